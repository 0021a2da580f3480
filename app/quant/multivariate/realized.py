"""The days' realized correlations, as news for `realized-dcc`."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.messages import counted, listed
from app.quant.daily import Floats, Indices, units_factor
from app.quant.multivariate.panel import FEWEST_DAYS, Panel, named
from app.quant.multivariate.suitability import own_variance
from app.quant.ticks.covariances import correlations_of, path_covariances
from app.quant.ticks.paths import Path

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


def _from_paths(panel: Panel) -> Floats:
    """The realized correlations of the days that were measured from ticks."""
    stored = np.full((len(panel.names), len(panel)), None)
    for of_one, series, rows in zip(stored, panel.series, panel.rows, strict=True):
        of_one[rows] = series.paths
    paths = [[day and Path.from_bytes(day) for day in of_one] for of_one in stored]
    return correlations_of(path_covariances(paths))


def _measured(panel: Panel) -> Floats:
    """The realized correlations of each day, with NaN where a pair has none."""
    size, places = len(panel.names), {name: place for place, name in enumerate(panel.names)}
    given = np.full((len(panel), size, size), np.nan)
    for i, (name, series, rows) in enumerate(zip(panel.names, panel.series, panel.rows, strict=True)):
        for other, values in {**series.covariances, name: own_variance(name, series)}.items():
            if other in places and values is not None:
                given[rows, i, places[other]] = values / units_factor(series.units) ** 2
    mirrored = given.transpose(0, 2, 1)
    covariances = (np.fmin(given, mirrored) + np.fmax(given, mirrored)) / 2
    correlations: Floats = correlations_of(covariances)
    if any(series.paths is not None for series in panel.series):
        correlations = np.where(np.isnan(correlations), _from_paths(panel), correlations)
    correlations[:, np.arange(size), np.arange(size)] = 1.0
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
            f"the window has fewer of {listed(short)}. Add more days, or use dcc. Ticks give covariances "
            "only between series with the same trading hours.",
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
