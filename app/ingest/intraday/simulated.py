"""Simulated trades are written as a file that the service can read."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from app.markets.calendars import NEW_YORK, Days, next_trading_days
from app.markets.sessions import make_market, sessions_between
from app.markets.zones import to_local
from app.quant.daily import Checkpoint, Floats, no_checkpoint
from app.quant.ticks.simulate import CSV_HEADER, TickProcess, simulate_ticks, to_csv

FIRST_DAY = date(2020, 1, 2)


@dataclass(frozen=True)
class Truth:
    """By day, in decimal units; see `SimulatedDay`."""

    dates: Days
    variance: Floats
    jump_variance: Floats
    return_open_close: Floats
    rows: int


def write_simulated_ticks(
    write: Callable[[bytes], object],
    process: TickProcess,
    days: int,
    start: date = FIRST_DAY,
    calendar: str = NEW_YORK,
    symbol: str = "SIM",
    checkpoint: Checkpoint = no_checkpoint,
) -> Truth:
    """Writes a TAQ-like CSV on the market's own clock, a day at a time. A lunch break is not left empty."""
    market = make_market(calendar)
    dates = np.array(next_trading_days(calendar, start - timedelta(1), days), dtype="datetime64[D]")
    numbers = dates.astype(np.int64)
    sessions = sessions_between(market, int(numbers[0]), int(numbers[-1]))
    hours = (
        (np.datetime64(to_local(opens, market.timezone), "ns"), (closes - opens) // 10**9)
        for opens, _, _, closes in sessions.times[numbers - numbers[0]].tolist()
    )
    truth, rows = np.empty((3, days)), 0
    write(CSV_HEADER)
    for row, day in enumerate(simulate_ticks(process, hours)):
        checkpoint(row / days)
        write(to_csv(day, symbol))
        truth[:, row] = day.variance, day.jump_variance, day.return_open_close
        rows += len(day.prices)
    return Truth(dates, truth[0], truth[1], truth[2], rows)
