"""Published forecasts joined with the P&L that followed, which is read from the series as they are now."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from app.features.live.schemas import VarCount, VarOutcome
from app.features.portfolios.schemas import (
    Breaches,
    PortfolioForecast,
    PortfolioHistoryEntry,
    PortfolioPublication,
    ProfitAndLoss,
)
from app.features.series.updates import in_batches
from app.jobs.runtime import Workspace
from app.quant.columns import RETURN
from app.quant.daily import Floats, units_factor
from app.quant.multivariate.panel import Panel
from app.series.data import Dates, SeriesData
from app.store.database import as_datetime
from app.store.kept import KeptRow
from app.store.portfolios import PORTFOLIOS
from app.store.series import find_many_series

PAGE_BYTES = 8 * 2**20
_ENTRIES_AT_ONCE = 8


class Summary(BaseModel):
    """What the history keeps beside each forecast, so that scoring it need not read the forecast."""

    positions: dict[str, float]
    var: dict[int, dict[float, float]]  # by horizon and level
    differences: list[str]
    # Their last day came before the origin, so no outcome waits for them.
    lagging: list[str]
    has_weekends: bool

    @classmethod
    def of(cls, forecast: PortfolioForecast, panel: Panel) -> "Summary":
        var: dict[int, dict[float, float]] = {}
        for risk in forecast.risk:
            var.setdefault(risk.horizon, {})[risk.level] = risk.var
        held = [position for position in forecast.positions if position.value]
        return cls(
            positions={position.series: position.value for position in held},
            var=var,
            differences=list(compress(panel.names, panel.is_difference)),
            lagging=[position.series for position in held if position.last_date < forecast.origin],
            has_weekends=not np.is_busday(panel.dates).all(),
        )


@dataclass(frozen=True)
class _Moves:
    """The returns of some series on `dates`, a row for each series, with NaN where it has none."""

    rows: dict[str, int]
    dates: Dates
    returns: Floats
    is_difference: NDArray[np.bool_]

    @classmethod
    def read(cls, workspace: Workspace, names: Collection[str], after: date) -> "_Moves":
        found, known = {}, dict[bytes, Dates]()
        for batch in in_batches(names):
            with workspace.connect() as connection:
                for name, stored in find_many_series(connection, workspace.name, batch).items():
                    if stored.data.dates is not None and RETURN in stored.data.float_columns:
                        days, values = _returns_after(stored.data, after)
                        found[name] = known.setdefault(days.tobytes(), days), values, stored.data.changes
        dates = np.unique(np.concatenate([np.empty(0, "datetime64[D]"), *known.values()]))
        returns = np.full((len(found), len(dates)), np.nan)
        for row, (days, values, _) in zip(returns, found.values(), strict=True):
            row[dates.searchsorted(days)] = values
        is_difference = np.array([changes == "difference" for *_, changes in found.values()], bool)
        return cls({name: row for row, name in enumerate(found)}, dates, returns, is_difference)

    def outcome(self, origin: date, summary: Summary, days: int) -> ProfitAndLoss | None:
        differences = set(summary.differences)
        names = [
            name
            for name in summary.positions
            if name in self.rows and self.is_difference[self.rows[name]] == (name in differences)
        ]
        rows, first = (
            [self.rows[name] for name in names],
            self.dates.searchsorted(np.datetime64(origin), "right"),
        )
        # The days are looked at in a widening span, since few beyond the horizon matter.
        span = 2 * days + 2
        while True:
            returns, dates = self.returns[rows, first : first + span], self.dates[first : first + span]
            is_known = ~np.isnan(returns)
            steps = np.flatnonzero(is_known.any(axis=0) & (summary.has_weekends | np.is_busday(dates)))
            if len(steps) > days or len(dates) < span:
                break
            span *= 2
        if len(steps) < days:
            return None
        last = steps[days - 1]
        moves = np.nansum(returns[:, : last + 1], axis=1)
        np.expm1(moves, out=moves, where=~self.is_difference[rows])
        pnl = float(moves @ np.array([summary.positions[name] for name in names]))
        gone = summary.positions.keys() - set(names)
        late = {names[at] for at in np.flatnonzero(~is_known[:, last])}
        # A close that is still missing once a later day has come was a holiday, or the name has ended.
        is_final = not gone and (len(steps) > days or late.issubset(summary.lagging))
        var = summary.var.get(days, {}) if is_final else {}
        return ProfitAndLoss(
            target=dates[last].item(),
            days=days,
            pnl=pnl,
            missing=sorted(gone | late),
            risk=[VarOutcome(level=level, var=limit, hit=pnl < -limit) for level, limit in var.items()],
        )


def _returns_after(data: SeriesData, day: date) -> tuple[Dates, Floats]:
    assert data.dates is not None
    later = data.dates > np.datetime64(day)
    return data.dates[later], data.floats(RETURN)[later] / units_factor(data.units)


def _counts(risks: Iterable[VarOutcome]) -> Counter[tuple[float, bool]]:
    return Counter((risk.level, risk.hit) for risk in risks)


def _by_level(counts: Counter[tuple[float, bool]]) -> list[VarCount]:
    return [
        VarCount(level=level, n=counts[level, True] + counts[level, False], hits=counts[level, True])
        for level in sorted({level for level, _ in counts})
    ]


class Scored(NamedTuple):
    superseded: bool
    outcome: ProfitAndLoss | None
    horizon_outcome: ProfitAndLoss | None
    running: Breaches


def score_history(
    workspace: Workspace, name: str, shown: Collection[int]
) -> tuple[dict[int, Scored], Breaches]:
    """What followed the entries whose ids are `shown`, and the breaches of the whole history."""
    with workspace.connect() as connection:
        standing = set(PORTFOLIOS.standing_ids(connection, workspace.name, name))

    def summaries() -> Iterator[tuple[KeptRow, Summary]]:
        ids, database = sorted(standing.union(shown)), workspace.runtime.database
        for row in PORTFOLIOS.history_rows(database, workspace.name, ids, _ENTRIES_AT_ONCE):
            yield row, Summary.model_validate_json(row.summary)

    held, first = set[str](), date.max
    for row, summary in summaries():
        held.update(summary.positions)
        first = min(first, row.origin_date)
    moves = _Moves.read(workspace, held, first)
    daily, whole, scored, running = _counts(()), _counts(()), {}, Breaches(risk=[], horizon_risk=[])
    for row, summary in summaries():
        outcome, horizon_outcome = (moves.outcome(row.origin_date, summary, n) for n in (1, max(summary.var)))
        if row.id in standing:
            daily += _counts(outcome.risk if outcome else ())
            whole += _counts(horizon_outcome.risk if horizon_outcome else ())
        running = Breaches(risk=_by_level(daily), horizon_risk=_by_level(whole))
        if row.id in shown:
            scored[row.id] = Scored(row.id not in standing, outcome, horizon_outcome, running)
    return scored, running


def read_entries(workspace: Workspace, ids: Sequence[int]) -> list[KeptRow]:
    """As many of them as fit on a page, since each holds every position."""
    rows, size, database = [], 0, workspace.runtime.database
    for row in PORTFOLIOS.history_rows(database, workspace.name, ids, _ENTRIES_AT_ONCE, without="summary"):
        rows.append(row)
        if (size := size + len(row.result)) > PAGE_BYTES:
            break
    return rows


def describe_history(
    workspace: Workspace, name: str, shown: Sequence[KeptRow]
) -> tuple[list[PortfolioHistoryEntry], Breaches]:
    """The entries that `read_entries` gave, and the breaches of the whole history."""
    scored, running = score_history(workspace, name, {row.id for row in shown})

    def entry(row: KeptRow) -> PortfolioHistoryEntry:
        published = PortfolioPublication.model_validate_json(row.result)
        return PortfolioHistoryEntry(
            **{field: getattr(published, field) for field in ("currency", "model", "forecast", "warnings")},
            **scored[row.id]._asdict(),
            origin=row.origin_date,
            published_at=as_datetime(row.published_at),
            revision=row.revision,
        )

    return [entry(row) for row in shown if row.id in scored], running
