"""A table may hold several instruments: one in each column, in each block of columns, or row by row."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from app.errors import InputError
from app.ingest.sniff.bar_readings import encloses, opens_near_last_close
from app.ingest.sniff.column_names import SOURCE_ROLES, is_ticker, roles_of
from app.ingest.sniff.column_types import ColumnType
from app.ingest.sniff.history import (
    History,
    is_change_of,
    is_whole,
    moments,
    moves_like_a_price,
)
from app.ingest.sniff.table import Table
from app.ingest.values.numbers import is_missing
from app.messages import listed, quoted
from app.quant.columns import MEASURE_SPELLINGS
from app.quant.daily import Floats

TO_IMPORTS = "To store a series for each, send the file to POST /v1/imports."
# A whole number, or anything that is no number.
_CODE = re.compile(r"\d+|.*[^\d\s.,%+$eE-].*")
_FACTOR = re.compile(r"mkt.?rf|mkt|smb|hml|rmw|cma|mom|umd|rf|vix", re.I)
_DEAREST_SHARE = 10_000  # larger whole numbers are volumes
_LARGEST_CALM_VARIANCE = 5.0  # in squared percent


def symbol_needed(symbols: list[str], asked: str | None, intraday: bool = False) -> InputError:
    if asked:
        return InputError(
            "unknown_symbol",
            f"The file has no rows of {quoted(asked)}, only of {listed(symbols, most=20)}. "
            "Give one of those as `symbol`.",
        )
    return InputError(
        "symbol_needed",
        f"The file holds several instruments ({listed(symbols, most=20)}), and a series is of one. "
        "Choose it with `symbol`." + ("" if intraday else f" {TO_IMPORTS}"),
    )


def ticker_columns(names: list[str], types: list[ColumnType], history: History) -> tuple[set[int], list[str]]:
    """The columns of a daily table whose names, such as `C`, `T` and `LOW`, are tickers and not roles.

    The notes name what may be other instruments beside a short name that was believed.
    """
    roles = [roles_of(name).keys() for name in names]
    numeric = [at for at, kind in enumerate(types) if kind in ("number", "empty")]
    doubtful = {at for at in numeric if roles[at] and (len(names[at]) <= 2 or is_ticker(names[at]))}
    if not doubtful or any("symbol" in roles[at] for at, kind in enumerate(types) if kind == "text"):
        return set(), []
    # A clock runs one way, and a code is a whole number.
    codes = [at for at in doubtful if roles[at] <= {"date", "time", "symbol"}]
    tickers = {at for at in codes if not is_whole(history[at]) and _turns(history[at])}
    # A word such as `Close` or `PRC` is believed, unless it is written like the many tickers around it.
    is_universe = sum(is_ticker(names[at]) and not roles[at] for at in numeric) > max(3, 2 * len(doubtful))
    words = [at for at in numeric if roles[at] & set(SOURCE_ROLES) and len(names[at]) > 2]
    if any("return" in roles[at] or not (is_universe and is_ticker(names[at])) for at in words):
        return tickers, []
    if _names_hold(history, {role: at for at in numeric for role in roles[at]}, numeric):
        return tickers, []
    late = {at for at in numeric if np.isnan(history[at]).all() and is_ticker(names[at])}
    prices = {at for at in numeric if _could_be_quoted(names[at], history[at])}
    returns = {at for at in numeric if (history[at] < 0).any()}
    if not any(is_ticker(names[at]) for at in prices) and _move_as_one([history[at] for at in prices]):
        prices = set()
    for alike in (prices, returns):
        if alike and len(alike | late) > 1:
            tickers |= doubtful & (alike | late)
    # Papers put their own `r` or `p` first, in lower case or before the factors that explain it.
    first = next((at for at in numeric if at in prices | returns), -1)
    others = (returns if first in returns else prices) - {first} | late
    is_source = first in tickers and not roles[first].isdisjoint(SOURCE_ROLES)
    are_factors = all(_FACTOR.fullmatch(names[at]) for at in others)
    if not is_source or tickers & others & prices or (is_ticker(names[first]) and not are_factors):
        return tickers, []
    return tickers - {first}, [others_note([names[at] for at in sorted(others)])]


def others_note(labels: list[str]) -> str:
    return f"What may be other instruments was left out: {listed(map(quoted, labels))}. {TO_IMPORTS}"


def _could_be_quoted(name: str, values: Floats) -> bool:
    roles = roles_of(name).keys()
    if is_whole(values) and roles <= {"other"} and (not is_ticker(name) or (values > _DEAREST_SHARE).any()):
        return False
    if roles & MEASURE_SPELLINGS.keys():
        return _is_share_price(values)
    return moves_like_a_price(values) or (is_ticker(name) and not roles and bool((values > 0).all()))


def _move_as_one(prices: list[Floats]) -> bool:
    """Whether they are mostly within the day's move of each other, as a close and its quotes are."""
    if len(prices) < 2:
        return False
    is_near = np.ptp(prices, axis=0)[1:] < np.abs(np.diff(prices[0]))
    return bool(is_near.mean() > 0.5)


def _is_variance(values: Floats) -> bool:
    return bool((values > 0).any() and not (values < 0).any()) and not _is_share_price(values)


def _is_share_price(values: Floats) -> bool:
    return moves_like_a_price(values) and bool(np.nanmin(values) > _LARGEST_CALM_VARIANCE)


def _turns(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > 0.1 * len(steps))


def _names_hold(history: History, named: dict[str, int], numeric: list[int]) -> bool:
    """Whether the names are borne out by a variance, a range, an open or a change column."""
    variances = (history[at] for role, at in named.items() if role in MEASURE_SPELLINGS)
    if any(_is_variance(values) for values in variances):
        return True
    close = named.get("close", named.get("price"))
    if {"high", "low"} <= named.keys() and (inner := named.get("open", close)) is not None:
        return encloses(history[named["high"]], history[named["low"]], history[inner])
    if close is None or ((closes := history[close]) < 0).any():
        return False
    if "open" in named:
        opens = history[named["open"]]
        return opens_near_last_close(opens, closes) or opens_near_last_close(closes, opens)
    return any(is_change_of(history[at], closes) for at in numeric)


def find_symbol_column(
    table: Table, candidates: list[int], date_column: int, asked: str | None
) -> int | None:
    """A column under each of whose values the dates run one way, over days that another value has too."""
    rows = list(dict.fromkeys(map(tuple, table.sample)))
    days = moments([row[date_column] for row in rows])
    if _runs_one_way(days[np.isfinite(days)]):
        return None
    found = []
    for column in (at for at in candidates if all(map(_CODE.fullmatch, table.cells(at)))):
        groups = defaultdict(list)
        for row, day in zip(rows, days, strict=True):
            if np.isfinite(day):
                groups[row[column]].append(day)
        spans = sorted((min(group), max(group)) for group in groups.values() if len(group) > 1)
        is_code = len(groups) <= 2 * len(spans) and not any(map(is_missing, groups))
        overlap = any(later[0] < earlier[1] for earlier, later in pairwise(spans))
        if is_code and overlap and all(_runs_one_way(np.array(group)) for group in groups.values()):
            found.append(column)
    return next((at for at in found if asked in table.cells(at)), next(iter(found), None))


def _runs_one_way(days: Floats) -> bool:
    steps = np.diff(days)
    return bool((steps > 0).all() or (steps < 0).all())


def date_blocks(table: Table, types: list[ColumnType], first: int) -> dict[int, range]:
    """The blocks that have dates of their own, by date column; `first` is one such column."""
    names = table.header or [""] * table.width
    starts = [
        at
        for at, kind in enumerate(types)
        if at == first or (kind == types[first] and _dates_a_block(table, names, at, first, kind))
    ]
    numeric = [at for at, kind in enumerate(types) if kind == "number" and at not in starts]
    if numeric and numeric[0] < starts[0] and numeric[-1] < starts[-1]:
        edges = [0, *(at + 1 for at in starts[:-1]), table.width]
    else:
        edges = [0, *starts[1:], table.width]
    blocks = {at: range(*edges[place : place + 2]) for place, at in enumerate(starts)}
    are_filled = all(any(at in block for at in numeric) for block in blocks.values())
    return blocks if len(blocks) > 1 and are_filled else {}


def _dates_a_block(table: Table, names: list[str], column: int, first: int, kind: ColumnType) -> bool:
    """An expiry or a time of download has a name of its own, or repeats itself."""
    own, usual = (
        roles_of(re.sub(r"\W*\d+$", "", names[at])).keys() & {"date", "time"} for at in (column, first)
    )
    is_blank = not names[column] or names[column].startswith("Unnamed")
    if not (own == usual or is_blank) or (kind not in ("date", "stamp") and not own):
        return False
    days = moments(list(dict.fromkeys(table.cells(column))))
    rows = {tuple(row) for row in table.sample if not is_missing(row[column])}
    return len(days) > 0.9 * len(rows)
