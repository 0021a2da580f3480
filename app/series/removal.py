"""Days are removed from a series, which is then as if they had never been sent."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.errors import InputError
from app.quant.columns import CLOSE, DATE, RETURN
from app.series.build import CheckedSeries, price_changes
from app.series.data import SeriesData, float_array

# These reach back to the close of the row before.
_FROM_PREVIOUS_CLOSE = (RETURN, "return_close_close", "return_overnight")


def remove_rows(stored: SeriesData, rows: range) -> CheckedSeries:
    """Where returns come from closes, the next day's is taken from the last close that is kept."""
    if not rows:
        extent = f"{stored.first_date} to {stored.last_date}"
        return CheckedSeries(stored, [f"No day lies between `start` and `end`: the series has {extent}."])
    if len(rows) == len(stored):
        raise InputError(
            "no_rows_left", "That is every day of the series. Narrow `start` and `end`, or delete the series."
        )
    table, warnings = stored.table, []
    if _is_linked(stored, rows.stop):
        carried = _change_over(stored, rows)
        for name in set(_FROM_PREVIOUS_CLOSE) & set(stored.float_columns):
            values = stored.floats(name)
            values[rows.stop] += carried
            table = table.set_column(table.column_names.index(name), name, float_array(values))
        if rows.start:
            before = stored.floats(RETURN)[rows.stop]
            warnings.append(
                f"The return of {stored.table[DATE][rows.stop]} now spans the removed days: it is "
                f"{before + carried:.4g}, and was {before:.4g}. To keep the old one, send it as `returns`."
            )
    kept = pa.concat_tables([table.slice(0, rows.start), table.slice(rows.stop)]).combine_chunks()
    return CheckedSeries(replace(stored, table=kept), warnings)


def _is_linked(stored: SeriesData, row: int) -> bool:
    if row == len(stored) or not {RETURN, CLOSE} <= set(stored.float_columns):
        return False
    return bool(np.isfinite([*stored.floats(CLOSE)[row - 1 : row + 1], stored.floats(RETURN)[row]]).all())


def _change_over(stored: SeriesData, rows: range) -> float:
    """The sum of the returns keeps their adjustment for splits and dividends, which closes lack."""
    if not rows.start:
        return np.nan
    returns = stored.floats(RETURN)
    moves = price_changes(stored.floats(CLOSE), stored.units, stored.changes)
    return float(np.nansum(np.where(np.isnan(returns), moves, returns)[rows.start : rows.stop]))
