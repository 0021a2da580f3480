"""Queries on the parts of recent days. A writer holds the lock of their series."""

from collections.abc import Collection
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select, tuple_, update

from app.store.database import NOW
from app.store.tables import day_parts

_DAY = day_parts.c["workspace", "series", "date"]
# A file runs these for each of its symbols, and building a statement costs more than running it.
_OF_SERIES = [column == bindparam(column.name) for column in day_parts.c["workspace", "series"]]
_PARTS = (
    select(*day_parts.c["id", "data"])
    .where(*_OF_SERIES, day_parts.c.date == bindparam("date"), day_parts.c.form == bindparam("form"))
    .order_by(day_parts.c.id)
)
_KEPT_DAYS = (
    select(day_parts.c.date)
    .where(*_OF_SERIES)
    .group_by(day_parts.c.date)
    .order_by(func.max(day_parts.c.id).desc())
)
_ADDING = insert(day_parts).values(created_at=NOW)


def find_parts(connection: Connection, workspace: str, series: str, day: date, form: str) -> list[Row[Any]]:
    """The `id` and `data` of each, oldest first."""
    wanted = {"workspace": workspace, "series": series, "date": day, "form": form}
    return list(connection.execute(_PARTS, wanted).all())


def latest_bars(connection: Connection, workspace: str, series: Collection[str]) -> dict[str, Any] | None:
    """How the bars of the last part of any of these series were stamped."""
    query = select(day_parts.c.bars).filter_by(workspace=workspace).where(day_parts.c.series.in_(series))
    found: dict[str, Any] | None = connection.scalar(query.order_by(day_parts.c.id.desc()).limit(1))
    return found


def add_part(connection: Connection, spent: Collection[int], **values: Any) -> None:
    """The parts whose ids are `spent` make way for it."""
    if spent:
        connection.execute(delete(day_parts).where(day_parts.c.id.in_(spent)))
    connection.execute(_ADDING, values)


def rewrite_part(connection: Connection, part_id: int, data: bytes) -> None:
    connection.execute(update(day_parts).filter_by(id=part_id).values(data=data))


def kept_days(connection: Connection, workspace: str, series: str) -> list[date]:
    """The day that last got a part comes first."""
    return list(connection.scalars(_KEPT_DAYS, {"workspace": workspace, "series": series}))


def forget_days(connection: Connection, workspace: str, series: str, days: Collection[date]) -> None:
    if days:
        of_series = delete(day_parts).filter_by(workspace=workspace, series=series)
        connection.execute(of_series.where(day_parts.c.date.in_(days)))


def forget_old(connection: Connection, seconds: float) -> None:
    """A day's parts go together, once none has come for this long."""
    old = select(*_DAY).group_by(*_DAY).having(func.max(day_parts.c.created_at) < NOW - seconds)
    connection.execute(delete(day_parts).where(tuple_(*_DAY).in_(old)))
