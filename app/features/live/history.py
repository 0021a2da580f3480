"""Published forecasts joined with what then happened. Outcomes are read from the series as it is now."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.features.live.schemas import (
    DayOutcome,
    HistoryEntry,
    HorizonOutcome,
    Publication,
    RunningScore,
    Score,
    VarCount,
    VarOutcome,
)
from app.features.live.summary import Summary, Totals
from app.jobs.runtime import Workspace
from app.quant.daily import Changes, DailySeries, Floats, Units
from app.quant.evaluation.losses import VARIANCE_LOSSES
from app.quant.evaluation.proxy import local_proxy, make_proxy
from app.quant.halts import is_halted
from app.series.data import ReturnKind, day_of
from app.store.database import as_datetime
from app.store.forecasts import FORECASTS
from app.store.kept import KeptRow
from app.store.series import find_series

_ENTRIES_AT_ONCE = 500


class Days(NamedTuple):
    series: DailySeries
    proxy: Floats
    halted: NDArray[np.bool_]


@dataclass
class _Tally:
    days: int = 0
    qlike: float = 0.0
    tested: Counter[float] = field(default_factory=Counter)
    hits: Counter[float] = field(default_factory=Counter)

    def add(self, outcome: DayOutcome | None) -> None:
        if outcome is None:
            return
        if outcome.qlike is not None:
            self.days += 1
            self.qlike += outcome.qlike
        for risk in outcome.risk:
            self.tested[risk.level] += 1
            self.hits[risk.level] += risk.hit

    def score(self) -> Score:
        risk = [VarCount(level=level, n=n, hits=self.hits[level]) for level, n in self.tested.items()]
        return Score(n=self.days, qlike=self.qlike / self.days if self.days else None, risk=risk)


def _running(daily: _Tally, whole: _Tally) -> RunningScore:
    return RunningScore(**dict(daily.score()), horizon=whole.score())


def describe_history(
    workspace: Workspace, name: str, shown: Sequence[int]
) -> tuple[list[HistoryEntry], RunningScore]:
    """The entries whose ids are `shown`, and the score of the whole history."""
    with workspace.connect() as connection:
        standing = set(FORECASTS.standing_ids(connection, workspace.name, name))
    read = partial(
        FORECASTS.history_rows, workspace.runtime.database, workspace.name, at_once=_ENTRIES_AT_ONCE
    )
    results = {row.id: row.result for row in read(shown, without="summary")}
    days_of = day_reader(workspace)
    revision, daily, whole, entries = 0, _Tally(), _Tally(), {}
    for row in read(sorted(standing.union(shown))):
        summary = Summary.model_validate_json(row.summary)
        days = days_of(
            row.series, summary.units, summary.changes, summary.returns, summary.proxy, summary.is_scale_local
        )
        outcome, horizon_outcome = _outcomes(row, summary, days)
        superseded = row.id not in standing
        if row.revision != revision:
            revision, daily, whole = row.revision, _Tally(), _Tally()
        if not superseded:
            daily.add(outcome)
            whole.add(horizon_outcome)
        if row.id in results:
            published = Publication.model_validate_json(results[row.id])
            assert published.forecast is not None and published.model is not None
            entries[row.id] = HistoryEntry(
                origin=_origin(row),
                published_at=as_datetime(row.published_at),
                series=row.series,
                series_version=row.series_version,
                revision=row.revision,
                superseded=superseded,
                units=summary.units,
                changes=summary.changes,
                model=published.model,
                forecast=published.forecast,
                outcome=outcome,
                horizon_outcome=horizon_outcome,
                running=_running(daily, whole),
            )
    return [entries[entry] for entry in shown if entry in entries], _running(daily, whole)


def _origin(row: KeptRow) -> Any:
    return row.origin_date or row.origin_row + 1


def day_reader(workspace: Workspace) -> Callable[[str, Units, Changes, ReturnKind, str, bool], Days | None]:
    """Gives a series and its proxy, unscaled unless locally, or None if it no longer holds such values."""

    @cache
    def read(
        name: str, units: Units, changes: Changes, returns: ReturnKind, proxy: str, is_local: bool
    ) -> Days | None:
        with workspace.connect() as connection:
            stored = find_series(connection, workspace.name, name)
        if stored is None or stored.data.changes != changes:
            return None
        try:
            series = stored.data.in_units(units).daily(returns)
            found = local_proxy(series, proxy) if is_local else make_proxy(series, proxy, None)
            return Days(series, found.values, is_halted(series))
        except InputError:
            return None

    return read


def _origin_row(row: KeptRow, series: DailySeries) -> int | None:
    if (row.origin_date is None) != (series.dates is None):
        return None
    if series.dates is None:
        return int(row.origin_row)
    day = np.datetime64(row.origin_date)
    origin = int(series.dates.searchsorted(day))
    return origin if origin < len(series) and series.dates[origin] == day else None


def _outcome(origin: int, forecast: Totals, days: Days, proxy_scale: float) -> DayOutcome | None:
    series, target = days.series, origin + forecast.days
    if target >= len(series):
        return None
    held = slice(origin + 1, target + 1)
    change = math.nan if series.returns is None else float(series.returns[held].sum())
    # A halted day has no outcome, and would reward the lowest forecast.
    is_scored = not days.halted[held].any()
    proxy = days.proxy[held].sum() * proxy_scale if is_scored else math.nan
    return DayOutcome(
        target=day_of(target, series.dates),
        return_=change,
        proxy=proxy,
        qlike=float(VARIANCE_LOSSES["qlike"](*np.array([proxy, forecast.variance]))) if proxy > 0 else None,
        risk=[
            VarOutcome(level=level, var=var, hit=change < -var)
            for level, var in forecast.var.items()
            if is_scored and not math.isnan(change)
        ],
    )


def _outcomes(
    row: KeptRow, summary: Summary, days: Days | None
) -> tuple[DayOutcome | None, HorizonOutcome | None]:
    if days is None or (origin := _origin_row(row, days.series)) is None:
        return None, None
    next_day = _outcome(origin, summary, days, summary.proxy_scale)
    if summary.horizon and (whole := _outcome(origin, summary.horizon, days, summary.proxy_scale)):
        return next_day, HorizonOutcome(**dict(whole), days=summary.horizon.days)
    return next_day, None
