"""Where portfolios are kept, with the series that each holds."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, cast, delete, func, insert, select

from app.store.kept import Kept
from app.store.tables import portfolio_history, portfolio_series, portfolios, series

_held = portfolio_series.c
_HELD_SERIES = (
    select()
    .join_from(
        portfolio_series, series, (series.c.workspace == _held.workspace) & (series.c.name == _held.series)
    )
    .where(_held.workspace == portfolios.c.workspace, _held.name == portfolios.c.name)
)
# No version number is used twice for a name, so their sum rises with every change.
_VERSIONS = _HELD_SERIES.add_columns(cast(func.sum(series.c.version), BigInteger))
_DELETED = _HELD_SERIES.add_columns(func.min(series.c.name)).where(series.c.version_id.is_(None))
_FRESHNESS = select(
    _VERSIONS.scalar_subquery().label("latest_version"), _DELETED.scalar_subquery().label("deleted_series")
)


class _Portfolios(Kept):
    def reads(self, workspace: str, series_names: Sequence[str]) -> ColumnElement[bool]:
        holders = select(_held.name).where(_held.workspace == workspace, _held.series.in_(series_names))
        return portfolios.c.name.in_(holders)

    def origin(self) -> Sequence[ColumnElement[Any]]:
        return [portfolio_history.c.origin_date]

    def hold(self, connection: Connection, workspace: str, name: str, series_names: Iterable[str]) -> None:
        """These take the place of the series that the portfolio held."""
        connection.execute(delete(portfolio_series).filter_by(workspace=workspace, name=name))
        if rows := [{"workspace": workspace, "name": name, "series": held} for held in series_names]:
            connection.execute(insert(portfolio_series), rows)

    def delete(self, connection: Connection, workspace: str, name: str) -> None:
        super().delete(connection, workspace, name)
        self.hold(connection, workspace, name, ())


PORTFOLIOS = _Portfolios(
    "portfolio", "portfolio", "portfolio-refresh", portfolios, portfolio_history, _FRESHNESS
)
