"""A time stamp in text is a date, a clock and a zone, any of which may be absent."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from app.errors import InputError
from app.ingest.options import DateOrder
from app.markets.clock import DAY, EPOCH_ORDINAL, HOUR, SECOND
from app.markets.zones import zone_called
from app.messages import quoted

FIRST_YEAR, LAST_YEAR = 1780, 2200  # nanoseconds since 1970 fit 64 bits between these

_MONTH_NAMES = (
    "jan ene gen",
    "feb fev",
    "mar mrz maer mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})(?:[-/.年 ] ?)(\d{1,2})(?:[-/.月 ] ?)(\d{1,4})[.日]?", re.A)
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", re.A)
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/m](\d\d)", re.A)
_NAMED_MONTH = re.compile(
    r"(?:(\d{1,4})(?:st|nd|rd|th)?\W*)?([a-z]{3,10})\W*(?:(\d\d?)(?:st|nd|rd|th)?\W+)?(\d{2,4})"
)
_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d*))?)?", re.A)
_COMPACT_CLOCK = re.compile(r"\d{8}[ T_-]?(\d\d)(\d\d)(?:(\d\d)\.?(\d*))?", re.A)
_ENDING = re.compile(
    r"(?:([AP])\.?M\.?)?\s*([A-Z]{1,4})?\s*(?:([-+])(\d\d?)(?::?(\d\d))?)?(?:\[[\w/]+\])?", re.A
)
_NAMED_ZONE = re.compile(r"(?:([AP])\.?M\b\.?)?\s*[\[(]?([A-Z][\w/+-]+)[\])]?", re.A)
# Hours east of Greenwich. CST and IST name several zones each, and are left out.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CDT": -5, "PST": -8, "PDT": -7, "BST": 1}
_ZONES |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9}
_ZONES |= {"AEST": 10, "AEDT": 11}


@dataclass(frozen=True)
class Ending:
    """What follows the clock."""

    offset: int | None = None  # from UTC
    half_day: str = ""  # A or P
    zone: str | None = None  # named in place of an offset


@dataclass(frozen=True)
class Stamp:
    date_text: str
    clock: int | None  # since midnight
    offset: int | None


def split_stamp(text: str) -> Stamp | None:
    """None if the clock or the zone is wrong. The date is left for `read_date`."""
    found = _CLOCK.search(text) or _COMPACT_CLOCK.match(text)
    if not found:
        return Stamp(text, None, None)
    hour, minute, second = (int(part or 0) for part in found.group(1, 2, 3))
    ending = read_ending(text[found.end() :])
    if ending is None or minute > 59 or second > 60 or (ending.half_day and hour > 12):
        return None
    if ending.half_day:
        hour = hour % 12 + 12 * (ending.half_day == "P")
    clock = (hour * 3600 + minute * 60 + second) * SECOND + int((found[4] or "")[:9].ljust(9, "0"))
    return Stamp(text[: found.start(1)], clock, ending.offset) if clock <= DAY else None


@lru_cache(maxsize=256)
def read_ending(text: str) -> Ending | None:
    text = " ".join(text.upper().split())
    found = _ENDING.fullmatch(text)
    states_offset = found and (found[2] in _ZONES or found[3])
    named = None if states_offset else _NAMED_ZONE.fullmatch(text)
    if named and (zone_name := zone_called(named[2])):
        return Ending(None, named[1] or "", zone_name)
    if not found or (found[2] and found[2] not in _ZONES):
        return None
    half_day, zone, sign, hours, minutes = found.groups("")
    if sign:
        offset = int(hours) * HOUR + int(minutes or 0) * 60 * SECOND
        return Ending(-offset if sign == "-" else offset, half_day) if offset <= 14 * HOUR else None
    return Ending(_ZONES[zone] * HOUR if zone else None, half_day)


def zone_of_stamp(text: str) -> str | None:
    clock = _CLOCK.search(text)
    ending = clock and read_ending(text[clock.end() :])
    return ending.zone if ending else None


def _bare_date(text: str) -> str:
    text = unicodedata.normalize("NFKD", text[:60].lower().replace("–", "-"))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return re.sub(r"(?<=\d)[td]$", "", _WEEKDAY.sub("", text).strip(" ,:_-"))


@lru_cache(maxsize=4096)
def read_date(text: str, order: DateOrder | None) -> int | None:
    """Days since 1970, or None. `order` matters only where the spelling leaves it open."""
    text = text if _NUMERIC_DATE.fullmatch(text) else _bare_date(text)
    if found := _NUMERIC_DATE.fullmatch(text) or _COMPACT_DATE.fullmatch(text):
        first, second, third = found.groups()
        if len(first) == 4 or order == "ymd":
            return _day_number(first, second, third)
        if order is None:
            return None
        return _day_number(third, second, first) if order == "dmy" else _day_number(third, first, second)
    if found := _YEAR_AND_MONTH.fullmatch(text):
        return _day_number(found[1], found[2], "1")
    if found := _NAMED_MONTH.fullmatch(text):
        before, name, after, last = found.groups()
        if not (month := month_called(name)) or (before and after) or not (before or after or len(last) == 4):
            return None
        if before and len(before) == 4:
            return _day_number(before, month, last)
        return _day_number(last, month, before or after or "1")
    return None


def month_called(name: str) -> str | None:
    """The number of `Mar` or `März`, as a date writes it."""
    name = _bare_date(name)
    return next(
        (str(n) for n, names in enumerate(_MONTH_NAMES, 1) if name.startswith(tuple(names.split()))), None
    )


def _day_number(year_text: str, month: str, day: str) -> int | None:
    year = int(year_text)
    if len(year_text) == 2:
        year += 2000 if 2000 + year <= date.today().year + 1 else 1900
    try:
        if not FIRST_YEAR < year < LAST_YEAR:
            return None
        return date(year, int(month), int(day)).toordinal() - EPOCH_ORDINAL
    except ValueError:
        return None


def is_date(text: str) -> bool:
    return any(read_date(text, order) is not None for order in ("dmy", "mdy", "ymd"))


def possible_orders(date_texts: Iterable[str]) -> list[DateOrder]:
    """The orders that read most of these dates; none if their spelling needs no order."""
    open_dates = [text for text in set(date_texts) if read_date(text, None) is None and is_date(text)]
    if not open_dates:
        return []
    orders: list[DateOrder] = ["dmy", "mdy"]
    if re.fullmatch(r"\d\d-\d\d-\d\d", _bare_date(open_dates[0])):
        orders.append("ymd")
    readable = {order: sum(read_date(text, order) is not None for text in open_dates) for order in orders}
    return [order for order in orders if readable[order] == max(readable.values())]


def ambiguous_dates(example: str, advice: str = "") -> InputError:
    return InputError(
        "ambiguous_dates",
        f"Day and month cannot be told apart in dates like {quoted(example.strip())}. Give `date_order=dmy` "
        f"(day first), `date_order=mdy` (month first) or `date_order=ymd`.{advice}",
    )
