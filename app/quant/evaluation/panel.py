"""Several models' forecasts for the same days, and the daily losses that follow from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from app.quant.daily import Floats
from app.quant.evaluation.losses import (
    NEED_POSITIVE_PROXY,
    RISK_LOSSES,
    VARIANCE_LOSSES,
    fz0_loss,
    quantile_loss,
)

# An infinite loss counts as this, so that it ranks last instead of being dropped, and can be squared.
LARGEST_LOSS = 1e100


@dataclass(frozen=True)
class Panel:
    """Forecasts at one horizon, lined up with their target days. NaN marks what is not there."""

    labels: Sequence[str]
    horizon: int
    proxy: Floats  # (days,)
    returns: Floats  # (days,)
    variance: Floats  # (models, days), as are the two scores
    log_score: Floats
    joint_log_score: Floats
    measurements: Sequence[str | None]  # what each model's joint score is a density of
    levels: Sequence[float]
    var: Floats  # (levels, models, days), as is `es`
    es: Floats


@dataclass(frozen=True)
class DailyLosses:
    """One loss of the models that have it, on the days that all of them have it."""

    name: str
    horizon: int
    labels: Sequence[str]
    values: Floats  # (models, days)
    level: float | None = None
    measurement: str | None = None

    def means(self) -> Floats:
        means = self.values.mean(axis=1)
        return np.sqrt(means) if self.name == "rmse" else means


def daily_losses(panel: Panel, name: str, warnings: list[str]) -> list[DailyLosses]:
    """One entry, or one for each VaR level or measurement; none if no model can be scored."""
    found = []
    for values, level, measurement in _loss_matrices(panel, name):
        title = f"{name} at horizon {panel.horizon}" + ("" if level is None else f" and level {level:g}")
        missing = np.isnan(values)
        models = ~missing.all(axis=1)
        days = ~missing[models].any(axis=0)
        if not (models.any() and days.any()):
            warnings.append(f"No day can be scored by {title}: its forecasts or their outcomes are missing.")
            continue
        if not models.all() and measurement is None:
            absent = ", ".join(panel.labels[model] for model in np.flatnonzero(~models).tolist())
            warnings.append(f"Left out of {title}, for lack of the forecast that it scores: {absent}.")
        if dropped := np.count_nonzero(~days):
            cause = "the outcome or some model's forecast is missing"
            if name in NEED_POSITIVE_PROXY and (panel.proxy == 0).any():
                cause = "the proxy is zero or a value is missing; qlike-raw and mse allow zeros"
            warnings.append(
                f"{dropped} of {days.size} days are left out of {title} for every model: {cause}."
            )
        labels = [panel.labels[model] for model in np.flatnonzero(models).tolist()]
        values = np.clip(values[models].compress(days, axis=1), -LARGEST_LOSS, LARGEST_LOSS)
        found.append(DailyLosses(name, panel.horizon, labels, values, level, measurement))
    return found


def _loss_matrices(panel: Panel, name: str) -> list[tuple[Floats, float | None, str | None]]:
    with np.errstate(all="ignore"):
        if name in VARIANCE_LOSSES:
            usable = panel.proxy > 0 if name in NEED_POSITIVE_PROXY else panel.proxy >= 0
            return [
                (VARIANCE_LOSSES[name](np.where(usable, panel.proxy, np.nan), panel.variance), None, None)
            ]
        if panel.horizon != 1:
            return []
        if name in RISK_LOSSES:
            return [(values, level, None) for values, level in _risk_losses(panel, name)]
    if name == "log-score":
        return [(panel.log_score, None, None)]
    measurements = np.array(panel.measurements, dtype=object)[:, None]
    return [
        (np.where(measurements == measurement, panel.joint_log_score, np.nan), None, measurement)
        for measurement in dict.fromkeys(panel.measurements)
        if measurement is not None
    ]


def _risk_losses(panel: Panel, name: str) -> Iterator[tuple[Floats, float]]:
    for level, var, es in zip(panel.levels, panel.var, panel.es, strict=True):
        if name == "quantile":
            yield quantile_loss(panel.returns, var, level), level
        else:
            yield fz0_loss(panel.returns, var, np.where(es > 0, es, np.nan), level), level
