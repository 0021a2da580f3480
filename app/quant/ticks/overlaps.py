"""A new part of a day may repeat earlier rows, correct them, or bring other rows of the same hours.

Rows have no identity, so only their stamps and prices can tell which it does.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Flags, Floats, Indices
from app.quant.ticks.rules import Overlap

Rows = NDArray[np.void]
Keys = NDArray[np.uint64]

# A correction may take away a bad first or last print, or the only price of an interval or two.
SLACK_SECONDS, SLACK_COVERAGE = 60, 0.03
# A correction has as many rows as before at this share of the stamps. Every second row has that at half.
_SAME_STAMPS = 0.8
_SAME_ROWS = 0.95
# Two samples of one path move no further together than apart, so more than this is another path.
_CLASH = 1.5
# Fewer rows than this can look like a correction by chance.
_FEWEST_TO_JUDGE = 30


def row_layout(prices: int) -> np.dtype[Any]:
    """The database holds rows in this layout. A superseded row stays to show what its part once held."""
    flags = [("corrected", "?"), ("irregular", "?"), ("superseded", "?")]
    return np.dtype([("seconds", "<f8"), ("prices", "<f8", (prices,)), ("exchange", "<u4"), *flags])


@dataclass(frozen=True)
class NewPart:
    rows: Rows  # in order of time
    overlap: Overlap | None
    are_bars: bool
    is_whole: bool  # it looks like a finished day
    interval: int


@dataclass(frozen=True)
class Overlaid:
    """What a new part, whose own rows all count, does to the earlier ones."""

    superseded: Flags
    # These count the earlier rows about which `overlap` could have decided otherwise.
    replaced: int = 0
    kept: int = 0


def lay_over(old: Rows, sizes: Indices, part: NewPart) -> Overlaid:
    """`sizes` cuts `old` into the earlier parts, each of which is in order of time."""
    new, seconds, ends = part.rows, old["seconds"], sizes.cumsum()
    firsts, lasts, (first, last) = seconds[ends - sizes], seconds[ends - 1], new["seconds"][[0, -1]]
    gone = np.zeros(len(old), bool)
    if not ((firsts <= last) & (lasts >= first)).any():
        return Overlaid(gone)
    is_sent_again = False
    for at in np.flatnonzero((sizes == len(new)) & (firsts == first) & (lasts == last)):
        rows = slice(ends[at] - len(new), ends[at])
        if part.overlap != "replace" and np.array_equal(_row_keys(old[rows]), _row_keys(new)):
            gone[rows] = is_sent_again = True
            if not old["superseded"][rows].any():
                return Overlaid(gone)

    # A cut may run through the rows of a stamp, so parts that only touch have no row in common.
    meets = (firsts < last) & (lasts > first) | (part.are_bars or part.overlap == "replace")
    if not meets.any():
        return Overlaid(gone)
    owners, counts = np.repeat(np.arange(len(sizes)), sizes), ~old["superseded"]
    of_its_exchanges = np.isin(old["exchange"], new["exchange"])
    is_kin = counts & (np.bincount(owners, of_its_exchanges) > 0)[owners]
    is_near = is_kin & meets[owners] & (seconds >= first) & (seconds <= last)
    if part.overlap == "replace":
        is_all = is_kin.any() and _covers(part, seconds[is_kin])
        return Overlaid(gone | (is_kin if is_all else is_near))
    rivals = np.flatnonzero(is_near & of_its_exchanges)
    if not len(rivals):
        return Overlaid(gone)
    stamps = _stamp_keys(old[rivals])
    had, has = _occurrences(stamps, stamps), _occurrences(stamps, _stamp_keys(new))
    if part.are_bars:
        gone[rivals[has > 0]] = True
    if part.overlap == "add" and not is_sent_again:
        return Overlaid(gone)

    by_part = {owners[r[0]]: r for r in np.split(rivals, np.flatnonzero(np.diff(owners[rivals])) + 1)}
    is_all_retold = _retells(old[rivals], new)
    retold = [
        at for at, rows in by_part.items() if is_all_retold or _retells(old[rows], new, _FEWEST_TO_JUDGE)
    ]
    is_retold = np.isin(owners[rivals], retold)
    amends = not retold and _amends(old[rivals], new, (had == has) @ (1 / had))
    is_inside = (seconds[rivals] > first) & (seconds[rivals] < last)
    gone[rivals[is_retold & is_inside & (has > 0) | (is_retold | amends) & (had == has)]] = True

    # A row that looks like a new one is taken for it only in these parts. Elsewhere it is another trade.
    others = sorted(by_part.keys() - retold)
    nested = [at for at in others if amends or _is_nested(old[ends[at] - sizes[at] : ends[at]], new)]
    shared = np.concatenate([rivals[:0], *(by_part[at] for at in retold + nested)])
    gone[shared[_repeated(old[shared], new)]] = True
    is_vanishing = False
    if retold and not is_sent_again:
        rows = counts & of_its_exchanges & (is_all_retold or np.isin(owners, retold))
        if is_vanishing := _covers(part, seconds[rows]):
            gone |= rows

    # The rest of an outer stamp is no surprise, unless the new part has rows there that it did not meet.
    is_unmet = _occurrences(stamps, stamps[gone[rivals]]) < has
    kept = np.count_nonzero(is_near & ~gone & (seconds > first) & (seconds < last))
    kept += np.count_nonzero(is_unmet & ~is_inside & ~gone[rivals])
    lost = old[gone & counts]
    replaced = 0 if part.are_bars and not is_vanishing else np.count_nonzero(~_repeated(lost, new))
    return Overlaid(gone, int(replaced), int(kept))


def _retells(old: Rows, new: Rows, fewest: int = 1) -> bool:
    """Whether the new rows are another version of these old ones, which lie within their hours."""
    if len(old) < fewest:
        return False
    new = _between(new, old["seconds"].min(), old["seconds"].max())
    stamps = _stamp_keys(old)
    had, has = _occurrences(stamps, stamps), _occurrences(stamps, _stamp_keys(new))
    if np.average(had == has, weights=1 / had) >= _SAME_STAMPS or _repeated(old, new).mean() >= _SAME_ROWS:
        return True
    is_judged = min(len(old), len(new)) >= _FEWEST_TO_JUDGE
    return is_judged and _distance(np.concatenate([old, new])) > _CLASH * (_distance(old) + _distance(new))


def _amends(old: Rows, new: Rows, stamps_alike: float) -> bool:
    """Whether the new rows only repeat or correct some of the old."""
    new = _between(new, old["seconds"].min(), old["seconds"].max())
    return bool(stamps_alike >= _SAME_STAMPS * len(np.unique(_stamp_keys(new))) or _repeated(new, old).all())


def _is_nested(old: Rows, new: Rows) -> bool:
    """Whether one part has all rows of the other, strictly within the hours that both span."""
    first = np.nextafter(max(old["seconds"][0], new["seconds"][0]), np.inf)
    last = np.nextafter(min(old["seconds"][-1], new["seconds"][-1]), -np.inf)
    old, new = _between(old, first, last), _between(new, first, last)
    return bool(_repeated(new, old).all() or _repeated(old[~old["superseded"]], new).all())


def _covers(part: NewPart, old: Floats) -> bool:
    """Whether the new rows tell again all the time that the old ones cover, so that rows can vanish."""
    new, first, last = part.rows["seconds"], old.min(), old.max()
    if new[0] > first + SLACK_SECONDS or new[-1] < last - SLACK_SECONDS:
        return False
    was_covered, is_covered = (np.unique(np.ceil(seconds / part.interval)) for seconds in (old, new))
    slack = SLACK_COVERAGE * len(was_covered)
    if len(np.setdiff1d(was_covered, is_covered)) > slack or not ((new > first) & (new < last)).any():
        return False
    if new[0] <= first and last <= new[-1]:
        return part.is_whole or bool(np.isin(old, new).mean() > 0.5)
    lies_within = first <= new[0] and new[-1] <= last
    return bool(part.is_whole and lies_within and len(np.setdiff1d(is_covered, was_covered)) <= slack)


def _between(rows: Rows, first: float, last: float) -> Rows:
    seconds = rows["seconds"]
    return rows[bisect_left(seconds, first) : bisect_right(seconds, last)]


def _distance(rows: Rows) -> float:
    prices = rows["prices"][rows["seconds"].argsort(kind="stable"), -1]
    return float(np.abs(np.diff(prices[prices > 0])).sum())


def _mixed(keys: Keys, values: NDArray[Any]) -> Keys:
    """SplitMix64's finaliser, so that one integer stands for several columns."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ keys >> np.uint64(shift)) * np.uint64(factor)
    return np.asarray(keys ^ keys >> np.uint64(31) ^ values.astype(np.uint64), np.uint64)


def _stamp_keys(rows: Rows) -> Keys:
    """Rows of different exchanges never stand for one another."""
    return _mixed(rows["seconds"].view(np.uint64), rows["exchange"])


def _row_keys(rows: Rows) -> Keys:
    keys = _mixed(_stamp_keys(rows), 2 * rows["corrected"] + rows["irregular"])
    for prices in rows["prices"].T:
        keys = _mixed(keys, np.nan_to_num(prices).view(np.uint64))
    return keys


def _occurrences(keys: Keys, among: Keys) -> Indices:
    ordered = np.sort(among)
    return ordered.searchsorted(keys, "right") - ordered.searchsorted(keys)


def _repeated(rows: Rows, others: Rows) -> Flags:
    """Which of `rows` have their like in `others`, each of which answers for one row, the earliest."""
    keys = _row_keys(rows)
    order = keys.argsort(kind="stable")
    ordered, found = keys[order], np.empty(len(rows), bool)
    found[order] = np.arange(len(rows)) - ordered.searchsorted(ordered) < _occurrences(
        ordered, _row_keys(others)
    )
    return found
