"""Where live forecasts are kept."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, case, select

from app.store.kept import Kept
from app.store.tables import forecast_history, live_forecasts, series, series_versions

_of_series = (series.c.workspace == live_forecasts.c.workspace) & (series.c.name == live_forecasts.c.series)
# A series keeps its row when it is deleted, so the join always finds one.
_FRESHNESS = (
    select(
        live_forecasts.c.series,
        series.c.version.label("latest_version"),
        series.c.version_id.label("latest_version_id"),
        case((series.c.version_id.is_(None), series.c.name)).label("deleted_series"),
        *series_versions.c["calendar", "periods_per_year"],
    )
    .join_from(live_forecasts, series, _of_series)
    .outerjoin(series_versions, series_versions.c.id == series.c.version_id)
)


class _Forecasts(Kept):
    def reads(self, workspace: str, series_names: Sequence[str]) -> ColumnElement[bool]:
        return live_forecasts.c.series.in_(series_names)

    def origin(self) -> Sequence[ColumnElement[Any]]:
        entry = forecast_history.c
        return entry.revision, entry.origin_date, case((entry.origin_date.is_(None), entry.origin_row))


FORECASTS = _Forecasts("forecast", "live forecast", "refresh", live_forecasts, forecast_history, _FRESHNESS)
