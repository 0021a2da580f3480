"""What the client commands share: options, the spelling of models, and turning failures into exit codes."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.client.exits import Exit, Failure, exit_of
from app.cli.client.terminal import print_json, tell
from voldesk import DEFAULT_URL as DEFAULT_URL
from voldesk.errors import Error

if TYPE_CHECKING:
    from voldesk.connection import Connection

PANEL = "Client"
MODEL_HELP = "NAME[:DISTRIBUTION][,OPTION=VALUE...], such as gjr:t or realized-garch,measure=rk."

Url = Annotated[
    str, typer.Option(envvar="VOLDESK_URL", help="The service. Its key comes from VOLDESK_API_KEY.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the API's answer as JSON.")]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Print the job's id and return at once.")]
SeriesName = Annotated[str, typer.Argument(help="A stored series.", show_default=False)]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first day to use.")]
End = Annotated[str | None, typer.Option(metavar="DATE", help="The last day to use.")]
Horizon = Annotated[int | None, typer.Option(help="Days to forecast; 10 by default.")]
Until = Annotated[
    str | None, typer.Option(metavar="DATE", help="Forecast up to this day, in place of --horizon.")
]
Bands = Annotated[
    list[float] | None,
    typer.Option("--band", help="0.9 gives the 90% band of realized volatility. May be repeated."),
]
VarLevels = Annotated[
    list[float] | None, typer.Option("--var-level", help="0.01 gives the 99% VaR. May be repeated.")
]
Models = Annotated[list[str] | None, typer.Option("--model", "-m", help=f"{MODEL_HELP} May be repeated.")]
ModelSet = Annotated[
    str | None,
    typer.Option(help="A named set of models, such as all or garch-har-x:sged,mean=in-mean."),
]
Fields = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        "-o",
        metavar="FIELD=VALUE",
        help="Any other field of the request, such as window.kind=expanding. May be repeated.",
    ),
]
_TEXT_FIELDS = ("label", "benchmark", "proxy", "measure")


@contextmanager
def connected(url: str, as_json: bool = False) -> Iterator["Connection"]:
    from voldesk.connection import Connection

    # A console that is not UTF-8 must not end the command.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")
    try:
        with closing(Connection(url)) as client:
            yield client
    except Error as failure:
        if as_json:
            print_json({"code": failure.code, "detail": failure.detail})
        tell(f"voldesk: {failure.detail}")
        raise typer.Exit(exit_of(failure)) from None


def split_pair(pair: str) -> tuple[str, str]:
    name, is_given, value = pair.partition("=")
    if not (is_given and name.strip()):
        raise Failure("invalid_option", f"Write {pair!r} as NAME=VALUE.", Exit.USAGE)
    return name.strip(), value


def _value(name: str, text: str) -> Any:
    """JSON where it is valid, else text. Commas part a model's options, so `+` parts its regressors."""
    if name == "regressors" and not text.startswith(("[", "{")):
        return text.split("+")
    try:
        return text if name in _TEXT_FIELDS else json.loads(text)
    except ValueError:
        return text


def with_fields(request: dict[str, Any], pairs: list[str] | None = None) -> dict[str, Any]:
    """The request without what is None, and with each `outer.inner=value` set."""
    request = {name: value for name, value in request.items() if value is not None}
    for path, text in map(split_pair, pairs or ()):
        *outer, name = path.split(".")
        target = request
        for part in outer:
            if not isinstance(target := target.setdefault(part, {}), dict):
                raise Failure("invalid_option", f"{path}: {part} has no fields to set.", Exit.USAGE)
        target[name] = _value(name, text)
    return request


def parse_model(text: str) -> dict[str, Any]:
    head, *pairs = text.split(",")
    name, _, distribution = head.strip().partition(":")
    return with_fields({"name": name, "distribution": distribution or None}, pairs)


def parse_model_set(text: str | None) -> dict[str, Any] | str | None:
    """A set is spelled like a model, and a bare name is sent as it is."""
    return parse_model(text) if text and {":", ","} & set(text) else text
