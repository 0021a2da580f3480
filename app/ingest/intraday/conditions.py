"""The codes beside a trade say whether it is regular, and whether it was corrected."""

import re
from collections.abc import Callable

from app.ingest.options import TickOptions
from app.ingest.sniff.column_roles import ColumnRoles
from app.ingest.sniff.table import Table
from app.ingest.sniff.vendors import TAQ
from app.ingest.values.numbers import is_missing

_TAQ_REGULAR = frozenset(" @*EFI")
_TAQ_CODES = re.compile(r"[A-Z0-9@* ]{0,4}")
_ODD_LOTS = frozenset({"I", "37"})  # TAQ's code and Polygon's
_NOT_CORRECTED = re.compile(r"0*([.,]0*)?|n|no|false", re.I)
_NOT_TRADES = re.compile(
    r"quote|(best|bid|ask)?_?(bid|ask|best)|correction|cancel\w*|(mkt\. )?condition", re.I
)


def regular_sale_test(table: Table, roles: ColumnRoles, options: TickOptions) -> Callable[[str], bool] | None:
    """None where there are no sale conditions, or none whose codes are known."""
    if "condition" not in roles.columns:
        return None
    unwanted = _ODD_LOTS if options.odd_lots is False else frozenset()
    listed = _codes(options.conditions) if options.conditions is not None else roles.vendor.regular_conditions
    if listed is not None:
        return lambda text: is_missing(text) or text.upper() in listed or _codes(text) <= listed - unwanted

    def is_regular(text: str) -> bool:
        return is_missing(text) or set(text.upper()) <= _TAQ_REGULAR - unwanted

    cells = [cell.upper() for cell in table.cells(roles.columns["condition"])]
    is_taq_like = all(map(_TAQ_CODES.fullmatch, cells)) and any(set(cell) <= _TAQ_REGULAR for cell in cells)
    return is_regular if roles.vendor is TAQ or is_taq_like else None


def _codes(text: str) -> frozenset[str]:
    return frozenset(re.split(r"[\s,;|\[\]']+", text.upper())) - {""}


def is_corrected(text: str) -> bool:
    return not (is_missing(text) or _NOT_CORRECTED.fullmatch(text))


def is_trade(text: str, roles: ColumnRoles) -> bool:
    if roles.vendor.trade_events is not None:
        return text.lower() in roles.vendor.trade_events
    return not _NOT_TRADES.fullmatch(text)
