"""Simulated trades with a known variance.

The efficient price is a geometric Brownian motion by the second whose daily variance follows a
GARCH(1,1). Trades arrive at random times and carry independent noise. Days are made one at a time,
so memory does not grow with their number.
"""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.quant.daily import Floats

CSV_HEADER = b"DT,EX,SYMBOL,COND,SIZE,PRICE,CORR\n"
MAIN_EXCHANGE = "N"
_EXCHANGES = np.array([MAIN_EXCHANGE, "D", "P"])
_CONDITIONS = np.array(["", "F", "I", "Z"])
_IRREGULAR_CONDITION = 3
_FAULTS = ("outside_hours", "zero_price", "other_exchange", "corrected", "irregular", "fat_finger")


@dataclass(frozen=True)
class TickProcess:
    """In decimal units. The defaults resemble a liquid stock with a volatility of 16% a year."""

    omega: float = 2e-6
    alpha1: float = 0.08
    beta1: float = 0.90
    trades_per_day: int = 2000
    noise: float = 1e-4  # deviation of the log price's microstructure noise
    jumps_per_day: float = 0.0
    jump_size: float = 0.005  # deviation of a jump in the log price
    overnight_share: float = 0.0  # variance of the night, as a share of the next session's
    dirty_share: float = 0.0  # rows added for the cleaning rules to remove, per real trade
    start_price: float = 100.0
    seed: int = 0

    def __post_init__(self) -> None:
        if self.omega <= 0 or min(self.alpha1, self.beta1) < 0 or self.alpha1 + self.beta1 >= 1:
            raise InputError(
                "invalid_parameters",
                "The daily variance needs omega > 0, alpha1 ≥ 0, beta1 ≥ 0 and alpha1 + beta1 < 1.",
            )


@dataclass(frozen=True)
class SimulatedDay:
    opens_at: np.datetime64  # on the exchange's clock
    variance: float  # of the session's diffusion: what rk, bv and medrv estimate
    jump_variance: float  # the sum of squared jumps, which rv and rk include too
    return_open_close: float  # of the efficient price
    milliseconds: NDArray[np.int64]  # since the open
    prices: Floats
    sizes: NDArray[np.int64]
    exchanges: NDArray[np.int64]
    conditions: NDArray[np.int64]
    corrections: NDArray[np.int64]


def simulate_ticks(
    process: TickProcess, sessions: Iterable[tuple[np.datetime64, int]]
) -> Iterator[SimulatedDay]:
    """One day for each session, given as its opening time and its length in seconds."""
    random = np.random.default_rng(process.seed)
    variance = process.omega / (1 - process.alpha1 - process.beta1)
    log_price = np.log(process.start_price)
    for opens_at, seconds in sessions:
        log_price += np.sqrt(process.overnight_share * variance) * random.standard_normal()
        steps = np.sqrt(variance / seconds) * random.standard_normal(seconds)
        diffusion = float(steps.sum())
        jumps = process.jump_size * random.standard_normal(random.poisson(process.jumps_per_day))
        np.add.at(steps, random.integers(seconds, size=len(jumps)), jumps)
        path = log_price + np.concatenate([[0.0], np.cumsum(steps)])
        yield SimulatedDay(
            opens_at, variance, float(jumps @ jumps), path[-1] - path[0], *_trades(process, path, random)
        )
        log_price = path[-1]
        variance = process.omega + process.alpha1 * diffusion**2 + process.beta1 * variance


def _trades(
    process: TickProcess, path: Floats, random: np.random.Generator
) -> tuple[
    NDArray[np.int64], Floats, NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]
]:
    session = 1000 * (len(path) - 1)
    real = random.poisson(process.trades_per_day)
    rows = real + random.binomial(real, process.dirty_share)
    milliseconds = random.integers(session + 1, size=rows)
    prices: Floats = np.exp(path[(milliseconds + 500) // 1000] + process.noise * random.standard_normal(rows))
    sizes = 100 * random.integers(1, 10, size=rows)
    conditions = random.integers(_IRREGULAR_CONDITION, size=rows)
    exchanges, corrections = np.zeros((2, rows), dtype=np.int64)

    # Each faulty row is also off the market, so that a rule which misses it spoils the measures.
    faults = real + np.arange(rows - real)
    prices[faults] *= np.exp(0.01 * random.standard_normal(len(faults)))
    kinds = random.choice(len(_FAULTS), size=len(faults), p=[0.2, 0.1, 0.39, 0.1, 0.2, 0.01])
    fault = {name: faults[kinds == kind] for kind, name in enumerate(_FAULTS)}
    milliseconds[fault["outside_hours"]] = -random.integers(1, 1_800_000, size=len(fault["outside_hours"]))
    prices[fault["zero_price"]] = 0.0
    exchanges[fault["other_exchange"]] = random.integers(1, 3, size=len(fault["other_exchange"]))
    corrections[fault["corrected"]] = 1
    conditions[fault["irregular"]] = _IRREGULAR_CONDITION
    prices[fault["fat_finger"]] *= 1.1

    order = np.argsort(milliseconds, kind="stable")
    # Seven digits whatever the level, so that rounding adds no noise as the price drifts.
    prices = np.round(prices[order], 6 - int(np.floor(path[0] / np.log(10))))
    return milliseconds[order], prices, sizes[order], exchanges[order], conditions[order], corrections[order]


def to_csv(day: SimulatedDay, symbol: str = "SIM") -> bytes:
    """The day's rows under `CSV_HEADER`, as in a TAQ trade file."""
    import pyarrow as pa
    from pyarrow import csv

    table = pa.table(
        {
            "DT": day.opens_at.astype("datetime64[ms]") + day.milliseconds,
            "EX": pa.array(_EXCHANGES).take(day.exchanges),
            "SYMBOL": pa.repeat(symbol, len(day.prices)),
            "COND": pa.array(_CONDITIONS).take(day.conditions),
            "SIZE": day.sizes,
            "PRICE": day.prices,
            "CORR": day.corrections,
        }
    )
    text = io.BytesIO()
    csv.write_csv(table, text, csv.WriteOptions(include_header=False, quoting_style="none"))
    return text.getvalue()
