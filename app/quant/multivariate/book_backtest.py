"""A book's forecasts from a window that moves through its panel."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.quant.daily import Checkpoint, Floats, no_checkpoint
from app.quant.forecasting.rolling import Window
from app.quant.multivariate.book import Book
from app.quant.multivariate.book_models import book_model, risk_by_horizon
from app.quant.multivariate.covariance import CovarianceForecaster, fit_covariance
from app.quant.multivariate.panel import Panel
from app.quant.multivariate.spec import CovarianceSpec


class BookForecasts(NamedTuple):
    """In money: the variances by origin and step, and the losses by origin, horizon and level."""

    variances: Floats
    var: Floats
    es: Floats
    warnings: Sequence[str]


def runs_between_refits(window: Window, origins: range) -> list[range]:
    """Refits are counted from the first origin."""
    length = len(origins) if window.kind == "fixed" else window.refit_every
    return [origins[first : first + length] for first in range(0, len(origins), length)]


def refit(
    spec: CovarianceSpec,
    panel: Panel,
    window: Window,
    run: range,
    horizon: int = 1,
    seed: int = 0,
    checkpoint: Checkpoint = no_checkpoint,
) -> CovarianceForecaster:
    """The model is estimated at the run's first origin, and sees no day after its last."""
    first = window.first_row(run.start)
    return fit_covariance(
        spec, panel.between(first, run.stop), run.start + 1 - first, horizon, seed, checkpoint
    )


@np.errstate(all="ignore")
def book_forecasts(
    covariance: CovarianceForecaster,
    positions: Mapping[str, float],
    horizons: Sequence[int],
    levels: Sequence[float],
    checkpoint: Checkpoint = no_checkpoint,
) -> BookForecasts:
    """The origins are the window's last row and each row after it."""
    model, risks = book_model(covariance, Book.of(covariance.panel, positions)), []
    for origin in model.origins.tolist():
        risks.append(risk_by_horizon(model, origin, np.array(levels), horizons))
        checkpoint(len(risks) / len(model.variances))
    var, es = np.stack(risks, axis=1)
    return BookForecasts(model.variances, var, es, model.warnings)
