"""The forecasts of finished backtests, read back by model, horizon and day.

A table's rows run by horizon, level, model and day, so the place of each is known without a search.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.features.backtests.schemas import BacktestRequest, BacktestResult
from app.features.scoring.forecast_tables import backtest_panel
from app.features.scoring.schemas import MAX_LABEL_LENGTH
from app.features.series.sources import Source
from app.jobs.runtime import Workspace
from app.quant.daily import Floats, Indices
from app.quant.evaluation.panel import Panel
from app.quant.models.catalogue import model_of
from app.series.data import float_values
from app.store.job_tables import TableReader


@dataclass(frozen=True)
class FinishedBacktest:
    """Days are counted in the rows of a comparison's first backtest, where this one starts at `shift`."""

    id: str
    request: BacktestRequest
    result: BacktestResult
    source: Source
    name: str | None = None
    shift: int = 0

    @property
    def first_target(self) -> int:
        return self.shift + (self.request.window.size or 0)

    @property
    def end(self) -> int:
        return self.shift + len(self.source.series)

    def label_of(self, label: str) -> str:
        if self.name is None:
            return label
        # A label that is too long loses its middle, since its end may be all that sets it apart.
        half = (MAX_LABEL_LENGTH - len(self.name) - 4) // 2
        return f"{label if len(label) <= 2 * half + 1 else f'{label[:half]}…{label[-half:]}'} ({self.name})"

    def has_horizon(self, horizon: int) -> bool:
        return horizon in self.request.horizons or horizon in self.request.risk_horizons()

    def row(self, horizons: Sequence[int], runs: int, horizon: int, run: int, target: int) -> int:
        """Where a day is in a table that has `runs` runs of days at each of `horizons`."""
        origins = self.end - self.first_target
        before = sum(origins + 1 - earlier for earlier in horizons[: horizons.index(horizon)])
        return runs * before + run * (origins + 1 - horizon) + target - (self.first_target + horizon - 1)


class StoredForecasts:
    def __init__(
        self, workspace: Workspace, backtests: Sequence[FinishedBacktest], labels: list[str], proxy: Floats
    ) -> None:
        self._workspace, self._backtests, self._labels, self._proxy = workspace, backtests, labels, proxy
        models = {each.label_of(model.label): model for each in backtests for model in each.result.models}
        self._models = [models[label] for label in labels]
        kinds = {(model_of(m.model.to_spec()).has_likelihood, m.measurement) for m in self._models}
        self._kinds = sorted(kinds, key=str)

    def targets(self, horizon: int) -> Indices:
        """The days that every backtest forecasts."""
        first = max(each.first_target for each in self._backtests) + horizon - 1
        return np.arange(first, min(each.end for each in self._backtests))

    def read(self, horizon: int, targets: Indices) -> Panel:
        """`targets` follow one another."""
        levels, shape = self._levels(horizon), (len(self._labels), len(targets))
        variance, tails = np.empty(shape), np.full((2, len(levels), *shape), np.nan)
        scores = np.full((2, *shape), np.nan) if horizon == 1 else np.broadcast_to(np.nan, (2, *shape))
        places = {label: place for place, label in enumerate(self._labels)}
        for backtest in self._backtests:
            asked, models = backtest.request, backtest.result.models
            labels = [backtest.label_of(model.label) for model in models]
            wanted = [(run, places[label]) for run, label in enumerate(labels) if label in places]
            forecasts, risk = self._reader(backtest, "forecasts"), self._reader(backtest, "risk")
            for run, at in wanted if horizon in asked.horizons else ():
                into = {"variance": variance[at]}
                if horizon == 1:
                    into |= {"log_score": scores[0, at], "joint_log_score": scores[1, at]}
                _fill(into, forecasts, backtest.row(asked.horizons, len(models), horizon, run, targets[0]))
            for number, level in enumerate(asked.var_levels if horizon in asked.risk_horizons() else ()):
                runs, (var, es) = len(asked.var_levels) * len(models), tails[:, levels.index(level)]
                for run, at in wanted:
                    into = {"var": var[at], "es": es[at]}
                    if horizon not in asked.horizons:
                        into["variance"] = variance[at]
                    run += number * len(models)
                    _fill(into, risk, backtest.row(asked.risk_horizons(), runs, horizon, run, targets[0]))
        return replace(
            self._outcomes(horizon, targets),
            labels=self._labels,
            measurements=[model.measurement for model in self._models],
            variance=variance,
            log_score=scores[0],
            joint_log_score=scores[1],
            levels=levels,
            var=tails[0],
            es=tails[1],
        )

    def outline(self, horizon: int, targets: Indices) -> Panel:
        """A model of each kind, with 1 for each forecast that it has. That shows what can be scored."""
        levels, shape = self._levels(horizon), (len(self._kinds), len(targets))
        has_densities = horizon == 1 and any(1 in each.request.horizons for each in self._backtests)
        scores = [[1.0 if has_densities and has_likelihood else np.nan] for has_likelihood, _ in self._kinds]
        tails = np.broadcast_to(1.0, (len(levels), *shape))
        return replace(
            self._outcomes(horizon, targets),
            labels=self._labels[: len(self._kinds)],
            measurements=[measurement for _, measurement in self._kinds],
            variance=np.broadcast_to(1.0, shape),
            log_score=np.broadcast_to(scores, shape),
            joint_log_score=np.broadcast_to(scores, shape),
            levels=levels,
            var=tails,
            es=tails,
        )

    def _levels(self, horizon: int) -> list[float]:
        requests = [each.request for each in self._backtests if horizon in each.request.risk_horizons()]
        return list(dict.fromkeys(level for request in requests for level in request.var_levels))

    def _outcomes(self, horizon: int, targets: Indices) -> Panel:
        """A panel without models."""
        first, whole = self._backtests[0], self.targets(horizon)
        days, kind = slice(whole[-1] + 1), first.request.horizon_kind
        panel = backtest_panel(
            first.source.series[days], self._proxy[days], {}, horizon, kind, np.empty((0, len(whole)))
        )
        return panel.select(np.arange(0), targets - whole[0])

    def _reader(self, backtest: FinishedBacktest, table: str) -> TableReader:
        return TableReader(self._workspace.runtime.database, self._workspace.name, backtest.id, table)


def _fill(columns: dict[str, Floats], table: TableReader, first_row: int) -> None:
    done = 0
    for piece in table.pieces(int(first_row), len(next(iter(columns.values())))):
        for name, values in columns.items():
            values[done : done + len(piece)] = float_values(piece[name])
        done += len(piece)
