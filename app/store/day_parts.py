"""Queries on the parts of recent days. A writer holds the lock of their series."""

from collections.abc import Collection
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row, delete, func, insert, select, tuple_

from app.store.database import NOW
from app.store.tables import day_parts

_DAY = day_parts.c["workspace", "series", "date"]


def find_parts(connection: Connection, workspace: str, series: str, day: date, form: str) -> list[Row[Any]]:
    """The `id` and `data` of each, oldest first."""
    query = select(*day_parts.c["id", "data"]).order_by(day_parts.c.id)
    return list(connection.execute(query.filter_by(workspace=workspace, series=series, date=day, form=form)))


def latest_bars(connection: Connection, workspace: str, series: Collection[str]) -> dict[str, Any] | None:
    """How the bars of the last part of any of these series were stamped."""
    query = select(day_parts.c.bars).filter_by(workspace=workspace).where(day_parts.c.series.in_(series))
    found: dict[str, Any] | None = connection.scalar(query.order_by(day_parts.c.id.desc()).limit(1))
    return found


def add_part(connection: Connection, spent: Collection[int], **values: Any) -> None:
    """The parts whose ids are `spent` make way for it."""
    if spent:
        connection.execute(delete(day_parts).where(day_parts.c.id.in_(spent)))
    connection.execute(insert(day_parts).values(created_at=NOW), values)


def kept_days(connection: Connection, workspace: str, series: str) -> list[date]:
    """The day that last got a part comes first."""
    query = select(day_parts.c.date).filter_by(workspace=workspace, series=series)
    return list(
        connection.scalars(query.group_by(day_parts.c.date).order_by(func.max(day_parts.c.id).desc()))
    )


def forget_days(connection: Connection, workspace: str, series: str, days: Collection[date]) -> None:
    if days:
        of_series = delete(day_parts).filter_by(workspace=workspace, series=series)
        connection.execute(of_series.where(day_parts.c.date.in_(days)))


def forget_old(connection: Connection, seconds: float) -> None:
    """A day's parts go together, once none has come for this long."""
    old = select(*_DAY).group_by(*_DAY).having(func.max(day_parts.c.created_at) < NOW - seconds)
    connection.execute(delete(day_parts).where(tuple_(*_DAY).in_(old)))
