"""Columns whose names say nothing get their roles from their values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from app.errors import InputError
from app.ingest.sniff.bar_readings import BarReading, bar_readings, seem_swapped
from app.ingest.sniff.column_names import is_ticker
from app.ingest.sniff.history import (
    History,
    changes_sign,
    is_change_of,
    is_whole,
    looks_like_returns,
    moves_like_a_price,
)
from app.ingest.sniff.instruments import TO_IMPORTS, others_note
from app.ingest.sniff.table import Table
from app.ingest.values.numbers import read_number
from app.messages import listed, quoted
from app.quant.columns import BAR
from app.quant.daily import Floats

_WIDEST_USUAL_SPREAD = 0.05
_PRICE_OVER_RETURN = 5


@dataclass(frozen=True)
class Guess:
    columns: dict[str, int] = field(default_factory=dict)
    is_sure: bool = False


def guess_values(table: Table, history: History, candidates: list[int], intraday: bool) -> Guess:
    """Roles for a table in which no name gives a value; none unless there is just one way to read it."""
    prices = [at for at in candidates if moves_like_a_price(history[at], intraday)]
    signed = [at for at in candidates if changes_sign(history[at])]
    if readings := bar_readings(history, prices, signed, table.header or [""] * table.width, {}):
        if len(readings) > 1:
            raise _two_readings(table, readings[0], readings[1], intraday)
        return Guess(readings[0].columns, is_sure=history.is_dated and not intraday)
    if intraday:
        return Guess(_trades_or_quotes(history, prices))
    if len(prices) == 1:
        # After returns that are not its own, or of their size, a positive column is a rate, as RF is.
        (price,), returns = prices, [at for at in signed if looks_like_returns(history[at])]
        level = np.nanmedian(history[price])
        leads = all(price < at and level > _PRICE_OVER_RETURN * np.nanstd(history[at]) for at in returns)
        if leads or any(is_change_of(history[at], history[price]) for at in signed):
            return Guess({"price": price})
    return Guess({"return": candidates[0]} if len(candidates) == 1 and signed else {})


def rest_of_bar(
    table: Table, history: History, candidates: list[int], columns: Mapping[str, int]
) -> dict[str, int]:
    """The roles that a bar lacks, where names give two or three and the values leave no doubt."""
    roles = {"close": columns["price"], **columns} if "price" in columns else columns
    named = {role: roles[role] for role in BAR if role in roles}
    if not 2 <= len(named) < len(BAR):
        return {}
    prices = [at for at in candidates if moves_like_a_price(history[at])]
    signed = [at for at in candidates if changes_sign(history[at])]
    readings = bar_readings(history, prices, signed, table.header or [""] * table.width, named)
    return (
        {role: readings[0].columns[role] for role in BAR if role not in named} if len(readings) == 1 else {}
    )


def swap_notes(table: Table, history: History, columns: Mapping[str, int]) -> list[str]:
    """Names outrank values, but not in silence."""
    if not {"open", "close"} <= columns.keys():
        return []
    opens, closes = columns["open"], columns["close"]
    if not seem_swapped(history[opens], history[closes]):
        return []
    backwards = "" if history.is_dated else " Undated rows that are newest first look so too."
    return [
        f"{quoted(table.label(opens))} and {quoted(table.label(closes))} seem swapped: each close is near "
        f"the last open. If so, give `open_column={closes + 1}&close_column={opens + 1}`.{backwards}"
    ]


def level_or_change(table: Table, history: History, column: int) -> str:
    """A level may have any sign. Its steps are smaller than its deviation; a change's are √2 times that."""
    known = _sampled(table, history, column)
    return "price" if len(known) < 3 or np.diff(known).std() < known.std() else "return"


def guess_notes(
    table: Table, history: History, guess: Guess, unknown: list[int], intraday: bool
) -> list[str]:
    """`unknown` are the columns that were not chosen by name, blank ones too."""
    if not guess.columns:
        return []
    roles = ", ".join(f"{quoted(table.label(at))} as the {role}" for role, at in guess.columns.items())
    note = f"No column has a known name, so their values decided: {roles}. Column options override this."
    others = [
        table.label(at)
        for at in unknown
        if not intraday and at not in guess.columns.values() and _may_be_instrument(table, history, at, guess)
    ]
    if others:
        return [f"{note} {others_note(others)}"]
    return [] if guess.is_sure else [note]


def _may_be_instrument(table: Table, history: History, column: int, guess: Guess) -> bool:
    values = _sampled(table, history, column)
    if len(guess.columns) > 1:
        # A smooth volume, an average or an adjusted close is no news beside a bar.
        is_apart = not _are_close(history[guess.columns["close"]], history[column])
        return is_apart and moves_like_a_price(values) and not is_whole(values)
    if "price" in guess.columns and looks_like_returns(values):
        return not is_change_of(history[column], history[guess.columns["price"]])
    is_late = bool(np.isnan(history[column]).all()) and not table.label(column).isdigit()
    return is_late or is_ticker(table.label(column)) or (moves_like_a_price(values) and not is_whole(values))


def _sampled(table: Table, history: History, column: int) -> Floats:
    values = np.array([read_number(cell, history.decimal) for cell in table.cells(column)], dtype=float)
    return values[np.isfinite(values)]


def _two_readings(table: Table, best: BarReading, other: BarReading, intraday: bool) -> InputError:
    first, second = (
        "&".join(f"{role}_column={at + 1}" for role, at in reading.columns.items())
        for reading in (best, other)
    )
    labels = listed((table.label(at) for at in sorted({*best.columns.values(), *other.columns.values()})), 8)
    several = "" if intraday else f" They may also be several instruments. {TO_IMPORTS}"
    return InputError(
        "ambiguous_columns",
        f"Columns {labels} fit two readings as a bar about equally. Give `{first}` or `{second}`.{several}",
    )


def _trades_or_quotes(history: History, prices: list[int]) -> dict[str, int]:
    for first, second in pairwise(prices if len(prices) <= 3 else []):
        if quotes := _as_quotes(history, first, second):
            traded = [column for column in prices if column not in (first, second)]
            if not traded:
                return quotes
            if first != prices[0] and _are_close(history[traded[0]], history[first]):
                return {"price": traded[0]}
    return {"price": prices[0]} if len(prices) == 1 else {}


def _as_quotes(history: History, first: int, second: int) -> dict[str, int]:
    if not _are_close(history[first], history[second]):
        return {}
    for bid, ask in ((first, second), (second, first)):
        if np.mean(history[ask] >= history[bid]) > 0.95 and np.mean(history[ask] > history[bid]) > 0.5:
            return {"bid": bid, "ask": ask}
    return {}


def _are_close(first: Floats, second: Floats) -> bool:
    return bool(np.mean(np.abs(first - second) < _WIDEST_USUAL_SPREAD * first) > 0.9)
