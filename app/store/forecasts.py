"""Queries on live forecasts and their history."""

import json
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, insert, select, update

from app.errors import NotFoundError, VoldeskError
from app.store.database import NOW, upsert
from app.store.tables import forecast_history, live_forecasts, series, series_versions

ForecastRow = Row[*tuple[Any, ...]]

_of_series = (series.c.workspace == live_forecasts.c.workspace) & (series.c.name == live_forecasts.c.series)
# A series keeps its row when it is deleted, so the join always finds one.
_FORECASTS = (
    select(
        *live_forecasts.c[
            "name", "series", "request", "revision", "result", "result_revision", "series_version", "error"
        ],
        series.c.version.label("latest_version"),
        series.c.version_id.label("latest_version_id"),
        *series_versions.c["calendar", "periods_per_year"],
    )
    .join_from(live_forecasts, series, _of_series)
    .outerjoin(series_versions, series_versions.c.id == series.c.version_id)
    .where(live_forecasts.c.workspace == bindparam("workspace"))
)
_BY_NAME = _FORECASTS.where(live_forecasts.c.name == bindparam("name"))
_LOCK = select(live_forecasts.c.name).with_for_update()


def forecast_not_found(name: str) -> NotFoundError:
    return NotFoundError(
        "forecast_not_found",
        f"There is no live forecast called {name!r}. GET /v1/forecasts lists those that exist.",
    )


def is_current(row: ForecastRow) -> bool:
    """Whether the result is that of the present request on the present series."""
    made_from = (row.result_revision, row.series_version)
    return row.latest_version_id is not None and made_from == (row.revision, row.latest_version)


def find_forecast(connection: Connection, workspace: str, name: str) -> ForecastRow | None:
    """`request`, `result` and `error` are JSON text."""
    return connection.execute(_BY_NAME, {"workspace": workspace, "name": name}).first()


def get_forecast(connection: Connection, workspace: str, name: str) -> ForecastRow:
    if (row := find_forecast(connection, workspace, name)) is None:
        raise forecast_not_found(name)
    return row


def lock_forecast(connection: Connection, workspace: str, name: str) -> ForecastRow | None:
    """Hold off other writers until the transaction ends. It reads after locking, to see their writes."""
    connection.execute(_LOCK.filter_by(workspace=workspace, name=name))
    return find_forecast(connection, workspace, name)


def list_forecasts(
    connection: Connection,
    workspace: str,
    after: str | None,
    limit: int,
    names: Sequence[str] = (),
    series_name: str | None = None,
) -> list[ForecastRow]:
    """In order of name."""
    query = _FORECASTS.order_by(live_forecasts.c.name).limit(limit)
    if after is not None:
        query = query.where(live_forecasts.c.name > after)
    if names:
        query = query.where(live_forecasts.c.name.in_(names))
    if series_name is not None:
        query = query.where(live_forecasts.c.series == series_name)
    return list(connection.execute(query, {"workspace": workspace}))


def names_on_series(connection: Connection, workspace: str, series_names: Sequence[str]) -> list[str]:
    query = select(live_forecasts.c.name).filter_by(workspace=workspace)
    query = query.where(live_forecasts.c.series.in_(series_names))
    return list(connection.scalars(query.order_by(live_forecasts.c.name)))


def missing_names(connection: Connection, workspace: str, names: Sequence[str]) -> list[str]:
    query = (
        select(live_forecasts.c.name).filter_by(workspace=workspace).where(live_forecasts.c.name.in_(names))
    )
    present = set(connection.scalars(query))
    return [name for name in dict.fromkeys(names) if name not in present]


def add_forecast(connection: Connection, workspace: str, name: str, series_name: str, request: str) -> bool:
    """False if there is one of this name already."""
    statement = upsert(connection, live_forecasts).values(
        workspace=workspace,
        name=name,
        series=series_name,
        request=request,
        revision=1,
        created_at=NOW,
        updated_at=NOW,
    )
    return connection.scalar(statement.on_conflict_do_nothing().returning(live_forecasts.c.name)) is not None


def update_forecast(connection: Connection, workspace: str, name: str, **values: Any) -> None:
    statement = update(live_forecasts).filter_by(workspace=workspace, name=name)
    connection.execute(statement.values(updated_at=NOW, **values))


def record_error(
    connection: Connection, workspace: str, name: str, error: VoldeskError, series_version: int
) -> None:
    """Polls report it for as long as that version of the series is the latest."""
    problem = {"code": error.code, "detail": error.detail, "series_version": series_version}
    update_forecast(connection, workspace, name, error=json.dumps(problem))


def delete_forecast(connection: Connection, workspace: str, name: str) -> None:
    if not connection.execute(delete(live_forecasts).filter_by(workspace=workspace, name=name)).rowcount:
        raise forecast_not_found(name)
    connection.execute(delete(forecast_history).filter_by(workspace=workspace, name=name))


def add_to_history(connection: Connection, **values: Any) -> None:
    connection.execute(insert(forecast_history), values)


def latest_summary(connection: Connection, workspace: str, name: str, **equal: Any) -> str | None:
    """Of the last entry whose columns have these values."""
    query = select(forecast_history.c.summary).filter_by(workspace=workspace, name=name, **equal)
    return connection.scalar(query.order_by(forecast_history.c.id.desc()).limit(1))


def history_summaries(connection: Connection, workspace: str, name: str) -> list[ForecastRow]:
    """Every entry, oldest first, without its `result`."""
    columns = (column for column in forecast_history.c if column.name != "result")
    query = select(*columns).filter_by(workspace=workspace, name=name).order_by(forecast_history.c.id)
    return list(connection.execute(query))


def history_results(connection: Connection, workspace: str, ids: Sequence[int]) -> dict[int, str]:
    query = (
        select(*forecast_history.c["id", "result"])
        .filter_by(workspace=workspace)
        .where(forecast_history.c.id.in_(ids))
    )
    return {row.id: row.result for row in connection.execute(query)}
