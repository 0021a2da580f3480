"""A stored series as replies describe it."""

from typing import Any

from app.quant.columns import column_of, shown_name
from app.series.statistics import describe
from app.store.database import as_datetime
from app.store.series import StoredSeries


def describe_series(stored: StoredSeries) -> dict[str, Any]:
    """The fields of `Series`."""
    data = stored.data
    shown = [name for name in data.float_columns if column_of(name).power or column_of(name).is_aside]
    return {
        "name": stored.name,
        "version": stored.version,
        "rows": len(data),
        "first_date": data.first_date,
        "last_date": data.last_date,
        "units": data.units,
        "changes": data.changes,
        "calendar": data.calendar,
        "periods_per_year": data.periods_per_year,
        "columns": data.visible_table().column_names,
        "updated_at": as_datetime(stored.created_at),
        "statistics": {
            shown_name(name, data.table.column_names): describe(data.floats(name)) for name in shown
        },
        "options": data.options,
        "regressors": list(data.regressor_columns),
        "events": data.event_dates,
    }
