"""These functions read numbers as people and spreadsheets write them."""

import math
import re

from app.ingest.options import DecimalMark

MISSING = frozenset(
    ["", ".", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "nat", "nd", "null", "none", "\\n", "<na>"]
) | {"#n/a", "#n/a n/a", "#nv"}
# These could be a ticker or a comment, and mean "no value" only where a number belongs: the letter codes of
# CRSP and SAS, and the errors of spreadsheets, Bloomberg and Datastream.
_NO_VALUE = re.compile(
    r"\.?[A-Z]|[-?*.]+|#[A-ZÀ-Ü][A-Z/0]+[!?]|\$\$ER:.*|(?i:#N/A .*|n[./]?[acdmv]\.?|nil|missing)"
)
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩]|USD|EUR|GBP|JPY|CHF|PLN|SEK|CAD|AUD|zł|kr)"
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?\s*{_CURRENCY}?\s*(?P<inner_sign>[-+])?"
    r"(?P<digits>[0-9.,][0-9.,'’\s]*?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    rf"\s*(?:%|{_CURRENCY})?(?P<late_sign>-)?(?(open)\))"
)
_DIGITS = {
    decimal: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{group}'’\s][0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}})"
        rf"(?:{mark}([0-9]*))?"
    )
    for decimal, mark, group in (("point", r"\.", ","), ("comma", ",", r"\."))
}
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?")


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def is_no_value(text: str) -> bool:
    """In a column of numbers."""
    return is_missing(text) or _NO_VALUE.fullmatch(text) is not None


def read_number(text: str, decimal: DecimalMark) -> float | None:
    """NaN for a mark of a missing value, and None for what is no number. A percent sign is ignored."""
    if decimal == "point" and _PLAIN.fullmatch(text):
        return float(text)
    if is_no_value(text):
        return math.nan
    dressed = len(text) < 100 and _DRESSED.fullmatch(text.replace("−", "-").replace("–", "-"))
    digits = dressed and _DIGITS[decimal].fullmatch(dressed["digits"])
    if not dressed or not digits or not (digits[1] or digits[2]):
        return None
    signs = [sign for sign in dressed.group("open", "sign", "inner_sign", "late_sign") if sign]
    whole = re.sub(r"\D", "", digits[1])
    value = float(f"0{whole}.{digits[2] or 0}{dressed['exponent'] or ''}")
    if len(signs) > 1 or math.isinf(value):
        return None
    return -value if signs and signs[0] != "+" else value


def is_number(text: str) -> bool:
    """Under either decimal mark."""
    value = read_number(text, "point")
    if value is None:
        return read_number(text, "comma") is not None
    return not math.isnan(value)
