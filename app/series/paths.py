"""A series keeps the intraday paths of its latest days in a hidden column."""

from collections.abc import Mapping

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
    paths = stored_paths(stored, PATH_DAYS + DROPPED_DAYS) | {
        day: path.to_bytes() for day, path in new.items()
    }
    first = max(len(dates) - PATH_DAYS, 0) // DROPPED_DAYS * DROPPED_DAYS
    return pa.array(
        [None] * first + [paths.get(day) for day in dates[first:].astype(int).tolist()], pa.binary()
    )
