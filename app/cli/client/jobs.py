"""`voldesk jobs`."""

import sys
from typing import Annotated

import typer

from app.cli.client.exits import Exit, Failure
from app.cli.client.options import DEFAULT_URL, AsJson, Url, connected
from app.cli.client.results import show_job, wait_for
from app.cli.client.terminal import print_json, print_tables, tell
from app.reports.blocks import address
from app.reports.tables.jobs import jobs_table

cli = typer.Typer()

JobId = Annotated[str, typer.Argument(metavar="ID", show_default=False)]


@cli.callback(invoke_without_command=True)
def jobs(
    context: typer.Context,
    kind: Annotated[str | None, typer.Option(help="ticks, fit, backtest, comparison or simulation.")] = None,
    status: Annotated[
        str | None, typer.Option(help="queued, running, succeeded, failed or cancelled.")
    ] = None,
    series: Annotated[str | None, typer.Option(help="Only the jobs of this series.")] = None,
    limit: Annotated[int, typer.Option(min=1)] = 20,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """List recent jobs; or show, cancel, delete or download one."""
    if command := context.invoked_subcommand:
        context.default_map = {command: {"as_json": as_json}}
        # Else `jobs --url OTHER delete ID` would act on the default service.
        if getattr(context.get_parameter_source("url"), "name", "") == "COMMANDLINE":
            raise typer.BadParameter(f"put it after `{command}`", param_hint="--url")
        return
    with connected(url, as_json) as client:
        found = client.items("/v1/jobs", limit, kind=kind, status=status, series=series)
    if as_json:
        print_json(found)
    elif found:
        print_tables(jobs_table(found))
    else:
        tell("No jobs.")


@cli.command()
def show(
    id: JobId,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the job to end.")] = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print a job's result."""
    with connected(url, as_json) as client:
        job = client.call("GET", address("v1", "jobs", id))
        show_job(client, wait_for(client, job) if wait else job, as_json)


@cli.command()
def cancel(id: JobId, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """Stop a queued or running job."""
    with connected(url, as_json) as client:
        job = client.call("POST", address("v1", "jobs", id, "cancel"))
    if as_json:
        print_json(job)
    else:
        print(f"Job {job['id']} is {job['status']}.")


@cli.command()
def delete(id: JobId, url: Url = DEFAULT_URL) -> None:
    """Delete a job with its result and tables."""
    with connected(url) as client:
        client.call("DELETE", address("v1", "jobs", id))


@cli.command()
def table(
    id: JobId,
    name: Annotated[str, typer.Argument(help="Such as forecasts, losses or filtered.", show_default=False)],
    parquet: Annotated[bool, typer.Option("--parquet", help="Write Parquet, not CSV.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Write one of a job's tables to standard output, as CSV."""
    with connected(url) as client:
        if parquet and sys.stdout.isatty():
            raise Failure("invalid_option", "Parquet is binary: add `> FILE.parquet`.", Exit.USAGE)
        path = address("v1", "jobs", id, "tables", name)
        client.download(path, sys.stdout.buffer, format="parquet" if parquet else "csv")


@cli.command()
def report(id: JobId, url: Url = DEFAULT_URL) -> None:
    """Write a job's report to standard output, as one HTML file."""
    with connected(url) as client:
        client.download(address("v1", "jobs", id, "report"), sys.stdout.buffer)
