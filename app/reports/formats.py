"""Numbers as people read them. A missing one is a dash."""

import math
from datetime import datetime
from typing import Any

# A job, a result or a row, as the API gives it.
Json = Any


class Numeral(str):
    """Text that lines up on the right."""


MISSING = Numeral("–")
OWN_UNITS = "own"


def _is_missing(value: float | None) -> bool:
    return value is None or math.isnan(value)


def number(value: float | None, digits: int = 4) -> Numeral:
    """To significant digits, but never with fewer than the whole part."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0 or math.isinf(value):
        return Numeral(f"{value:g}")
    if not 1e-4 <= abs(value) < 1e9:
        return Numeral(f"{value:.{digits - 1}e}")
    return fixed(value, max(0, digits - 1 - math.floor(math.log10(abs(value)))))


def fixed(value: float | None, decimals: int = 2) -> Numeral:
    return MISSING if _is_missing(value) else Numeral(f"{value:z,.{decimals}f}")


def count(value: float | None) -> Numeral:
    return fixed(value, 0)


def p_value(value: float | None) -> Numeral:
    return Numeral("<0.001") if value is not None and value < 0.001 else fixed(value, 3)


def shown_units(result: Json) -> str:
    """Differences are amounts in the series' own units, and never percentages."""
    return OWN_UNITS if result.get("changes") == "difference" else str(result["units"])


def to_percent(units: str) -> float:
    """What a return or a volatility in these units is multiplied by."""
    return 100.0 if units == "decimal" else 1.0


def percent(value: float | None, units: str = "decimal", decimals: int = 2, sign: str = "") -> Numeral:
    if value is None or math.isnan(value):
        return MISSING
    if units == OWN_UNITS:
        return Numeral((sign if value > 0 else "") + number(value))
    scaled = value * to_percent(units)
    # A pegged currency's risk must not be rounded to nothing.
    if not sign and 0 < abs(scaled) < 10 ** (1 - decimals) and decimals > 1:
        return Numeral(f"{number(scaled, 2)}%")
    return Numeral(f"{scaled:{sign}z,.{decimals}f}%")


def points(change: float, units: str) -> str:
    """The change in a volatility."""
    return percent(change, units, sign="+").replace("%", " pts")


def confidence(level: float) -> str:
    """A VaR by its usual name: the level 0.01 is `99%`."""
    return f"{100 * (1 - level):.6g}%"


def moment(time: datetime | str | None) -> str:
    """In UTC, as the API gives all times."""
    return MISSING if time is None else str(time)[:19].replace("T", " ")


def duration(start: datetime | str | None, end: datetime | str | None) -> Numeral:
    if start is None or end is None:
        return MISSING
    seconds = (datetime.fromisoformat(str(end)) - datetime.fromisoformat(str(start))).total_seconds()
    return Numeral(f"{seconds:.2f} s" if seconds < 100 else f"{seconds / 60:,.1f} min")


def words(code: str) -> str:
    return code.replace("_", " ").replace("-", " ")
