"""The front page: every live forecast at a glance, and the portfolios."""

from dataclasses import replace
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection

from app.features.live.polling import days_closed_since, forecast_json, stale_reason
from app.features.portfolios.polling import portfolio_json
from app.jobs.runtime import Workspace
from app.reports.blocks import address
from app.reports.tables import screen
from app.reports.tables.portfolios import portfolios_table
from app.reports.tables.screen import Glance
from app.store.forecasts import FORECASTS
from app.store.kept import KeptRow, stamp_of
from app.store.portfolios import PORTFOLIOS

LINES, _PORTFOLIOS = 2000, 100
_BATCH, _MOST_REMEMBERED = 100, 10_000
# An open page asks every few seconds, so only a publication that has changed is read again.
_remembered: dict[tuple[str, str], tuple[object, Glance]] = {}


def _glances(connection: Connection, workspace: str, states: list[KeptRow]) -> list[Glance]:
    known = {row.name: _remembered.get((workspace, row.name), (None, None)) for row in states}
    found = {row.name: (row, known[row.name][1]) for row in states if known[row.name][0] == stamp_of(row)}
    changed = [name for name in known if name not in found]
    if len(_remembered) > _MOST_REMEMBERED:
        _remembered.clear()
    for first in range(0, len(changed), _BATCH):
        for row in FORECASTS.page(connection, workspace, None, _BATCH, changed[first : first + _BATCH]):
            glance = screen.glance_at(from_json(forecast_json(row)))
            _remembered[workspace, row.name] = stamp_of(row), glance
            found[row.name] = row, glance
    return [_as_it_stands(row, glance) for _, (row, glance) in sorted(found.items()) if glance]


def _as_it_stands(row: KeptRow, glance: Glance) -> Glance:
    behind = None
    if glance.first_step and row.deleted_series is None:
        behind = days_closed_since(glance.first_step, row.calendar, row.periods_per_year)
    return replace(glance, reason=stale_reason(row), behind=behind)


def screen_values(
    workspace: Workspace, forecasts_after: str | None, portfolios_after: str | None
) -> dict[str, Any]:
    with workspace.connect() as connection:
        states = FORECASTS.states(connection, workspace.name, forecasts_after, LINES + 1)
        glances = _glances(connection, workspace.name, states[:LINES])
        books = PORTFOLIOS.page(connection, workspace.name, portfolios_after, _PORTFOLIOS + 1)
    return {
        "forecasts": screen.forecasts_listing(glances),
        "tiles": screen.tiles(glances),
        "leaders": screen.leaders(glances),
        "more_forecasts": states[LINES:] and address(forecasts_after=states[LINES - 1].name),
        "portfolios": portfolios_table([from_json(portfolio_json(row)) for row in books[:_PORTFOLIOS]]),
        "more_portfolios": books[_PORTFOLIOS:] and address(portfolios_after=books[_PORTFOLIOS - 1].name),
    }
