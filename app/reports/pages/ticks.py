"""The report of a file of ticks."""

from collections.abc import Iterator

import numpy as np

from app.markets.calendars import periods_per_year
from app.reports import formats
from app.reports.blocks import Block, Fact, Record, Report, Section, Table
from app.reports.formats import Json, count, percent
from app.reports.job_tables import JobTables
from app.reports.plots.charts import BLUE, GREEN, GREY, ORANGE, PERCENT, RED, VOLATILITY, Axis, Mark, plot
from app.reports.tables import files

_MOST_SERIES_PLOTTED, _LAST_DAYS, _LARGEST_JUMPS = 4, 10, 10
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
        if pattern := tables.rows("pattern", **where):
            blocks = _pattern_and_jumps(pattern, tables.rows("jumps", **where), reading)
            sections.append(Section(f"Intraday pattern and jumps of {name}", list(blocks)))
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


def _pattern_and_jumps(pattern: list[Json], jumps: list[Json], reading: Json) -> Iterator[Block]:
    def column(rows: list[Json], name: str) -> np.ndarray:
        return np.array([row[name] for row in rows], float)

    hours = column(pattern, "first_second") / 3600
    marks = [
        Mark("thin", hours, column(pattern, "plain_factor"), GREY, "with jumps"),
        Mark("line", hours, column(pattern, "factor"), BLUE, "without jumps"),
    ]
    yield plot(
        "Volatility through the session",
        marks,
        Axis(label="hours of trading since the open"),
        Axis(suffix="×", from_zero=True),
        "half" if jumps else "full",
        note=f"Each slot's volatility as a multiple of the session's, from {pattern[0]['days']:,} full days."
        + ("" if jumps else " No jump was found on the file's days."),
    )
    if not jumps:
        return
    units = reading["units"]
    dates = np.array([jump["date"] for jump in jumps], "datetime64[D]").astype(float)
    sizes = formats.to_percent(units) * column(jumps, "return")
    yield plot(
        "Jumps",
        [Mark("dots", dates, sizes, RED)],
        Axis("date"),
        PERCENT,
        note="These returns are too large for their time of day, by the test of Lee and Mykland.",
    )
    largest: list[Record] = [
        {
            "Date": str(jump["date"]),
            "Between (UTC)": f"{jump['start']:%H:%M:%S} and {jump['end']:%H:%M:%S}",
            "Return": percent(jump["return"], units, sign="+"),
            "z": formats.number(jump["z"], 3),
        }
        for jump in sorted(jumps, key=lambda jump: -abs(jump["return"]))[:_LARGEST_JUMPS]
    ]
    note = f"The table “jumps” has all {len(jumps):,}. Chance alone gives one on 1% of days."
    yield Table.of_records("Largest jumps", largest, list(largest[0]), note)
