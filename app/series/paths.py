"""A series keeps the intraday paths of its latest days in a hidden column."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from app.quant.columns import PATH
from app.quant.ticks.paths import Path
from app.series.data import PATH_DAYS, Dates, SeriesData

# Paths that are too old to be read go this many at once. Dropping one rewrites every row after it.
DROPPED_DAYS = 250


def stored_paths(data: SeriesData | None, days: int = PATH_DAYS) -> dict[int, bytes]:
    """Those of the last `days`, by days since 1970."""
    if data is None or data.dates is None or PATH not in data.table.column_names:
        return {}
    latest = zip(data.dates[-days:].astype(int).tolist(), data.table[PATH][-days:].to_pylist(), strict=True)
    return {day: path for day, path in latest if path}


def path_column(stored: SeriesData | None, new: Mapping[int, Path], dates: Dates) -> pa.Array:
    """For these dates, with the `new` paths laid over the stored."""
    first = max(len(dates) - PATH_DAYS, 0) // DROPPED_DAYS * DROPPED_DAYS
    numbers = dates.astype(int)
    # The rows before the first new day are taken over as they are, which for a part of a day is nearly all.
    same = first
    if stored and stored.dates is not None and PATH in stored.table.column_names:
        before = int(numbers.searchsorted(min(new, default=numbers[-1])))
        same = max(before, first) if np.array_equal(stored.dates[:before], dates[:before]) else first
    kept = stored.table[PATH][first:same].chunks if stored and same > first else []
    paths = stored_paths(stored, len(dates) - same) | {day: path.to_bytes() for day, path in new.items()}
    later = pa.array([paths.get(day) for day in numbers[same:].tolist()], pa.binary())
    return pa.concat_arrays([pa.nulls(first, pa.binary()), *kept, later])
