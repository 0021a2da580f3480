"""Each way to take four columns as a bar is scored by how near the open is to the last close."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from app.ingest.sniff.column_names import is_ticker
from app.ingest.sniff.history import History, is_change_of
from app.quant.columns import BAR
from app.quant.daily import Floats

# Scores are log likelihoods. A reading is taken when it leads every other by this much.
_CLEAR_LEAD = 8.0
# What it adds that the columns stand as vendors write them, and that a change column agrees with the close.
_USUAL_ORDER, _CHANGE_AGREES = 5.0, 20.0
_USUAL_ORDERS = ("ohlc", "ochl", "oclh", "olhc", "lhoc", "hloc")
# These are in mean moves from close to close. A random walk's range is 2 of them.
_WIDEST_RANGE, _WIDEST_GAP, _NEGLIGIBLE = 8.0, 1.2, 0.2
# One instrument has no more columns of prices than this.
_MOST_PRICES = 12


@dataclass(frozen=True)
class BarReading:
    columns: dict[str, int]
    score: float
    is_usual: bool


def bar_readings(
    history: History, prices: list[int], changes: list[int], names: list[str], named: Mapping[str, int]
) -> list[BarReading]:
    """The best reading of `prices` as a bar, then those about as good. The `named` roles are fixed."""
    if len(prices) > _MOST_PRICES:
        return []
    closes = [
        at
        for at in {*prices, *named.values()}
        if any(is_change_of(history[by], history[at]) for by in changes)
    ]
    readings = []
    for high, low in _pairs(("high", "low"), prices, named):
        inner = [
            at
            for at in prices
            if at not in (high, low) and encloses(history[high], history[low], history[at])
        ]
        for open_, close in _pairs(("open", "close"), inner, named):
            columns = dict(zip(BAR, (open_, high, low, close), strict=True))
            if (score := _score(history, columns)) is not None:
                is_usual = _is_usual(columns, names)
                score += _USUAL_ORDER * is_usual + _CHANGE_AGREES * (close in closes)
                readings.append(BarReading(columns, score, is_usual))
    if not readings:
        return []
    best, *others = sorted(readings, key=lambda reading: -reading.score)
    return [best, *(other for other in others if _rivals(history, best, other))]


def encloses(highs: Floats, lows: Floats, prices: Floats) -> bool:
    """Whether the range holds the prices, and is of the size of their moves."""
    known = (highs > 0) & (lows > 0) & (prices > 0)
    if known.sum() < 2:
        return False
    highs, lows, prices = np.log([highs[known], lows[known], prices[known]])
    is_inside = np.mean((lows <= prices) & (prices <= highs)) > 0.95
    return bool(is_inside and np.median(highs - lows) < _WIDEST_RANGE * np.abs(np.diff(prices)).mean())


def opening_gap(opens: Floats, closes: Floats) -> tuple[float, int]:
    """The mean distance from a close to the next open, in mean moves, and the count of such gaps."""
    known = (opens > 0) & (closes > 0)
    logs = np.log([opens[known], closes[known]])
    gaps, moves = np.abs(logs[0, 1:] - logs[1, :-1]), np.abs(np.diff(logs))
    if not moves.any(axis=1).all():
        return np.inf, 0
    # A split or a crash is one night among many, and must not drown the others.
    largest = 5 * np.median(moves[moves > 0])
    return float(gaps.clip(max=largest).mean() / moves.clip(max=largest).mean()), len(gaps)


def opens_near_last_close(opens: Floats, closes: Floats) -> bool:
    return opening_gap(opens, closes)[0] < _WIDEST_GAP


def seem_swapped(opens: Floats, closes: Floats) -> bool:
    (gap, count), (swapped, _) = opening_gap(opens, closes), opening_gap(closes, opens)
    return bool(swapped < 0.7 * gap and count * np.log(gap / (swapped + 0.01)) > _CLEAR_LEAD)


def _pairs(roles: tuple[str, str], free: list[int], named: Mapping[str, int]) -> list[tuple[int, int]]:
    firsts, seconds = ([named[role]] if role in named else free for role in roles)
    return [
        (one, two) for one, two in permutations({*firsts, *seconds}, 2) if one in firsts and two in seconds
    ]


def _score(history: History, columns: Mapping[str, int]) -> float | None:
    """The likelihood of the gaps under a Laplace law, or None if the four are no bar in either order."""
    opens, highs, lows, closes = (history[columns[role]] for role in BAR)
    if not (encloses(highs, lows, opens) and encloses(highs, lows, closes)):
        return None
    if not (opens_near_last_close(opens, closes) or opens_near_last_close(closes, opens)):
        return None
    gap, count = opening_gap(opens, closes)
    return float(-count * np.log(gap + 0.01))


def _is_usual(columns: Mapping[str, int], names: list[str]) -> bool:
    order = "".join(role[0] for role in sorted(columns, key=columns.__getitem__))
    are_adjacent = max(columns.values()) - min(columns.values()) == 3
    return (
        order in _USUAL_ORDERS and are_adjacent and not all(is_ticker(names[at]) for at in columns.values())
    )


def _rivals(history: History, best: BarReading, other: BarReading) -> bool:
    if not set(best.columns.values()) & set(other.columns.values()):
        return True
    # Without dates, rows that are newest first look just like a swapped open and close.
    is_backwards = not history.is_dated and best.columns["close"] < best.columns["open"]
    return (is_backwards or best.score - other.score < _CLEAR_LEAD) and not _are_alike(history, best, other)


def _are_alike(history: History, best: BarReading, other: BarReading) -> bool:
    """Where two readings give nearly the same bars, the order of the columns may choose."""
    move = np.nanmean(np.abs(np.diff(history[best.columns["close"]])))
    distances = [
        np.nanmean(np.abs(history[best.columns[role]] - history[other.columns[role]])) for role in BAR
    ]
    return bool(max(distances) <= _NEGLIGIBLE * move * (best.is_usual or other.is_usual))
