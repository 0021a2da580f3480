"""These functions name time zones, and move times between a local clock and UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.markets.clock import DAY, HOUR, SECOND, Integers
from app.messages import quoted

_QUARTER_HOUR = HOUR // 4  # clocks change on these only
_FIXED = re.compile(r"(?:UTC|GMT)?([-+ ])(\d\d?)(?::?([0-5]\d))?", re.I | re.A)
_NICKNAMES = {"et": "America/New_York", "ct": "America/Chicago", "z": "UTC", "utc": "UTC", "gmt": "UTC"}
_COMMON = {"America/New_York", "America/Chicago", "Europe/London"}


@lru_cache(maxsize=64)
def canonical_zone(name: str) -> str:
    """A plus sign that a URL turned into a space is understood."""
    if (fixed := _FIXED.fullmatch(name)) and int(fixed[2]) <= 14:
        return f"UTC{'-' if fixed[1] == '-' else '+'}{int(fixed[2]):02d}:{fixed[3] or '00'}"
    plain = name.strip().lower().replace(" ", "_")
    if name in _COMMON or plain in _NICKNAMES:
        return _NICKNAMES.get(plain, name)
    if plain in ("est", "mst"):
        raise InputError(
            "unknown_timezone",
            f"The `timezone` {name!r} may or may not follow summer time. "
            "Give a place, like America/New_York, or a fixed offset, like UTC-05:00.",
        )
    if plain in _zone_names():
        return _zone_names()[plain]
    raise InputError(
        "unknown_timezone",
        f"There is no `timezone` {quoted(name)}. Give one like America/New_York, UTC or UTC+02:00.",
    )


@lru_cache(maxsize=1)
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime", "EST", "MST"}}


def zone_called(word: str) -> str | None:
    """The zone that `US/Eastern`, `Japan` or `ET` names."""
    return _NICKNAMES.get(word.lower()) or _zone_names().get(word.lower())


@lru_cache(maxsize=64)
def _zone(name: str) -> tzinfo:
    if fixed := _FIXED.fullmatch(name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    return ZoneInfo(name)


@lru_cache(maxsize=2**16)
def _offset(zone: str, local: int, fold: int = 0) -> int:
    moment = datetime(1970, 1, 1, fold=fold) + timedelta(seconds=local // SECOND)
    offset = _zone(zone).utcoffset(moment.replace(fold=fold)) or timedelta()
    return int(offset.total_seconds()) * SECOND


def to_utc(local: Integers, zone: str) -> tuple[Integers, NDArray[np.bool_] | None]:
    """Also which times, if any, fall in the hour that a clock change repeats or skips."""
    if zone == "UTC" or len(local) == 0:
        return local, None
    first, last = int(local.min()) // DAY, int(local.max()) // DAY
    if last - first < 60 and len({_offset(zone, day * DAY) for day in range(first, last + 2)}) == 1:
        return local - _offset(zone, first * DAY), None

    days, day_of_row = np.unique(local // DAY, return_inverse=True)
    midnights = np.array([[_offset(zone, (day + n) * DAY) for n in (0, 1)] for day in days.tolist()])
    offsets = midnights[day_of_row, 0]
    unclear = np.zeros(len(local), dtype=bool)
    rows = np.flatnonzero((midnights[:, 0] != midnights[:, 1])[day_of_row])
    if len(rows):
        quarters, quarter_of_row = np.unique(local[rows] // _QUARTER_HOUR, return_inverse=True)
        both = np.array(
            [[_offset(zone, q * _QUARTER_HOUR, fold) for fold in (0, 1)] for q in quarters.tolist()]
        )
        offsets[rows] = both[quarter_of_row, 0]
        unclear[rows] = (both[:, 0] != both[:, 1])[quarter_of_row]
    return local - offsets, unclear if unclear.any() else None


def to_local(utc: int, zone: str) -> int:
    offset = datetime.fromtimestamp(utc // SECOND, _zone(zone)).utcoffset() or timedelta()
    return utc + int(offset.total_seconds()) * SECOND


def zone_in_name(column_name: str) -> str | None:
    """As in `Gmt time`, `timestamp_utc`, `Time (ET)` and Refinitiv's `Time[G]`."""
    words = re.findall(r"utc[-+]\d\d?(?::\d\d)?|gmt[-+]\d\d?(?::\d\d)?|[a-z]+", column_name.lower())
    for word in words:
        if word[:4] in ("utc+", "utc-", "gmt+", "gmt-") or word in _NICKNAMES:
            return canonical_zone(word)
    return "UTC" if column_name.endswith("[G]") else {"cet": "CET", "eet": "EET"}.get("".join(words[-1:]))
