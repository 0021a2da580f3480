"""Several models' forecasts for the same days, and the daily losses that follow from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.quant.daily import Floats, Indices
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
    """Forecasts at one horizon, lined up with their target days. NaN marks what is not there.

    Forecasts and outcomes are either of the target day alone, or totals of the horizon that ends on it.
    """

    labels: Sequence[str]
    horizon: int
    targets: Indices  # the rows of the days forecast; (days,), as are the proxy and the returns
    proxy: Floats
    returns: Floats
    variance: Floats  # (models, days), as are the two scores
    log_score: Floats
    joint_log_score: Floats
    measurements: Sequence[str | None]  # what each model's joint score is a density of
    levels: Sequence[float]
    var: Floats  # (levels, models, days), as is `es`
    es: Floats

    def select(self, models: Indices, days: Indices) -> "Panel":
        def cut(values: Floats) -> Floats:
            return values.take(models, axis=-2).take(days, axis=-1)

        return replace(
            self,
            labels=[self.labels[model] for model in models.tolist()],
            measurements=[self.measurements[model] for model in models.tolist()],
            targets=self.targets[days],
            proxy=self.proxy[days],
            returns=self.returns[days],
            variance=cut(self.variance),
            log_score=cut(self.log_score),
            joint_log_score=cut(self.joint_log_score),
            var=cut(self.var),
            es=cut(self.es),
        )

    def beside(self, other: "Panel") -> "Panel":
        """These models and those of a panel of the same days, at the VaR levels of either."""
        levels = list(dict.fromkeys([*self.levels, *other.levels]))
        var, es = np.full((2, len(levels), len(self.labels) + len(other.labels), len(self.targets)), np.nan)
        for panel, models in (self, slice(len(self.labels))), (other, slice(len(self.labels), None)):
            places = [levels.index(level) for level in panel.levels]
            var[places, models], es[places, models] = panel.var, panel.es
        return replace(
            self,
            labels=[*self.labels, *other.labels],
            measurements=[*self.measurements, *other.measurements],
            variance=np.vstack([self.variance, other.variance]),
            log_score=np.vstack([self.log_score, other.log_score]),
            joint_log_score=np.vstack([self.joint_log_score, other.joint_log_score]),
            levels=levels,
            var=var,
            es=es,
        )


@dataclass(frozen=True)
class DailyLosses:
    """One loss of the models that have it, on the days that all of them have it."""

    name: str
    horizon: int
    labels: Sequence[str]
    targets: Indices
    values: Floats  # (models, days)
    level: float | None = None
    measurement: str | None = None

    def means(self) -> Floats:
        means = self.values.mean(axis=1)
        return np.sqrt(means) if self.name == "rmse" else means

    def without_days(self) -> "DailyLosses":
        """It has the same means and ranks."""
        return replace(self, values=self.values.mean(axis=1, keepdims=True))

    def ranks(self) -> NDArray[np.int64]:
        """Ranks start at 1 for the lowest mean, and equal means share a rank."""
        means = self.means()
        return 1 + np.searchsorted(np.sort(means), means)


def risk_panels(panels: Sequence[Panel], one_day: Panel | None) -> list[Panel]:
    """VaR is tested at each horizon that has it, or else one day ahead."""
    return [panel for panel in panels if panel.levels] or ([one_day] if one_day else [])


def gather_losses(
    panels: Sequence[Panel], one_day: Panel | None, names: Sequence[str], warnings: list[str]
) -> list[DailyLosses]:
    return list(each_loss(panels, one_day, names, warnings))


def panels_of_loss(panels: Sequence[Panel], one_day: Panel | None, name: str) -> Sequence[Panel]:
    """Variances are scored in `panels`; and densities in `one_day`, which may be one of them."""
    if name in RISK_LOSSES:
        return risk_panels(panels, one_day)
    return panels if name in VARIANCE_LOSSES else [one_day] if one_day else []


def each_loss(
    panels: Sequence[Panel], one_day: Panel | None, names: Sequence[str], warnings: list[str]
) -> Iterator[DailyLosses]:
    scored = set()
    for name in names:
        for panel in panels_of_loss(panels, one_day, name):
            for losses in daily_losses(panel, name, warnings):
                scored.add(name)
                yield losses
        if name not in scored:
            warnings.append(f"No model has the forecasts that {name} scores.")
    if not scored:
        raise InputError("nothing_to_score", " ".join([*warnings, "Choose other `losses` or other days."]))


def daily_losses(panel: Panel, name: str, warnings: list[str]) -> list[DailyLosses]:
    """A loss has one entry, or one for each VaR level or measurement; none if no model can be scored."""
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
        values = (values if models.all() else values[models]).compress(days, axis=1)
        np.clip(values, -LARGEST_LOSS, LARGEST_LOSS, out=values)
        found.append(
            DailyLosses(name, panel.horizon, labels, panel.targets[days], values, level, measurement)
        )
    return found


def _loss_matrices(panel: Panel, name: str) -> list[tuple[Floats, float | None, str | None]]:
    with np.errstate(all="ignore"):
        if name in VARIANCE_LOSSES:
            usable = panel.proxy > 0 if name in NEED_POSITIVE_PROXY else panel.proxy >= 0
            return [
                (VARIANCE_LOSSES[name](np.where(usable, panel.proxy, np.nan), panel.variance), None, None)
            ]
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
