"""The answer to a poll of a portfolio."""

import re
import time
from datetime import date

from app.features.live.polling import polled_json
from app.features.portfolios.schemas import PortfolioPublication
from app.markets.closes import days_closed
from app.store.kept import KeptRow

_NOTHING_YET = PortfolioPublication().model_dump_json()
_NEXT_DAY = re.compile(r'\{"next_day":"([-\d]+)","calendar":(?:"([^"]+)"|null)')


def portfolio_json(row: KeptRow) -> bytes:
    """A `Portfolio`."""
    found = _NEXT_DAY.match(row.result or "")
    behind = days_closed(found[2], date.fromisoformat(found[1]), time.time()) if found else None
    return polled_json(row, _NOTHING_YET, behind)
