"""DCC's speed against multigarch, and what realized covariances add to it."""

import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from multigarch import DCC

from app.quant.daily import Floats
from app.quant.multivariate.covariance import fit_covariance
from app.quant.multivariate.panel import Panel, align
from app.quant.multivariate.spec import CovarianceName, CovarianceSpec, Likelihood
from benchmarks.figures import Figure, Target, report
from tests.support.data import SHARED_DATA
from tests.support.panels import series_of, wide_file

PANELS = SHARED_DATA / "panels"
FIRST_WINDOW, REFIT_EVERY, BLOCKS = 500, 125, 60


def _cpu_seconds(call: Callable[[], object]) -> float:
    """The first call compiles, and is never the fastest."""
    return min(timeit.repeat(call, timer=time.process_time, repeat=3, number=1))


def speed(file: str, likelihood: Likelihood) -> Figure:
    """Both fit GARCH(1,1) margins with a constant mean on one core, and give the next day's matrix."""
    series = wide_file(PANELS / file)
    days = max(map(len, series.values()))
    complete = {name: series[name] for name in sorted(series) if len(series[name]) == days}
    returns = np.column_stack([np.asarray(one.returns) for one in complete.values()])
    method = "full" if likelihood == "full" else "cl"

    def ours() -> object:
        return fit_covariance(CovarianceSpec("dcc", likelihood=likelihood), align(complete)).matrices(
            days - 1
        )

    def theirs() -> object:
        return DCC(n_jobs=1, low_memory=True, mean="constant", method=method).fit(returns).forecast(1)

    work = f"dcc of {len(complete)} stocks, {likelihood}"
    return Figure(work, _cpu_seconds(ours), "s", "multigarch", _cpu_seconds(theirs), Target.at_least(5))


def ten_stocks() -> Panel:
    table = pd.read_csv(PANELS / "stocks10_realized_covariance.csv.gz", index_col=0, parse_dates=True)
    names = [column.removeprefix("oc_") for column in table if column.startswith("oc_")]
    series = series_of(table.filter(like="oc_").to_numpy(), names, table.index.to_numpy("datetime64[D]"))
    for name in names:
        pairs = {other: table[key].to_numpy() for other in names if (key := f"rc_{name}_{other}") in table}
        series[name] = replace(series[name], covariances=pairs)
    return align(series)


def daily_losses(name: CovarianceName, panel: Panel) -> Floats:
    """For each day out of sample: minus the normal log density, and the least-variance book's square."""
    losses = []
    for window in range(FIRST_WINDOW, len(panel), REFIT_EVERY):
        stop = min(window + REFIT_EVERY, len(panel))
        fitted = fit_covariance(CovarianceSpec(name, likelihood="full"), panel.between(0, stop), window)
        for row in range(window, stop):
            covariance, returns = 1e4 * fitted.matrices(row - 1)[0][0], 100 * panel.returns[row]
            precision = np.linalg.inv(covariance)
            score = np.linalg.slogdet(2 * np.pi * covariance)[1] + returns @ precision @ returns
            losses.append((score / 2, (precision.sum(axis=0) @ returns / precision.sum()) ** 2))
    return np.array(losses)


def measure() -> Iterator[Figure]:
    yield speed("dow10_returns.csv.gz", "full")
    yield speed("stocks501_returns.csv.gz", "pairs")
    realized, plain = map(partial(daily_losses, panel=ten_stocks()), ("realized-dcc", "dcc"))
    gains = plain[:, 0] - realized[:, 0]
    error = np.std([block.mean() for block in np.array_split(gains, BLOCKS)], ddof=1) / np.sqrt(BLOCKS)
    yield Figure("realized-dcc's gain over dcc in log density", gains.mean(), "a day")
    yield Figure("its standard error, from block means", error, "a day")
    yield Figure("its least-variance book's variance", realized[:, 1].mean(), "%²", "dcc", plain[:, 1].mean())


if __name__ == "__main__":
    report(measure())
