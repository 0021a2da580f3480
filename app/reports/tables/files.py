"""How a file was read, and what became of its rows."""

from app.reports import formats
from app.reports.blocks import Fact, Table
from app.reports.formats import Json, count, percent

RULES = {
    "p1": "Outside trading hours",
    "p2": "Price missing, zero or negative",
    "p3": "From another exchange",
    "t1": "Corrected",
    "t2": "Not a regular sale",
    "t3": "Merged with trades of the same time",
    "t4": "Far outside the prevailing quote",
    "q1": "Merged with quotes of the same time",
    "q2": "Negative spread",
    "q3": "Spread above 50 times the median",
    "outliers": "Far from neighbouring prices",
}
_MOST_LISTED = 12


def _text(value: Json) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_text(item)}" for name, item in value.items())
    if isinstance(value, list):
        more = f" and {len(value) - _MOST_LISTED:,} more" if len(value) > _MOST_LISTED else ""
        return ", ".join(value[:_MOST_LISTED]) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.12g}" if isinstance(value, int | float) else str(value)


def reading_table(reading: Json) -> Table:
    return Table.of(
        "How the file was read",
        [(name, value) for name, value in reading.items() if value not in (None, "", [], {})],
        {"Setting": lambda pair: formats.words(pair[0]), "Value": lambda pair: _text(pair[1])},
        width="half",
    )


def cleaning_table(series: list[Json]) -> Table:
    """Summed over the file's symbols."""
    total, kept = (sum(one[field] for one in series) for field in ("rows", "rows_kept"))
    rows = [("", "Rows read", total)]
    for rule, text in RULES.items():
        if counts := [one["removed"][rule] for one in series if one["removed"].get(rule) is not None]:
            rows.append((rule, text, sum(counts)))
    return Table.of(
        "Rows removed by cleaning",
        [*rows, ("", "Rows kept", kept)],
        {
            "Rule": lambda row: row[0],
            "What": lambda row: row[1],
            "Rows": lambda row: count(row[2]),
            "Share": lambda row: percent(row[2] / total if total else None, decimals=1),
        },
        width="half",
    )


def measured_series_table(series: list[Json]) -> Table:
    outcomes = ("added", "replaced", "unchanged", "withheld", "skipped")
    return Table.of(
        "Days by series",
        series,
        {
            "Series": lambda one: one["name"],
            "Version": lambda one: count(one["version"]),
            "Symbol": lambda one: one["symbol"],
            "Exchange": lambda one: one["exchange"],
            "From": lambda one: one["first_date"],
            "To": lambda one: one["last_date"],
            "Days": lambda one: ", ".join(f"{n:,} {name}" for name in outcomes if (n := one[f"days_{name}"])),
            "Flags": lambda one: ", ".join(
                f"{n:,} {formats.words(flag)}" for flag, n in one["flags"].items()
            ),
        },
    )


def import_title(result: Json) -> str:
    return f"Import of {result['reading']['kind']}" + " (dry run: nothing stored)" * result["dry_run"]


def import_facts(result: Json) -> list[Fact]:
    series = result["series"]
    totals = {"New": "created", "Days added": "days_added", "Days changed": "days_changed"}
    if result["reading"]["kind"] == "events":
        totals = {"Events added": "events_added"}
    facts = [Fact(label, count(sum(one[field] for one in series))) for label, field in totals.items()]
    return [Fact("Series", count(len(series))), *facts]


def imported_series_table(series: list[Json]) -> Table:
    outcomes = ("days_added", "days_changed", "events_added")
    return Table.of(
        "Changes by series",
        series,
        {
            "Series": lambda one: one["name"],
            "Version": lambda one: count(one["version"]),
            "Rows": lambda one: count(one["rows"]),
            "From": lambda one: one["first_date"],
            "To": lambda one: one["last_date"],
            "Units": lambda one: one["units"],
            "Change": lambda one: (
                ", ".join(f"{formats.words(name).lower()}: {one[name]:,}" for name in outcomes if one[name])
                or "none"
            ),
        },
    )
