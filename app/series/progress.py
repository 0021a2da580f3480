"""A series' last day may be in progress: its ticks have not reached the close yet."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.quant.ticks.progress import SESSION_SECONDS, SHARE_COLUMNS, Progress
from app.series.data import FLAG_BITS, FLAGS, IN_PROGRESS_BIT, Dates, SeriesData, float_array


def measured_dates(stored: SeriesData | None) -> Dates:
    """The days of a series that came from intraday files."""
    if stored is None or stored.dates is None or FLAG_BITS not in stored.float_columns:
        return np.empty(0, dtype="datetime64[D]")
    return stored.dates[~np.isnan(stored.floats("coverage"))]


def progress_of(data: SeriesData) -> Progress:
    """Of a series whose last day is in progress."""
    first, last, length = (data.floats(name)[-1] for name in ("first_second", "last_second", SESSION_SECONDS))
    shares = np.column_stack([data.floats(name) for name in SHARE_COLUMNS])
    return Progress.of(first / length, last / length, shares)


def as_finished(data: SeriesData, row: int) -> SeriesData:
    """The day in progress at this row loses its mark."""
    bits, words = data.floats(FLAG_BITS), data.table[FLAGS].to_pylist()
    bits[row] -= IN_PROGRESS_BIT
    words[row] = ",".join(word for word in words[row].split(",") if word != "in_progress")
    table = data.table
    for name, column in ((FLAG_BITS, float_array(bits)), (FLAGS, pa.array(words, pa.string()))):
        table = table.set_column(table.column_names.index(name), name, column)
    return replace(data, table=table)


def left_out_note(data: SeriesData) -> str:
    return (
        f"The day {data.last_date} is in progress, and is left out. If its trading has ended, send its last "
        "ticks again with `final=true`."
    )
