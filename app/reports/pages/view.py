"""The dashboard's query. It is apart from the pages, which import matplotlib."""

from typing import Literal

from pydantic import BaseModel, Field

from app.features.records.schemas import Range
from app.features.series.schemas import Name


class View(BaseModel):
    forecast: Name | None = None
    portfolio: Name | None = None
    series: Name | None = None
    list: Literal["series", "jobs"] | None = None
    range: Range = "all"
    # Seconds to wait for a worker's record of the forecast or the portfolio.
    wait: float = Field(default=0, ge=0, le=600)
    forecasts_after: Name | None = None
    portfolios_after: Name | None = None
    series_after: Name | None = None
