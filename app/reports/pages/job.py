"""The page of one job, whatever its kind and state."""

import json
from collections.abc import Callable

from app.jobs.runtime import Workspace
from app.reports.blocks import Report
from app.reports.formats import Json
from app.reports.job_tables import JobTables
from app.reports.pages.covariance import covariance_report
from app.reports.pages.description import description_report
from app.reports.pages.evaluation import evaluation_report
from app.reports.pages.fit import fit_report
from app.reports.pages.fit_set import fit_set_report
from app.reports.pages.imports import import_report
from app.reports.pages.rendering import render
from app.reports.pages.simulation import simulation_report
from app.reports.pages.ticks import ticks_report
from app.reports.tables.jobs import job_status

REPORTS: dict[str, Callable[[Json, JobTables], Report]] = {
    "ticks": ticks_report,
    "import": import_report,
    "fit": fit_report,
    "fit-set": fit_set_report,
    "backtest": evaluation_report,
    "portfolio-backtest": evaluation_report,
    "comparison": evaluation_report,
    "covariance": covariance_report,
    "description": description_report,
    "simulation": simulation_report,
}
_LONGEST_LIST = 20


def _abridged(value: Json) -> Json:
    """Without the options that were not set, and without the data that a request may carry."""
    if isinstance(value, dict):
        return {name: _abridged(item) for name, item in value.items() if item is not None}
    if not isinstance(value, list):
        return value
    if len(value) > _LONGEST_LIST and not isinstance(value[0], dict):
        return f"({len(value):,} values)"
    return [_abridged(item) for item in value]


def job_page(workspace: Workspace, job: Json) -> str:
    """`job` is as the API gives it."""
    report = Report(f"{job['kind'].title()} job")
    if job["status"] == "succeeded" and job["result"] is not None:
        report = REPORTS[job["kind"]](job, JobTables(workspace, job["id"], job["tables"]))
    request = json.dumps(_abridged(job["request"]), indent=2, ensure_ascii=False)
    return render("report.html", job=job, report=report, status=job_status(job), request=request)
