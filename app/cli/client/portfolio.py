"""`voldesk portfolio`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.client.exits import Exit, Failure
from app.cli.client.forecast import tell_doubts
from app.cli.client.options import (
    DEFAULT_URL,
    PANEL,
    AsJson,
    Fields,
    Horizon,
    Url,
    VarLevels,
    connected,
    with_fields,
)
from app.cli.client.terminal import print_heading, print_json, print_tables, tell
from app.cli.client.upload import opened
from app.errors import VoldeskError
from app.reports.blocks import address
from app.reports.formats import Json
from app.reports.tables import portfolios as tables
from voldesk.progress import progress_bar

if TYPE_CHECKING:
    from voldesk.connection import Connection

cli = typer.Typer()


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


@cli.command(rich_help_panel=PANEL)
def portfolio(
    name: Annotated[str | None, typer.Argument(help="A portfolio. Without it, all are listed.")] = None,
    file: Annotated[
        Path | None,
        typer.Argument(allow_dash=True, help="Symbols and values in money; they replace the positions."),
    ] = None,
    model: Annotated[
        str | None, typer.Option("--model", "-m", help="Such as dcc, ewma or historical; auto by default.")
    ] = None,
    currency: Annotated[str | None, typer.Option(help="A label for the values, such as USD.")] = None,
    horizon: Horizon = None,
    var_levels: VarLevels = None,
    fields: Fields = None,
    trades: Annotated[
        list[str] | None,
        typer.Option("--trade", metavar="SERIES=VALUE", help="Show the risk with this trade; store nothing."),
    ] = None,
    name_column: Annotated[str | None, typer.Option(help="The heading of the file's symbols.")] = None,
    value_column: Annotated[str | None, typer.Option(help="The heading of the file's values.")] = None,
    decimal: Annotated[Decimal | None, typer.Option(help="The file's decimal mark.")] = None,
    prefix: Annotated[str, typer.Option(help="What the series' names have before the symbol.")] = "",
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Do not wait for an update under way.")] = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print a portfolio's risk or list them all; with a file of positions, register one."""
    with connected(url, as_json) as client:
        if name is None:
            tell_doubts(_list(client, as_json))
            return
        if file is None and name.lower().endswith((".csv", ".xlsx")) and Path(name).is_file():
            name, file = Path(name).stem, Path(name)
        path = address("v1", "portfolios", name)
        changes: Json = {"model": model and {"name": model}, "currency": currency}
        changes = with_fields({**changes, "horizon": horizon, "var_levels": var_levels})
        if file is not None:
            changes["positions"] = _positions(file, prefix, name_column, value_column, decimal)
        if trades and (changes or fields):
            raise Failure("invalid_option", "--trade stores nothing, so give it by itself.", Exit.USAGE)
        if trades:
            _what_if(client, name, trades, as_json)
            return
        request = None
        if changes or fields:
            # Today's positions keep yesterday's settings.
            stored = client.find(path) if file else client.call("GET", path)
            request = with_fields((stored["request"] if stored else {}) | changes, fields)
        found = client.current(path, request, not no_wait)
        _show(found, as_json)
    tell_doubts([found])


def _positions(
    path: Path, prefix: str, name_column: str | None, value_column: str | None, decimal: Decimal | None
) -> dict[str, float]:
    from app.features.series.schemas import name_for_symbol
    from app.ingest.options import DecimalMark, ReadLimits
    from app.ingest.positions import read_positions
    from app.settings import Settings

    limits = ReadLimits.of(Settings.model_construct())
    mark: DecimalMark | None = None if decimal is None else "comma" if decimal is Decimal.COMMA else "point"
    with opened(path) as file:
        try:
            found = read_positions(file, limits, name_column, value_column, mark)
        except VoldeskError as error:
            raise Failure(error.code, f"{path.name}: {error.detail}", Exit.REFUSED) from None
    for note in found.notes:
        tell(f"voldesk: {path.name}: {note}")
    positions: dict[str, float] = {}
    for symbol, value in found.values.items():
        series = name_for_symbol(prefix + symbol) or symbol
        positions[series] = positions.get(series, 0.0) + value
    return positions


def _list(client: "Connection", as_json: bool) -> list[Json]:
    portfolios = client.items("/v1/portfolios")
    if as_json:
        print_json(portfolios)
    elif portfolios:
        print_heading("Portfolios")
        print_tables(tables.portfolios_table(portfolios))
    else:
        tell("There is no portfolio yet. `voldesk portfolio NAME positions.csv` registers one.")
    return portfolios


def _show(found: Json, as_json: bool) -> None:
    if as_json:
        print_json(found)
    elif (forecast := found["forecast"]) is not None:
        heading = f"{'STALE: ' * found['stale']}{found['name']}: {found['model']['name']}"
        late = f" ({tables.days_behind(found)})" if found["days_behind"] else ""
        _print_risk(f"{heading}, as of {forecast['origin']}{late}", found)


def _what_if(client: "Connection", name: str, pairs: list[str], as_json: bool) -> None:
    trades: dict[str, float] = {}
    for pair in pairs:
        # A symbol such as GC=F has an equals sign of its own.
        series, _, value = pair.rpartition("=")
        try:
            trades[series] = trades.get(series, 0.0) + float(value)
        except ValueError:
            raise Failure("invalid_option", f"Write {pair!r} like AAPL=-250000.", Exit.USAGE) from None
    with progress_bar(f"Trying the trades on {name}"):
        path = address("v1", "portfolios", name, "what-if")
        answer = client.send_json("POST", path, {"trades": trades}, wait=500)
    if as_json:
        print_json(answer)
    else:
        _print_risk(f"{name} with the trades, as of {answer['forecast']['origin']}", answer)
    for warning in answer["warnings"]:
        tell(f"voldesk: {name}: {warning}")


def _print_risk(heading: str, answer: Json) -> None:
    forecast = answer["forecast"]
    print_heading(heading, tables.portfolio_facts(forecast, answer["currency"]))
    print_tables(
        tables.money_risk_table(forecast, answer.get("change")),
        tables.contributions_table(forecast),
        tables.worst_days_table(forecast),
    )
