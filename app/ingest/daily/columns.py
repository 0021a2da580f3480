"""One instrument's values by role are what a file of one and a file of many both come down to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from app.ingest.sniff.column_roles import PRICE_ROLES
from app.markets.calendars import Days
from app.quant.daily import Floats
from app.series.build import days_with_return
from app.series.checks import RowNamer


@dataclass(frozen=True)
class DailyColumns:
    """The rows are in the order of the file."""

    values: Mapping[str, Floats]
    dates: Days | None
    origin: str | None  # the role that gives the returns
    labels: Mapping[str, str]
    place: Callable[[int], str]
    is_of_one_symbol: bool = True  # false where the rows could be those of several

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def oldest_first(self) -> tuple[dict[str, Floats], Days | None, RowNamer]:
        """The days that lack a price or a return are left out: that is how vendors mark a holiday."""
        dates, origin = self.dates, self.origin
        kept = np.arange(len(self)) if dates is None else np.argsort(dates, kind="stable")
        if origin in PRICE_ROLES:
            kept = kept[~np.isnan(self.values[origin][kept])]
        elif origin is not None:
            kept = kept[days_with_return(self.values[origin][kept])]

        def name_row(row: int) -> str:
            place = self.place(int(kept[row]))
            return place[0].lower() + place[1:] + ("" if dates is None else f" ({dates[kept[row]]})")

        values = {role: column[kept] for role, column in self.values.items()}
        return values, None if dates is None else dates[kept], name_row
