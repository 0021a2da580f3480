"""Published forecasts joined with what then happened. Outcomes are read from the series as it is now."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from app.errors import InputError
from app.features.live.schemas import (
    DayOutcome,
    HistoryEntry,
    Publication,
    RunningScore,
    VarCount,
    VarOutcome,
)
from app.features.live.summary import Summary
from app.jobs.runtime import Workspace
from app.quant.daily import Changes, DailySeries, Floats, Units
from app.quant.evaluation.losses import VARIANCE_LOSSES
from app.quant.evaluation.proxy import local_proxy, make_proxy
from app.series.data import ReturnKind
from app.store import forecasts as store
from app.store.database import as_datetime
from app.store.forecasts import ForecastRow
from app.store.series import find_series

Days = tuple[DailySeries, Floats]


@dataclass
class _Tally:
    revision: int = 0
    days: int = 0
    qlike: float = 0.0
    tested: Counter[float] = field(default_factory=Counter)
    hits: Counter[float] = field(default_factory=Counter)

    def add(self, outcome: DayOutcome) -> None:
        if outcome.qlike is not None:
            self.days += 1
            self.qlike += outcome.qlike
        for risk in outcome.risk:
            self.tested[risk.level] += 1
            self.hits[risk.level] += risk.hit

    def score(self) -> RunningScore:
        risk = [VarCount(level=level, n=n, hits=self.hits[level]) for level, n in self.tested.items()]
        return RunningScore(n=self.days, qlike=self.qlike / self.days if self.days else None, risk=risk)


def describe_history(
    workspace: Workspace, rows: Sequence[ForecastRow], shown: Sequence[ForecastRow]
) -> tuple[list[HistoryEntry], RunningScore]:
    """The entries for `shown`, which are some of a forecast's `history_summaries`, and the score of all."""
    with workspace.connect() as connection:
        results = store.history_results(connection, workspace.name, [row.id for row in shown])
    days_of = day_reader(workspace)
    last_from = {(row.revision, _origin(row)): row.id for row in rows}
    tally, entries = _Tally(), {}
    for row in rows:
        summary = Summary.model_validate_json(row.summary)
        days = days_of(
            row.series, summary.units, summary.changes, summary.returns, summary.proxy, summary.is_scale_local
        )
        outcome = None if days is None else _outcome(row, summary, *days)
        superseded = last_from[row.revision, _origin(row)] != row.id
        if row.revision != tally.revision:
            tally = _Tally(row.revision)
        if outcome is not None and not superseded:
            tally.add(outcome)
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
                running=tally.score(),
            )
    return [entries[row.id] for row in shown if row.id in entries], tally.score()


def _origin(row: ForecastRow) -> Any:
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
            return series, (
                local_proxy(series, proxy) if is_local else make_proxy(series, proxy, None)
            ).values
        except InputError:
            return None

    return read


def _target_row(row: ForecastRow, series: DailySeries) -> int | None:
    if (row.origin_date is None) != (series.dates is None):
        return None
    origin = row.origin_row
    if series.dates is not None:
        day = np.datetime64(row.origin_date)
        origin = int(series.dates.searchsorted(day))
        if origin == len(series) or series.dates[origin] != day:
            return None
    return origin + 1 if origin + 1 < len(series) else None


def _outcome(row: ForecastRow, summary: Summary, series: DailySeries, proxies: Floats) -> DayOutcome | None:
    if (target := _target_row(row, series)) is None:
        return None
    proxy = proxies[target] * summary.proxy_scale
    change = math.nan if series.returns is None else float(series.returns[target])
    return DayOutcome(
        target=target + 1 if series.dates is None else series.dates[target].item(),
        return_=change,
        proxy=proxy,
        qlike=float(VARIANCE_LOSSES["qlike"](proxy, np.asarray(summary.variance))) if proxy > 0 else None,
        risk=[
            VarOutcome(level=level, var=var, hit=change < -var)
            for level, var in summary.var.items()
            if not math.isnan(change)
        ],
    )
