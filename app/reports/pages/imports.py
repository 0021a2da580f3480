"""The report of an import."""

from app.reports.blocks import Report, Section
from app.reports.formats import Json
from app.reports.job_tables import JobTables
from app.reports.tables import files


def import_report(job: Json, _: JobTables) -> Report:
    result = job["result"]
    sections = [
        Section("Series", [files.imported_series_table(result["series"])]),
        Section("File", [files.reading_table(result["reading"])]),
    ]
    return Report(files.import_title(result), files.import_facts(result), sections)
