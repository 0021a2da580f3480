"""`voldesk upload`."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

import typer

from app.cli.client.exits import Exit, Failure
from app.cli.client.options import DEFAULT_URL, PANEL, AsJson, NoWait, Url, connected, split_pair
from app.cli.client.results import show_accepted, wait_for, warn
from app.cli.client.terminal import print_heading, print_json, print_tables
from app.reports.blocks import address
from app.reports.formats import Json
from app.reports.tables.files import reading_table
from voldesk.errors import Error

if TYPE_CHECKING:
    from voldesk.connection import Connection

cli = typer.Typer()

# A file this large is tried as ticks first, so that it is seldom sent twice.
LIKELY_TICKS_BYTES = 32 * 2**20
IMPORT_OPTIONS = frozenset({"values", "symbols", "exclude", "prefix", "event"})
# A file of several instruments meets one of these refusals when it is sent as one series.
MAY_BE_MANY = (
    "symbol_needed",
    "columns_needed",
    "ambiguous_columns",
    "duplicate_date",
    "too_little_data",
    "invalid_row",
    "mixed_files",
)


class Kind(StrEnum):
    AUTO = "auto"
    TICKS = "ticks"
    DAILY = "daily"
    IMPORT = "import"


@cli.command(rich_help_panel=PANEL)
def upload(
    file: Annotated[
        Path, typer.Argument(allow_dash=True, help="Ticks, bars or daily data; - reads standard input.")
    ],
    series: Annotated[
        str | None, typer.Option(help="Default: each symbol of the file, or else the file's name.")
    ] = None,
    kind: Annotated[
        Kind, typer.Option(help="Ticks include quotes and bars; import merges daily data by symbol.")
    ] = Kind.AUTO,
    units: Annotated[str | None, typer.Option(help="decimal or percent.")] = None,
    changes: Annotated[
        str | None, typer.Option(help="log, or difference for daily spreads, rates and P&L.")
    ] = None,
    calendar: Annotated[str | None, typer.Option(help="Such as XNYS, XLON, 24/7 or 24/5.")] = None,
    pairs: Annotated[
        list[str] | None,
        typer.Option(
            "--option", "-o", metavar="NAME=VALUE", help="Any other option, such as date_order=dmy."
        ),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Let a daily file replace a stored series.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the file is read; store nothing.")
    ] = False,
    no_wait: NoWait = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Send a file of ticks or daily data. It becomes a series, or one for each of its symbols."""
    with connected(url, as_json) as client, opened(file) as content:
        options: dict[str, Any] = {"units": units, "calendar": calendar, "dry_run": dry_run or None}
        options |= {"changes": changes} | dict(map(split_pair, pairs or ()))
        sender = _Sender(client, content, file.name, series, options, replace)
        if kind is Kind.IMPORT or (kind is Kind.AUTO and IMPORT_OPTIONS & options.keys()):
            answer = sender.many()
        elif kind is not Kind.AUTO:
            answer = sender.ticks() if kind is Kind.TICKS else sender.daily()
        elif options["changes"] is None:
            answer = sender.whichever_fits(wait=not no_wait)
        else:
            answer = sender.daily_or_many()
        if "status" in answer:
            show_accepted(client, answer, no_wait, as_json)
        else:
            _show_series(answer, as_json)


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """A pipe is copied to disk first, since the file may have to be sent twice."""
    try:
        file = sys.stdin.buffer if str(path) == "-" else path.open("rb")
    except OSError as error:
        raise Failure("unreadable_file", f"Cannot read {path}: {error.strerror}.", Exit.USAGE) from None
    with file:
        if file.seekable():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            yield copy


@dataclass(frozen=True)
class _Sender:
    client: "Connection"
    file: IO[bytes]
    file_name: str
    series: str | None
    options: dict[str, Any]
    may_replace: bool

    def ticks(self) -> Json:
        options = {"series": self.series, **self.options}
        return self.client.send_file("POST", "/v1/ticks", options, self.file, self.file_name)

    def daily(self) -> Json:
        name = self.series or re.sub(r"(\.[A-Za-z]\w{1,6}){1,2}$", "", self.file_name)
        path = address("v1", "series", name)

        def send(**more: bool) -> Json:
            return self.client.send_file(
                "PUT", f"{path}/file", self.options | more, self.file, self.file_name
            )

        if name == "-":
            # The dry run tells first whether it is a daily file at all.
            send(dry_run=True)
            raise Failure("series_needed", "Standard input has no name. Give --series.", Exit.USAGE)
        stored = None if self.may_replace or self.options["dry_run"] is True else self.client.find(path)
        if stored and send(dry_run=True)["changed"]:
            detail = (
                f"The series {name!r} exists, and this file would replace its {stored['rows']:,} rows. "
                "Give --replace, or another --series."
            )
            raise Failure("series_exists", detail, Exit.REFUSED)
        return send()

    def many(self, **more: bool) -> Json:
        if self.series:
            detail = "An import names each series by its symbol. Leave --series out, or give -o prefix=TEXT."
            raise Failure("options_conflict", detail, Exit.USAGE)
        return self.client.send_file("POST", "/v1/imports", self.options | more, self.file, self.file_name)

    def daily_or_many(self) -> Json:
        try:
            return self.daily()
        except Error as failure:
            if self.series or failure.code not in MAY_BE_MANY:
                raise
            if failure.code != "symbol_needed" and not self._holds_tickers(failure):
                raise
        return self.many()

    def _holds_tickers(self, refusal: Error) -> bool:
        """Columns of unknown names count as instruments only if they are written as tickers are."""
        job = wait_for(self.client, self.many(dry_run=True))
        if job["error"] and "/v1/imports" in refusal.detail:
            refusal.detail += f" There it is refused too: {job['error']['detail']}"
        symbols = [one["symbol"].split()[0] for one in job["result"]["series"]] if job["result"] else []
        return len(symbols) > 1 and (
            job["result"]["reading"]["layout"] != "wide" or all(s == s.upper() for s in symbols)
        )

    def whichever_fits(self, wait: bool) -> Json:
        """Each route says when a file belongs to the other. An option that only one knows decides too."""
        # Only a job that has ended can say so, so without waiting the daily route goes first.
        if wait and self.file.seek(0, os.SEEK_END) > LIKELY_TICKS_BYTES:
            try:
                job = wait_for(self.client, self.ticks())
                if not job["error"] or job["error"]["code"] != "daily_file":
                    return job
            except Error as failure:
                if failure.code != "unknown_parameter":
                    raise
            return self.daily_or_many()
        try:
            return self.daily_or_many()
        except Error as failure:
            if failure.code not in ("intraday_file", "unknown_parameter"):
                raise
        return self.ticks()


def _show_series(series: Json, as_json: bool) -> None:
    if as_json:
        print_json(series)
    else:
        state = f"version {series['version']}" + ("" if series["changed"] else ", unchanged")
        span = f", {series['first_date']} to {series['last_date']}" if series["first_date"] else ""
        print_heading(
            f"Series {series['name']} ({'dry run: nothing stored' if series['dry_run'] else state}): "
            f"{series['rows']:,} rows{span}"
        )
        print_tables(reading_table(series["reading"]))
    warn(series["warnings"])
