"""These tables of a ticks job take more than one day or one symbol: the pattern, jumps and covariances."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from app.ingest.intraday.measuring import SymbolDays
from app.ingest.intraday.merge import Merge
from app.quant.daily import Units, units_factor
from app.quant.ticks.covariances import correlations_of, path_covariances, refresh_time_covariances
from app.quant.ticks.jumps import WINDOW, find_jumps, intraday_pattern
from app.quant.ticks.paths import Path
from app.series.data import date_array, float_array, integer_array
from app.series.paths import stored_paths

# The pairs grow with the square of the symbols, so more get a table only on request.
MOST_SYMBOLS_UNASKED = 20


def pattern_tables(days: SymbolDays, merge: Merge) -> dict[str, pa.Table]:
    """The pattern of the file's and the series' days together, and the jumps on the file's."""
    given = days.paths(without=merge.withheld)
    # A part of a day may come every minute, so it waits for the rest.
    if not given or (merge.data.is_in_progress and merge.given.tolist() == [merge.data.last_date]):
        return {}
    by_day = {day: Path.from_bytes(path) for day, path in stored_paths(merge.data).items()} | given
    paths = [by_day[day] for day in sorted(by_day)]
    if (pattern := intraday_pattern(paths)) is None:
        return {}
    slots = np.arange(len(pattern.plain))
    factors = {
        "slot": integer_array(slots + 1),
        "first_second": integer_array(slots * pattern.step),
        "factor": float_array(pattern.robust),
        "plain_factor": float_array(pattern.plain),
        "days": integer_array(np.full(len(slots), pattern.days)),
    }
    day_of = {path.session: day for day, path in given.items()}
    earlier = sum(day < min(given) for day in by_day)
    # Three windows of earlier days leave room for those that the test passes over.
    recent = paths[max(earlier - 3 * WINDOW // len(slots), 0) :]
    jumps = [jump for jump in find_jumps(recent, pattern) if jump.path.session in day_of]
    utc, factor = pa.timestamp("s", "UTC"), units_factor(merge.data.units)
    found = {
        "date": date_array(np.array([day_of[jump.path.session] for jump in jumps], "datetime64[D]")),
        "start": pa.array([jump.path.clock_time(jump.slot) for jump in jumps], utc),
        "end": pa.array([jump.path.clock_time(jump.slot + 1) for jump in jumps], utc),
        "return": float_array(factor * np.array([jump.path.returns[jump.slot] for jump in jumps])),
        "z": float_array(np.array([jump.z for jump in jumps])),
    }
    return {"pattern": pa.table(factors), "jumps": pa.table(found)}


def covariance_tables(
    names: Sequence[str], symbols: Sequence[SymbolDays], units: Units
) -> dict[str, pa.Table]:
    """Each pair is listed once a day, and each series with itself."""
    method = symbols[0].plan.covariances
    if len(symbols) < 2 or (method is None and len(symbols) > MOST_SYMBOLS_UNASKED):
        return {}
    measured = [{day.number: found for day, found in days.measured()} for days in symbols]
    numbers = sorted({number for of_one in measured for number in of_one})
    grid = [[of_one.get(number) for number in numbers] for of_one in measured]
    if method == "refresh-time":
        by_day = zip(*grid, strict=True)
        matrices = np.array(
            [refresh_time_covariances([one.ticks if one else None for one in day]) for day in by_day]
        )
    else:
        matrices = path_covariances([[day.path if day else None for day in of_one] for of_one in grid])
    days, rows, columns = pairs = np.nonzero(np.triu(~np.isnan(matrices)))
    labels = pa.array(names, pa.string())
    table = {
        "date": date_array(np.array(numbers, "datetime64[D]")[days]),
        "row": labels.take(integer_array(rows)),
        "column": labels.take(integer_array(columns)),
        "covariance": float_array(matrices[pairs] * units_factor(units) ** 2),
        "correlation": float_array(correlations_of(matrices)[pairs]),
    }
    return {"covariances": pa.table(table)}
