"""The list of commands."""

from typing import Annotated

import typer

from app import __version__
from app.cli.client import forecast, jobs, modelling, portfolio, upload
from app.cli.client.options import PANEL
from app.cli.server import commands, demo, keys

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.add_typer(commands.cli)
cli.add_typer(demo.cli)
cli.add_typer(keys.cli, name="keys")
cli.add_typer(upload.cli)
cli.add_typer(modelling.cli)
cli.add_typer(forecast.cli)
cli.add_typer(portfolio.cli)
cli.add_typer(jobs.cli, name="jobs", rich_help_panel=PANEL)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"voldesk {__version__}")
        raise typer.Exit


@cli.callback()
def voldesk(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Volatility estimation and forecasting as a service."""
