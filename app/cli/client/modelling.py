"""`voldesk describe`, `voldesk fit`, `voldesk fit-set` and `voldesk backtest`."""

from typing import Annotated, Any

import typer

from app.cli.client.exits import Exit, Failure
from app.cli.client.options import (
    DEFAULT_URL,
    MODEL_HELP,
    PANEL,
    AsJson,
    Bands,
    End,
    Fields,
    Horizon,
    Models,
    ModelSet,
    NoWait,
    SeriesName,
    Start,
    Until,
    Url,
    VarLevels,
    connected,
    parse_model,
    parse_model_set,
    with_fields,
)
from app.cli.client.results import show_accepted

cli = typer.Typer()


@cli.command(rich_help_panel=PANEL)
def describe(
    series: SeriesName,
    start: Start = None,
    end: End = None,
    fields: Fields = None,
    no_wait: NoWait = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print the statistics of a series' returns and measures."""
    with connected(url, as_json) as client:
        request = with_fields({"series": series, "start": start, "end": end}, fields)
        show_accepted(client, client.send_json("POST", "/v1/descriptions", request), no_wait, as_json)


@cli.command(rich_help_panel=PANEL)
def fit(
    series: SeriesName,
    model: Annotated[str, typer.Option("--model", "-m", help=MODEL_HELP)] = "auto",
    horizon: Horizon = None,
    until: Until = None,
    bands: Bands = None,
    var_levels: VarLevels = None,
    start: Start = None,
    end: End = None,
    fields: Fields = None,
    no_wait: NoWait = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Fit a model to a series, and print its parameters and forecast."""
    with connected(url, as_json) as client:
        request = {"series": series, "start": start, "end": end, "model": parse_model(model)}
        outlook = {"horizon": horizon, "until": until, "bands": bands, "var_levels": var_levels}
        request = with_fields(request | outlook, fields)
        show_accepted(client, client.send_json("POST", "/v1/fits", request), no_wait, as_json)


@cli.command(rich_help_panel=PANEL)
def fit_set(
    series: SeriesName,
    models: Models = None,
    model_set: ModelSet = None,
    losses: Annotated[list[str] | None, typer.Option("--loss", help="In sample. May be repeated.")] = None,
    start: Start = None,
    end: End = None,
    fields: Fields = None,
    no_wait: NoWait = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Fit several models to the same days, and print them side by side."""
    with connected(url, as_json) as client:
        request = {"series": series, "start": start, "end": end, "losses": losses}
        request = with_fields(request | _chosen_models(models, model_set), fields)
        show_accepted(client, client.send_json("POST", "/v1/fit-sets", request), no_wait, as_json)


def _chosen_models(models: list[str] | None, model_set: str | None) -> dict[str, Any]:
    if not models and model_set is None:
        raise Failure("models_needed", "Give --model for each model, or --model-set all.", Exit.USAGE)
    return {"models": [parse_model(model) for model in models or ()], "model_set": parse_model_set(model_set)}


@cli.command(rich_help_panel=PANEL)
def backtest(
    series: Annotated[
        list[str], typer.Argument(help="A stored series, or several as a universe.", show_default=False)
    ],
    models: Models = None,
    model_set: ModelSet = None,
    window: Annotated[int | None, typer.Option(help="Days in the estimation window.")] = None,
    refit_every: Annotated[int | None, typer.Option(help="Days between refits; 1 by default.")] = None,
    horizons: Annotated[
        list[int] | None, typer.Option("--horizon", help="Days ahead. May be repeated.")
    ] = None,
    horizon_kind: Annotated[
        str | None,
        typer.Option(help="day scores each horizon's last day; sum scores its total, and its VaR."),
    ] = None,
    losses: Annotated[
        list[str] | None, typer.Option("--loss", help="May be repeated; the first ranks.")
    ] = None,
    var_levels: VarLevels = None,
    start: Start = None,
    end: End = None,
    fields: Fields = None,
    no_wait: NoWait = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Forecast out of sample with several models, and print their ranking."""
    with connected(url, as_json) as client:
        request = {
            **({"universe": series} if series[1:] else {"series": series[0]}),
            "start": start,
            "end": end,
            **_chosen_models(models, model_set),
            "window": with_fields({"size": window, "refit_every": refit_every}),
            "horizons": horizons,
            "horizon_kind": horizon_kind,
            "losses": losses,
            "var_levels": var_levels,
        }
        job = client.send_json("POST", "/v1/backtests", with_fields(request, fields))
        show_accepted(client, job, no_wait, as_json)
