"""The report of a fit set."""

from app.reports.blocks import Report, Section
from app.reports.formats import Json
from app.reports.job_tables import JobTables
from app.reports.tables import fit_sets


def fit_set_report(job: Json, tables: JobTables) -> Report:
    result = job["result"]
    sections = [
        Section("Goodness of fit", [fit_sets.criteria_table(result)]),
        Section("Parameters", fit_sets.parameter_tables(result)),
        Section("Warnings by model", [fit_sets.warnings_table(result)]),
    ]
    return Report("Fits side by side", fit_sets.fit_set_facts(result), sections)
