"""Every likelihood model on random windows of the real series, beside a slow search from many starts."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from app.quant.daily import DailySeries
from app.quant.estimation.mle import maximize_likelihood
from app.quant.estimation.multistart import Multistart
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.rolling import Window, refits
from app.quant.models.catalogue import missing_columns, model_of
from app.quant.models.sample import Sample
from benchmarks.figures import Figure, Target, report
from tests.support.models import LIKELIHOOD_MODELS, REAL_UNITS, real_series, spec_of, with_regressors

SIZES = (250, 1000, 3000)
WINDOWS_A_SIZE = 20
# Every fourth window is placed over the series' largest move, the crashes of 1987 and 2008 among them.
CRASH_EVERY = 4
RANDOM_STARTS = 30
REFITS = 60
# Each of these goes through the sweep on each of the models below.
ADDED_TERMS = (
    {"ar": 1},
    {"ma": 2},
    {"ar": 1, "ma": 1},
    {"regressors": ["level"]},
    {"regressors": ["dummy", "signed"]},
)
WITH_ADDED_TERMS = ("garch", "gjr", "egarch", "realized-garch")


def slow_search(sample: Sample, rng: np.random.Generator) -> float:
    """All of the model's starts, and random ones far around them; a tenth of those go through SLSQP first."""
    search = Multistart(sample, 1e-8)
    starts, free = search.starts(), search.space.free
    for start in starts:
        search.optimize_from(start)
    for number in range(RANDOM_STARTS):
        first, second = starts[rng.integers(len(starts), size=2)]
        start = first + rng.random() * (second - first)
        start[free] *= np.exp(0.3 * rng.standard_normal(len(free)) * (rng.random(len(free)) < 0.5))
        start[free] += 0.03 * rng.standard_normal(len(free))
        search.optimize_from(start if number % 10 else search.slsqp_from(start))
    return max(optimum.loglik for optimum in search.found)


def _suitable(name: str, days: int) -> list[DailySeries]:
    everything = map(with_regressors, map(real_series, REAL_UNITS))
    return [
        series for series in everything if len(series) > days and not missing_columns(spec_of(name), series)
    ]


def sweep(name: str, options: dict | None = None) -> list[tuple[int, bool, float]]:
    """For each window: its size, whether the fit converged, and how much the slow search gained on it."""
    rng, outcomes = np.random.default_rng([2, LIKELIHOOD_MODELS.index(name)]), []
    laws = ["normal", "normal", "t", "t", *model_of(spec_of(name)).distributions]
    for size in SIZES:
        suitable = _suitable(name, size)
        for number in range(WINDOWS_A_SIZE):
            series = suitable[rng.integers(len(suitable))]
            first = rng.integers(len(series) - size)
            if number % CRASH_EVERY == 0:
                first = np.clip(np.argmax(np.abs(series.returns)) - rng.integers(size), 0, len(series) - size)
            chosen = options or ({"decay": "estimated"} if name == "ewma" else {})
            spec = spec_of(name, str(rng.choice(laws)), **chosen)
            sample = Sample(spec, series[first : first + size])
            optimum = maximize_likelihood(sample)
            outcomes.append((size, optimum.converged, slow_search(sample, rng) - optimum.loglik))
    return outcomes


def warm_against_cold(name: str) -> list[bool]:
    """For each daily refit: whether its forecast is over 0.1% from a cold fit's, at a lower likelihood."""
    rng, behind = np.random.default_rng([3, LIKELIHOOD_MODELS.index(name)]), []
    for size in SIZES:
        spec = spec_of(name, str(rng.choice(["normal", "t"])))
        suitable = _suitable(name, size + REFITS)
        series = suitable[rng.integers(len(suitable))]
        first = int(rng.integers(size, len(series) - REFITS))
        for refit in refits(spec, series, Window("rolling", size), range(first, first + REFITS)):
            warm, cold = refit.forecaster, estimate(spec, refit.forecaster.series, size)
            agrees = abs(warm.variance[size] / cold.variance[size] - 1) <= 1e-3
            is_higher = not refit.fallback and warm.optimum.loglik >= cold.optimum.loglik
            behind.append(not (agrees or is_higher))
    return behind


def _with_added_terms(pool: ProcessPoolExecutor) -> Iterator[Figure]:
    for options in ADDED_TERMS:
        rows = pool.map(partial(sweep, options=options), WITH_ADDED_TERMS)
        _, converged, gains = np.array([row for each in rows for row in each]).T
        work = f"{len(gains)} fits like {spec_of('garch', **options).default_label()}"
        yield Figure(f"{work}: converged", 100 * converged.mean(), "%", target=Target.at_least(99.5))
        beaten = 100 * np.mean(~(gains <= 0.01))
        yield Figure(f"{work}: beaten by over 0.01", beaten, "%", target=Target.at_most(0.5))


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        sizes, converged, gains = np.array(
            [row for rows in pool.map(sweep, LIKELIHOOD_MODELS) for row in rows]
        ).T
        behind = np.concatenate(list(pool.map(warm_against_cold, LIKELIHOOD_MODELS)))
        added = list(_with_added_terms(pool))
    beaten = np.isnan(gains) | (gains > 0.01)
    yield Figure(f"Fits without an exception, of {len(sizes):,}", len(sizes), "fits")
    yield Figure("Fits that converged", 100 * converged.mean(), "%", target=Target.at_least(99.5))
    yield Figure(
        "Beaten by over 0.01 by the slow search", 100 * np.mean(beaten), "%", target=Target.at_most(0.5)
    )
    for size in SIZES:
        yield Figure(f"The same, on {size:,} days", 100 * np.mean(beaten[sizes == size]), "%")
    yield Figure(f"Warm refits behind a cold fit, of {len(behind):,}", behind.sum(), "refits")
    yield from added


if __name__ == "__main__":
    report(measure())
