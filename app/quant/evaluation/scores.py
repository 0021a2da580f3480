"""Score panels of forecasts: every loss with its tests, the risk backtests and the regressions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from app.quant.daily import Checkpoint, no_checkpoint
from app.quant.evaluation.comparison import LossTests, compare_losses, days_needed
from app.quant.evaluation.losses import RISK_LOSSES
from app.quant.evaluation.mincer_zarnowitz import MincerZarnowitz, mincer_zarnowitz, textbook_mincer_zarnowitz
from app.quant.evaluation.options import ComparisonOptions
from app.quant.evaluation.panel import DailyLosses, Panel, each_loss, panels_of_loss, risk_panels
from app.quant.evaluation.risk import RiskBacktest, backtest_risk

_MIN_REGRESSION_DAYS = 20


@dataclass(frozen=True)
class ScoredLoss:
    losses: DailyLosses
    tests: LossTests | None  # None when there are too few days
    benchmark: str


@dataclass(frozen=True)
class Regressions:
    horizon: int
    labels: Sequence[str]
    days: int
    results: MincerZarnowitz


@dataclass(frozen=True)
class Scores:
    losses: list[ScoredLoss]  # by loss, then horizon, each in the order asked
    risk: list[tuple[str, RiskBacktest]] = field(default_factory=list)
    regressions: list[Regressions] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def score_panels(
    panels: Sequence[Panel],
    one_day: Panel | None,
    loss_names: Sequence[str],
    benchmark: str | None,
    options: ComparisonOptions,
    checkpoint: Checkpoint = no_checkpoint,
    keep_days: bool = True,
) -> Scores:
    """Without `keep_days`, only the first loss keeps its daily values, and one other is held at a time."""
    warnings: list[str] = []
    expected = sum(
        len(panel.levels) if name in RISK_LOSSES else 1
        for name in loss_names
        for panel in panels_of_loss(panels, one_day, name)
    )
    scored = Scores([])
    for done, losses in enumerate(each_loss(panels, one_day, loss_names, warnings)):

        def report(share: float, done: int = done) -> None:
            checkpoint(min((done + share) / expected, 1.0))

        found = score_losses([losses], benchmark, options, report)
        scored.warnings.extend(found.warnings)
        scored.losses.extend(
            entry if keep_days or not done else replace(entry, losses=losses.without_days())
            for entry in found.losses
        )
    risk = [
        row
        for panel in risk_panels(panels, one_day)
        for row in _backtest_risks(panel, options, checkpoint, warnings)
    ]
    return Scores(
        scored.losses,
        risk,
        [regressions for panel in panels if (regressions := _regress(panel, options))],
        warnings + scored.warnings,
    )


def score_losses(
    matrices: Sequence[DailyLosses],
    benchmark: str | None,
    options: ComparisonOptions,
    checkpoint: Checkpoint = no_checkpoint,
) -> Scores:
    """Where `benchmark` lacks a loss, the first model that has it stands in."""
    scored, warnings = [], []
    for done, losses in enumerate(matrices):

        def report(share: float, done: int = done) -> None:
            checkpoint((done + share) / len(matrices))

        against = losses.labels.index(benchmark) if benchmark and benchmark in losses.labels else 0
        tests = compare_losses(losses.values, losses.horizon, against, options, report)
        if tests is None:
            warnings.append(
                f"Comparing {losses.name} at horizon {losses.horizon} needs "
                f"{days_needed(losses.horizon, options.block_length)} days and has {losses.values.shape[1]}: "
                "its losses are reported without tests."
            )
        scored.append(ScoredLoss(losses, tests, losses.labels[against]))
    return Scores(scored, warnings=warnings)


def _backtest_risks(
    panel: Panel, options: ComparisonOptions, checkpoint: Checkpoint, warnings: list[str]
) -> list[tuple[str, RiskBacktest]]:
    rows = []
    for level, var, es in zip(panel.levels, panel.var, panel.es, strict=True):
        models = np.isfinite(var).any(axis=1)
        days = np.isfinite(var[models]).all(axis=0) & np.isfinite(panel.returns)
        if models.any() and (dropped := np.count_nonzero(~days)):
            warnings.append(
                f"{dropped} of {days.size} days are left out of the VaR tests at level {level:g} and horizon "
                f"{panel.horizon} for every model: the return or some model's VaR is missing."
            )
        for model in np.flatnonzero(models).tolist() if days.any() else ():
            checkpoint(1.0)
            shortfall, volatility = es[model, days], np.sqrt(panel.variance[model, days])
            result = backtest_risk(
                panel.returns[days],
                var[model, days],
                level,
                shortfall if np.isfinite(shortfall).all() else None,
                volatility if np.isfinite(volatility).all() else None,
                options.draws,
                options.seed,
                panel.horizon,
            )
            rows.append((panel.labels[model], result))
    return rows


def _regress(panel: Panel, options: ComparisonOptions) -> Regressions | None:
    known = np.isfinite(panel.variance)
    models = np.flatnonzero(known.any(axis=1)).tolist()
    days = known[models].all(axis=0) & np.isfinite(panel.proxy)
    count = int(np.count_nonzero(days))
    if not models or count < max(_MIN_REGRESSION_DAYS, 3 * panel.horizon):
        return None
    regress = mincer_zarnowitz if options.inference == "robust" else textbook_mincer_zarnowitz
    results = regress(panel.proxy[days], panel.variance[models].compress(days, axis=1), panel.horizon)
    return Regressions(panel.horizon, [panel.labels[model] for model in models], count, results)
