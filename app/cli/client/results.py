"""A job or a live forecast in the terminal, and the exit code that it earns."""

from typing import TYPE_CHECKING

import typer

from app.cli.client.exits import Exit
from app.cli.client.terminal import print_heading, print_json, print_tables, tell
from app.reports.blocks import Fact
from app.reports.formats import Json, count, shown_units
from app.reports.tables import (
    covariances,
    descriptions,
    files,
    fit_sets,
    fits,
    forecasts,
    rankings,
    universes,
)
from app.reports.tables.jobs import job_status
from app.reports.verdicts import verdict
from voldesk.progress import printable

if TYPE_CHECKING:
    from voldesk.connection import Connection


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


def wait_for(client: "Connection", job: Json) -> Json:
    try:
        return client.wait(job)
    except BaseException:
        tell(f"The job was not stopped: see `voldesk jobs show {job['id']}`, or `voldesk jobs cancel`.")
        raise


def print_forecast(forecast: Json, units: str) -> None:
    tables = (forecasts.steps_table, forecasts.risk_table, forecasts.members_table)
    print_tables(*(table(forecast, units) for table in tables))
    warn(forecasts.forecast_cautions(forecast))


def _print_result(job: Json) -> None:
    result, kind = job["result"], job["kind"]
    subject = f" on {job['series']}" if job["series"] else ""
    if kind == "fit":
        print_heading(f"Fit of {result['label']}{subject}", fits.fit_facts(result))
        print_tables(fits.parameters_table(result), fits.stability_table(result))
        print_forecast(result["forecast"], shown_units(result))
    elif kind == "fit-set":
        print_heading(f"Fits{subject}", fit_sets.fit_set_facts(result))
        print_tables(fit_sets.criteria_table(result), *fit_sets.parameter_tables(result))
        print_tables(fit_sets.warnings_table(result))
    elif kind == "ticks":
        print_heading(
            f"Upload of {result['reading']['kind']}" + " (dry run: nothing stored)" * result["dry_run"]
        )
        print_tables(files.reading_table(result["reading"]), files.cleaning_table(result["series"]))
        print_tables(files.measured_series_table(result["series"]))
    elif kind == "import":
        print_heading(files.import_title(result), files.import_facts(result))
        print_tables(files.reading_table(result["reading"]), files.imported_series_table(result["series"]))
    elif kind == "covariance":
        print_heading(covariances.covariance_title(result), covariances.covariance_facts(result))
        print_tables(covariances.margins_table(result))
    elif kind == "description":
        print_heading(f"Description{subject}", descriptions.description_facts(result))
        print_tables(descriptions.quartiles_table(result), descriptions.shape_table(result))
    elif kind == "simulation":
        facts = [
            Fact(name.title(), count(result[name])) for name in ("days", "paths", "ticks") if result[name]
        ]
        print_heading(f"Simulation of {result['simulated']}{subject}", facts)
    elif result.get("universe"):
        print_heading(universes.universe_title(result), universes.universe_facts(result))
        print_tables(universes.records_table(result), universes.skipped_table(result))
    elif result["ranked_by"]:
        print_heading(
            f"{kind.title()}{subject}", rankings.ranking_facts(result, job["request"]["mcs"]["confidence"])
        )
        print_tables(rankings.ranking_table(result))
        for paragraph in verdict(result, []):
            print(f"\n{printable(paragraph)}")
    else:
        print_heading("Comparison of fits")
        print_tables(*rankings.compared_fits_tables(result))


def show_job(client: "Connection", job: Json, as_json: bool) -> None:
    status = job["status"]
    if as_json:
        print_json(job)
    elif status == "succeeded":
        _print_result(job)
        print(f"\nReport: {client.url}/v1/jobs/{job['id']}/report")
    elif status in ("queued", "running"):
        print(job["id"])
        tell(f"The job is {job_status(job).text}. `voldesk jobs show --wait ID` waits for its result.")
    warn(job["warnings"])
    if status in ("failed", "cancelled"):
        reason = job["error"]["detail"] if job["error"] else "The job was cancelled."
        tell(f"voldesk: {reason} (job {job['id']})")
        raise typer.Exit(Exit.JOB_FAILED)
    if job["kind"] == "fit" and job["result"] and not job["result"]["converged"]:
        tell("voldesk: The fit has not converged.")
        raise typer.Exit(Exit.DOUBTFUL)
    if (
        job["kind"] == "fit-set"
        and job["result"]
        and not all(m["converged"] for m in job["result"]["models"])
    ):
        raise typer.Exit(Exit.DOUBTFUL)


def show_accepted(client: "Connection", job: Json, no_wait: bool, as_json: bool) -> None:
    if no_wait and not as_json:
        print(job["id"])
    else:
        show_job(client, job if no_wait else wait_for(client, job), as_json)
