"""These functions find how long a file's bars are, and which moment of a bar its stamp marks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.errors import InputError
from app.ingest.options import TickOptions
from app.ingest.sniff.vendors import Vendor
from app.ingest.values.durations import read_duration
from app.markets.clock import DAY, SECOND, Integers
from app.markets.sessions import Market, sessions_between
from app.quant.daily import Floats

# Some vendors stamp a bar with its last minute, second or millisecond.
_LAST_UNITS = (60 * SECOND, SECOND, 10**6, 10**3)
# A session's first bar has many times the volume of the last before it.
_LEAP_AT_THE_OPEN = 5
# Between so few bars, the commonest step may span bars without a trade.
_FEW_BARS = 4


@dataclass(frozen=True)
class Bars:
    seconds: int
    stamp: Literal["start", "end"]
    to_end: int  # from the stamp to the bar's end
    is_assumed: bool = False


def usual_step(times: Integers) -> int | None:
    """The commonest number of seconds between the distinct stamps."""
    steps = np.rint(np.diff(np.unique(times)) / SECOND).astype(np.int64)
    lengths, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(lengths[counts.argmax()]) if len(lengths) else None


def find_bars(
    times: Integers,
    volumes: Floats | None,
    market: Market,
    vendor: Vendor,
    time_name: str,
    options: TickOptions,
    earlier: Bars | None = None,
) -> Bars:
    """A part of a day may show neither length nor stamp, and is then read like the `earlier` part."""
    seconds = read_duration(options.bar_length, "bar_length") if options.bar_length else usual_step(times)
    if earlier and not options.bar_length and len(np.unique(times)) < _FEW_BARS:
        seconds = seconds if (seconds or 0) % earlier.seconds else earlier.seconds
    if seconds is None:
        raise InputError("too_little_data", "The file has one bar or none. Send more, or give `bar_length`.")
    length = seconds * SECOND
    last_units = [
        unit for unit in _LAST_UNITS if unit < length / 2 and np.mean(-times % length == unit) > 0.9
    ]
    if options.bar_stamp != "start" and last_units:
        return Bars(seconds, "end", last_units[0])
    stamp = (
        options.bar_stamp or _stamp_by_session(times, market) or vendor.bar_stamp or _stamp_by_name(time_name)
    )
    if stamp is None and volumes is not None:
        stamp = _stamp_by_volume(times, volumes, length, market)
    if stamp is None and earlier and earlier.seconds == seconds:
        return earlier
    return Bars(seconds, stamp or "start", 0 if stamp == "end" else length, is_assumed=stamp is None)


def _stamp_by_session(times: Integers, market: Market) -> Literal["start", "end"] | None:
    """Bars stamped at their start have one at the open and none at the close, and the others the reverse."""
    if len(times) == 0:
        return None
    opens, closes = _opens_and_closes(times, market)
    at_open = np.isin(np.setdiff1d(opens, closes), times).sum()
    at_close = np.isin(np.setdiff1d(closes, opens), times).sum()
    has_other_hours = np.mean(np.searchsorted(opens, times, "right") == np.searchsorted(closes, times)) > 0.1
    if has_other_hours or min(at_open, at_close) >= max(at_open, at_close) / 2:
        return None
    if at_open > at_close:
        return "start"
    # A file that begins in mid-session lacks the open whichever way it is stamped.
    return "end" if np.isin(opens + (usual_step(times) or 0) * SECOND, times).any() else None


def _stamp_by_volume(
    times: Integers, volumes: Floats, length: int, market: Market
) -> Literal["start", "end"] | None:
    """Volume leaps with a session's first bar, which is stamped at the open or one bar later.

    The close says less: its auction may fall in the bar before it or the bar after it.
    """
    if len(times) == 0:
        return None
    stamps, stamp_of_row = np.unique(times, return_inverse=True)
    volume = dict(zip(stamps.tolist(), np.bincount(stamp_of_row, volumes).tolist(), strict=True))
    opens, _ = _opens_and_closes(times, market)
    opens = opens[(opens >= stamps[0]) & np.isin(opens + length, stamps)].tolist()
    before, at, after = (
        np.array([volume.get(time + bars * length, 0.0) for time in opens]) for bars in (-1, 0, 1)
    )
    if 3 * np.sum(after > _LEAP_AT_THE_OPEN * at) > 2 * len(opens):
        return "end"
    is_first = (at > _LEAP_AT_THE_OPEN * before) & (2 * at > after) & (before > 0)
    return "start" if 3 * np.sum(is_first) > 2 * len(opens) else None


def _opens_and_closes(times: Integers, market: Market) -> tuple[Integers, Integers]:
    sessions = sessions_between(market, int(times.min()) // DAY - 1, int(times.max()) // DAY + 1).times
    sessions = sessions[sessions[:, 3] > sessions[:, 0]]
    return sessions[:, 0], sessions[:, 3]


def _stamp_by_name(name: str) -> Literal["start", "end"] | None:
    name = name.lower()
    if "open" in name or "start" in name or "begin" in name:
        return "start"
    return "end" if "close" in name or "end" in name else None
