"""The report of a covariance forecast."""

from app.reports.blocks import Report, Section
from app.reports.formats import Json
from app.reports.job_tables import JobTables
from app.reports.plots.correlations import MOST_SERIES_IN_A_MAP, correlation_heat_map
from app.reports.tables.covariances import covariance_facts, covariance_title, margins_table


def covariance_report(job: Json, tables: JobTables) -> Report:
    result, asked = job["result"], job["request"]["series"]
    names = asked[:MOST_SERIES_IN_A_MAP]
    note = f"The first {len(names)} of {len(asked):,} series are shown." if len(asked) > len(names) else ""
    # The rows run by step, row and column, in the order of the margins.
    order = [margin["series"] for margin in result["margins"]]
    places = [order.index(name) for name in names]
    titles = {result["horizon"]: f"Day {result['horizon']:,}", 1: "Next day"}
    maps = []
    for step, title in sorted(titles.items()):
        starts = [((step - 1) * len(order) + place) * len(order) for place in places]
        matrix = [
            row[places].tolist() for row in tables.runs("covariance", "correlation", starts, len(order))
        ]
        maps.append(correlation_heat_map(title, names, matrix, note))
    sections = [Section("Correlations", maps), Section("Series", [margins_table(result)])]
    return Report(covariance_title(result), covariance_facts(result), sections)
