"""The report of a file of ticks."""

from collections.abc import Iterator

import numpy as np

from app.markets.calendars import periods_per_year
from app.reports import formats
from app.reports.blocks import Block, Fact, Record, Report, Section, Table
from app.reports.formats import Json, count, percent
from app.reports.job_tables import JobTables
from app.reports.plots.charts import BLUE, GREEN, GREY, ORANGE, VOLATILITY, Axis, Mark, plot
from app.reports.tables import files

_MOST_SERIES_PLOTTED, _LAST_DAYS = 4, 10
_TICKS = (1, 5, 15, 60, 300, 900, 1800, 3600)
_PLOTTED = {"bv": GREEN, "rk": ORANGE, "rv": BLUE}
_TABULATED = ("rv", "rv_ss", "rk", "bv", "medrv", "parkinson")


def ticks_report(job: Json, tables: JobTables) -> Report:
    result = job["result"]
    series, reading = result["series"], result["reading"]
    rows, kept, days = (sum(one[field] for one in series) for field in ("rows", "rows_kept", "days"))
    measured = [one for one in series if one["days"]]
    span = (
        f"{min(o['first_date'] for o in measured)} to {max(o['last_date'] for o in measured)}" if days else ""
    )
    facts = [
        Fact("Rows read", count(rows), reading["kind"]),
        Fact("Rows kept", count(kept), percent(kept / rows if rows else None, decimals=1)),
        Fact("Days measured", count(days), span),
        Fact("Series", count(len(series)), "dry run: nothing was stored" if result["dry_run"] else ""),
    ]
    note = ""
    if len(measured) > _MOST_SERIES_PLOTTED:
        note = f"The first {_MOST_SERIES_PLOTTED} series are plotted. The table “measures” has them all."
    sections = [Section("Stored", [files.measured_series_table(series)], note)]
    for one in measured[:_MOST_SERIES_PLOTTED]:
        name = one["name"] or one["symbol"] or "the file"
        # The one series of a dry run may have no name to be found by.
        where = {"series": [one["name"]]} if len(series) > 1 else {}
        blocks = _measures(tables.rows("measures", **where), tables.rows("signature", **where), reading)
        sections.append(Section(f"Measures of {name}", list(blocks)))
    sections.append(Section("Cleaning", [files.cleaning_table(series), files.reading_table(reading)]))
    return Report(f"Upload of {reading['kind']}", facts, sections)


def _interval_name(seconds: float) -> str:
    return f"{seconds / 60:g}m" if seconds >= 60 else f"{seconds:g}s"


def _measures(days: list[Json], signature: list[Json], reading: Json) -> Iterator[Block]:
    units, periods = reading["units"], periods_per_year(reading["calendar"])

    def volatility(rows: list[Json], name: str) -> np.ndarray:
        variances = np.array([row.get(name) for row in rows], float)
        return np.asarray(formats.to_percent(units) * np.sqrt(periods * np.maximum(variances, 0)))

    dates = np.array([day["date"] for day in days], "datetime64[D]").astype(float)
    marks = [Mark("thin", dates, volatility(days, name), colour, name) for name, colour in _PLOTTED.items()]
    yield plot("Realized volatility of the session, annualised", marks, Axis("date"), VOLATILITY, "full")

    seconds = [row["interval_seconds"] for row in signature]
    ticks = [
        (interval, _interval_name(interval)) for interval in _TICKS if seconds[0] <= interval <= seconds[-1]
    ]
    yield plot(
        "Volatility signature",
        [Mark("joined", seconds, volatility(signature, "rv"))],
        Axis("log", "sampling interval", ticks=ticks or [(seconds[0], _interval_name(seconds[0]))]),
        VOLATILITY,
        note="Mean realized variance, as annualised volatility. A rise on the left is market noise.",
    )
    yield plot(
        "Prices kept each day",
        [Mark("spikes", dates, np.array([day.get("ticks") for day in days], float), GREY)],
        Axis("date"),
        Axis("whole", from_zero=True),
    )
    latest: list[Record] = [
        {
            "Date": str(day["date"]),
            "Close": formats.number(day.get("close"), 6),
            "Return": percent(day.get("return"), units, sign="+"),
            **{name: percent(volatility([day], name)[0], "percent") for name in _TABULATED},
            "Jump p-value": formats.p_value(day.get("jump_p")),
            "Flags": day.get("flags") or "",
        }
        for day in days[: -_LAST_DAYS - 1 : -1]
    ]
    yield Table.of_records(
        "Latest days", latest, list(latest[0]), "Measures are shown as annualised volatilities."
    )
