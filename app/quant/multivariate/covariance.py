"""One entry point for every covariance model: H = DRD, from the margins and the correlations."""

from dataclasses import dataclass, replace

import numpy as np

from app.quant.daily import Checkpoint, Floats, Indices, no_checkpoint
from app.quant.multivariate.backfill import backfilled
from app.quant.multivariate.correlations import Correlations
from app.quant.multivariate.dcc import Estimates, estimate_dynamics
from app.quant.multivariate.margins import Margins, fit_margins
from app.quant.multivariate.moments import Mean, OuterProducts, shrinkage_of
from app.quant.multivariate.panel import Panel, named
from app.quant.multivariate.realized import realized_news
from app.quant.multivariate.spec import HISTORICAL_DAYS, RISKMETRICS, CovarianceSpec
from app.quant.multivariate.suitability import check_panel
from app.quant.multivariate.twins import Twins, twins_in

_MARGINS_SHARE_OF_WORK = 0.7
_DAYS_AT_ONCE = 256


@dataclass(frozen=True)
class CovarianceForecaster:
    """A model estimated on the first `window` rows of `panel`, and filtered over all.

    An origin is the row of the last day known. `exposures` has a value for each of `panel.names`.
    """

    spec: CovarianceSpec
    panel: Panel
    window: int
    seed: int
    margins: Margins
    # The margins' standardised residuals, with the days that a name did not trade inferred.
    z: Floats
    correlations: Correlations
    estimates: Estimates
    # These add to the panel's own.
    warnings: tuple[str, ...]

    def completed_returns(self) -> Floats:
        """The panel's returns, with the days that a name did not trade inferred."""
        returns = _times_deviations(self.z, self.margins)
        return np.add(returns, self.margins.mean[:-1], out=returns)

    def times(self, origin: int, exposures: Floats, step: int = 1) -> Floats:
        """H·v for one step after an origin, which is the window's last row or later."""
        deviations = np.sqrt(self.margins.ahead(origin)[step - 1])
        return deviations * self.correlations.times(origin + 1, deviations * exposures, step)

    def daily_variances(self, exposures: Floats) -> Floats:
        """v′Hv one day ahead, for each row and for the day after the last."""
        variance, every_row = self.margins.variance, np.arange(len(self.panel) + 1)
        blocks = np.split(every_row, every_row[_DAYS_AT_ONCE::_DAYS_AT_ONCE])
        return np.concatenate(
            [self.correlations.forms(rows, np.sqrt(variance[rows]) * exposures) for rows in blocks]
        )

    def variances_ahead(self, origins: Indices, exposures: Floats) -> Floats:
        """v′Hv with a row for each of the ascending origins, and a column for each step."""
        by_step = self.margins.later[origins - len(self.panel)].transpose(1, 0, 2)
        return np.column_stack(
            [
                self.correlations.forms(origins + 1, np.sqrt(variances) * exposures, step)
                for step, variances in enumerate(by_step, 1)
            ]
        )

    def matrices(self, origin: int) -> tuple[Floats, Floats]:
        """The covariances and the correlations, by step, row and column."""
        deviations = np.sqrt(self.margins.ahead(origin))
        correlations = self.correlations.matrices(origin + 1, range(1, len(deviations) + 1))
        return correlations * (deviations[:, :, None] * deviations[:, None, :]), correlations


def fit_covariance(
    spec: CovarianceSpec,
    panel: Panel,
    window: int | None = None,
    horizon: int = 1,
    seed: int = 0,
    checkpoint: Checkpoint = no_checkpoint,
) -> CovarianceForecaster:
    """Nothing after the first `window` rows is used to estimate. Forecasts reach `horizon` steps."""
    window = window or len(panel)
    check_panel(spec, panel, window)
    margins = fit_margins(
        spec.margin_spec, panel, window, horizon, seed, lambda done: checkpoint(_MARGINS_SHARE_OF_WORK * done)
    )
    z = backfilled(margins.z, window)
    twins = twins_in(z[:window])
    target = Mean(OuterProducts(z), window, z.shape[1], 0.0 if spec.is_baseline else shrinkage_of(z[:window]))
    means, notes = _news(spec, panel, z, target)
    if spec.name == "ewma":
        correlations, estimates = _riskmetrics(_times_deviations(z, margins), window), Estimates({})
    elif spec.name == "historical":
        (margins, z, correlations), estimates = _historical(margins, z, window), Estimates({})
    elif spec.name == "ccc":
        correlations, estimates = Correlations(target, len(z)), Estimates({})
    else:
        # A copy of another name says nothing new, and would make the likelihood unbounded.
        scored = np.setdiff1d(np.arange(target.size), [pair.second for pair in twins if pair.are_copies])
        estimates = estimate_dynamics(spec.likelihood, means, margins.z[:window], scored, checkpoint)
        terms = tuple((estimates.parameters[name], mean) for name, mean in zip("ag", means, strict=False))
        correlations = Correlations(target, len(z), terms, estimates.parameters["b"])
    warnings = (*margins.warnings, *notes, *_warnings(panel, correlations.target, estimates, twins))
    return CovarianceForecaster(spec, panel, window, seed, margins, z, correlations, estimates, warnings)


def _times_deviations(z: Floats, margins: Margins) -> Floats:
    deviations = np.sqrt(margins.variance[:-1], order="C")
    return np.multiply(deviations, z, out=deviations)


def _riskmetrics(returns: Floats, window: int) -> Correlations:
    mean, decay = Mean(OuterProducts(returns), window, returns.shape[1]), float(RISKMETRICS.options.decay)
    return Correlations(mean, len(returns), ((1 - decay, mean),), decay)


def _historical(margins: Margins, z: Floats, window: int) -> tuple[Margins, Floats, Correlations]:
    """The plain second moments of the window's last days hold for every day."""
    returns = _times_deviations(z, margins)
    recent = returns[max(window - HISTORICAL_DAYS, 0) : window]
    variance = np.mean(recent**2, axis=0)
    z, days, size = returns / np.sqrt(variance), *recent.shape
    constant = replace(
        margins,
        variance=np.broadcast_to(variance, margins.variance.shape),
        z=np.where(np.isnan(margins.z), np.nan, z),
        later=np.broadcast_to(variance, margins.later.shape),
        labels=("historical",) * size,
        parameters=({},) * size,
    )
    shocks = z[window - days : window]
    return constant, z, Correlations(Mean(OuterProducts(shocks), days, size, shrinkage_of(shocks)), len(z))


def _news(spec: CovarianceSpec, panel: Panel, z: Floats, target: Mean) -> tuple[list[Mean], list[str]]:
    """What a and g multiply, each by its mean, with any warnings."""
    if spec.name == "adcc":
        return [target, Mean(OuterProducts(np.minimum(z, 0)), target.window, target.size)], []
    if spec.name == "realized-dcc":
        realized, warnings = realized_news(panel, target.window, target.matrix())
        return [Mean(realized, target.window, target.size)], warnings
    return [target], []


def _warnings(panel: Panel, target: Mean, estimates: Estimates, twins: list[Twins]) -> list[str]:
    warnings = []
    if twins:
        pairs = [f"{panel.names[i]} and {panel.names[j]} ({rho:.3f})" for i, j, rho in twins]
        warnings.append(
            f"These series move almost as one, as twin share classes do: {named(pairs)}. The risk of one "
            "held against the other is small, and less certain than the rest."
        )
    if target.shrinkage:
        warnings.append(
            f"There are {target.size:,} names for {target.window:,} days, so the long-run correlations were "
            f"shrunk {target.shrinkage:.1%} of the way to their average. That overstates the risk of a "
            "close hedge."
        )
    if not estimates.converged:
        warnings.append("The search for the correlations' parameters did not converge. Compare with `ccc`.")
    return warnings
