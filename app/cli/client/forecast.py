"""`voldesk forecast`."""

from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.client.exits import Exit, Failure
from app.cli.client.options import (
    DEFAULT_URL,
    MODEL_HELP,
    PANEL,
    AsJson,
    Bands,
    Fields,
    Horizon,
    Until,
    Url,
    VarLevels,
    connected,
    parse_model,
    with_fields,
)
from app.cli.client.results import print_forecast
from app.cli.client.terminal import print_heading, print_json, print_tables, tell
from app.reports.blocks import address
from app.reports.formats import Json, shown_units
from app.reports.tables.forecasts import behind, forecast_facts, live_table, model_name

if TYPE_CHECKING:
    from voldesk.connection import Connection

cli = typer.Typer()


@cli.command(rich_help_panel=PANEL)
def forecast(
    name: Annotated[str | None, typer.Argument(help="A live forecast. Without it, all are listed.")] = None,
    series: Annotated[
        str | None, typer.Option(help="Register the forecast on this series, replacing any earlier settings.")
    ] = None,
    model: Annotated[str | None, typer.Option("--model", "-m", help=f"{MODEL_HELP} auto by default.")] = None,
    horizon: Horizon = None,
    until: Until = None,
    bands: Bands = None,
    var_levels: VarLevels = None,
    fields: Fields = None,
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Do not wait for an update under way.")] = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print a live forecast or list them all; with --series, register one."""
    with connected(url, as_json) as client:
        settings: Json = {"model": model and parse_model(model), "var_levels": var_levels}
        settings |= {"horizon": horizon, "until": until, "bands": bands}
        request = with_fields({"series": series, **settings}, fields)
        if request and (name is None or series is None):
            detail = (
                "To register a live forecast, give its name and --series: voldesk forecast spx --series spx."
            )
            raise Failure("invalid_option", detail, Exit.USAGE)
        shown = _list(client, as_json) if name is None else [_show(client, name, request, no_wait, as_json)]
    tell_doubts(shown)


def tell_doubts(shown: list[Json]) -> None:
    """Print the warnings of live forecasts or portfolios, and end the command if any is stale."""
    for live in shown:
        for warning in live["warnings"]:
            tell(f"voldesk: {live['name']}: {warning}")
    stale = [live for live in shown if live["stale"]]
    for live in stale:
        tell(f"voldesk: {live['name']} is stale. {live['stale_reason']['detail']}")
    if stale:
        raise typer.Exit(Exit.DOUBTFUL)


def _list(client: "Connection", as_json: bool) -> list[Json]:
    forecasts = client.items("/v1/forecasts", enums="open")
    if as_json:
        print_json(forecasts)
    elif forecasts:
        print_heading("Live forecasts, as annualised volatility")
        print_tables(live_table(forecasts))
    else:
        tell("There is no live forecast yet. `voldesk forecast NAME --series SERIES` registers one.")
    return forecasts


def _show(client: "Connection", name: str, request: Json, no_wait: bool, as_json: bool) -> Json:
    live = client.current(address("v1", "forecasts", name), request, not no_wait)
    if as_json:
        print_json(live)
    elif (found := live["forecast"]) is not None:
        origin = f", as of {found['origin']}" if found["origin"] else ""
        origin += f" ({late})" if (late := behind(live)) else ""
        heading = (
            f"{'STALE: ' * live['stale']}{name}: {model_name(live['model'])} on {live['series']}{origin}"
        )
        print_heading(heading, forecast_facts(found, shown_units(live)))
        print_forecast(found, shown_units(live))
    return live
