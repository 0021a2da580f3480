"""The days' realized correlations, as news for `realized-dcc`."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from app.errors import InputError
from app.messages import counted, listed
from app.quant.columns import RANKED_MEASURES
from app.quant.daily import DailySeries, Floats, Indices, units_factor
from app.quant.multivariate.panel import FEWEST_DAYS, Panel, named

# Noise can take a day's estimate past 1, but only a mistake takes one day in ten there.
_MOST_IMPOSSIBLE = 0.1
_LEAST_EIGENVALUE = 1e-8


@dataclass(frozen=True)
class Matrices:
    """X is given whole for each day."""

    matrices: Floats

    def entries(self, rows: Indices, columns: Indices, days: int) -> Floats:
        return np.ascontiguousarray(self.matrices[:days, rows, columns])

    def total(self, first: int, weights: Floats) -> Floats:
        return np.tensordot(weights, self.matrices[first : first + len(weights)], 1)

    def total_times(self, first: int, weights: Floats, vectors: Floats) -> Floats:
        return vectors @ self.total(first, weights)

    def forms(self, days: slice, vectors: Floats) -> Floats:
        return np.tensordot(vectors[:, :, None] * vectors[:, None, :], self.matrices[days], ((1, 2), (1, 2)))


def _own_variance(name: str, series: DailySeries) -> Floats | None:
    best = (series.measures[c.name] for c in RANKED_MEASURES if c.name in series.measures)
    return series.covariances.get(name, next(best, None))


def check_realized(panel: Panel) -> None:
    """Raises an `InputError` unless the series have columns for each variance and each pair."""
    by_name = dict(zip(panel.names, panel.series, strict=True))
    lacking = [
        f"{one} with {other}"
        for one, other in combinations(panel.names, 2)
        if other not in by_name[one].covariances and one not in by_name[other].covariances
    ]
    lacking += [f"{name} with itself" for name in panel.names if _own_variance(name, by_name[name]) is None]
    if lacking:
        raise InputError(
            "missing_columns",
            f"realized-dcc needs realized covariances, and there are none of {listed(lacking)}. Add them to "
            "the series as `covariances`, or use dcc.",
        )


def _measured(panel: Panel) -> Floats:
    """The realized correlations of each day, with NaN where a pair has none."""
    size, places = len(panel.names), {name: place for place, name in enumerate(panel.names)}
    given = np.full((len(panel), size, size), np.nan)
    for i, (name, series, rows) in enumerate(zip(panel.names, panel.series, panel.rows, strict=True)):
        for other, values in {**series.covariances, name: _own_variance(name, series)}.items():
            if other in places and values is not None:
                given[rows, i, places[other]] = values / units_factor(series.units) ** 2
    mirrored = given.transpose(0, 2, 1)
    covariances = (np.fmin(given, mirrored) + np.fmax(given, mirrored)) / 2
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    deviations = np.sqrt(np.where(variances > 0, variances, np.nan))
    correlations = covariances / (deviations[:, :, None] * deviations[:, None, :])
    correlations[:, *np.diag_indices(size)] = 1.0
    return correlations


def _pairs(panel: Panel, flags: np.ndarray) -> list[str]:
    return [f"{panel.names[i]} with {panel.names[j]}" for i, j in np.argwhere(np.triu(flags, 1))]


def _power(matrices: Floats, exponent: float) -> Floats:
    """A symmetric power, after raising any eigenvalue that is not positive."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, _LEAST_EIGENVALUE)[..., None, :] ** exponent) @ vectors.mT


def realized_news(panel: Panel, window: int, target: Floats) -> tuple[Matrices, list[str]]:
    """The realized correlations, turned so that their mean over the window is `target`.

    They miss the night, and trades that are not simultaneous bias them towards zero. The rotation of
    Noureldin, Shephard and Sheppard (2012) removes that and keeps every matrix positive.
    """
    measured = _measured(panel)
    missing = np.isnan(measured)
    counts = np.sum(~missing[:window], axis=0)
    if short := _pairs(panel, counts < FEWEST_DAYS):
        raise InputError(
            "series_too_short",
            f"realized-dcc needs {FEWEST_DAYS} days of each realized covariance, with both variances, and "
            f"the window has fewer of {listed(short)}. Add more days, or use dcc.",
        )
    if wrong := _pairs(panel, np.sum(np.abs(measured[:window]) > 1.01, axis=0) > _MOST_IMPOSSIBLE * counts):
        raise InputError(
            "measure_scale",
            f"The realized covariances of {listed(wrong)} often imply a correlation beyond 1. Give them in "
            "the square of their series' units, with each series' own variance from the same estimator.",
        )
    measured = np.clip(measured, -1, 1)
    correlations = _power(np.where(missing, np.nanmean(measured[:window], axis=0), measured), 1)
    rotation = _power(target, 0.5) @ _power(correlations[:window].mean(axis=0), -0.5)
    warnings = []
    if gaps := _pairs(panel, missing.sum(axis=0) > 0):
        last = panel.dates[missing.any(axis=(1, 2))]
        warnings.append(
            f"Realized covariances are missing on {counted(len(last), 'day')}, last on {last[-1]}, and their "
            f"average stands in: {named(gaps)}."
        )
    return Matrices(rotation @ correlations @ rotation.T), warnings
