"""The ticks job measures a file's days and merges them into series."""

from dataclasses import dataclass, replace
from typing import IO

from app.errors import InputError
from app.features.series.schemas import name_for_symbol
from app.features.series.updates import update_series
from app.features.ticks.results import Stored, tick_outcome, too_little_data
from app.features.ticks.schemas import TicksRequest
from app.ingest.intraday.file import TickFile, read_tick_file
from app.ingest.intraday.measuring import SymbolDays
from app.ingest.intraday.merge import Merge, merge_days
from app.ingest.intraday.saved_options import (
    check_continues,
    check_takes_days,
    options_to_save,
    with_saved_options,
)
from app.ingest.options import ReadLimits, TickOptions
from app.ingest.sniff.column_roles import find_column_roles
from app.ingest.sniff.instruments import symbol_needed
from app.ingest.sniff.sources import Source
from app.ingest.sniff.vendors import canonical_symbol
from app.jobs.context import Finisher, JobContext, Outcome
from app.jobs.runtime import Transaction, Workspace
from app.quant.daily import Checkpoint
from app.series.data import SeriesData
from app.store.series import find_series


def run(context: JobContext, request: TicksRequest) -> Finisher:
    with context.upload() as upload, upload.path.open("rb") as file:
        return ingest_ticks(context.workspace, request, file, upload.name, context.checkpoint)


def ingest_ticks(
    workspace: Workspace,
    request: TicksRequest,
    file: IO[bytes],
    file_name: str | None,
    checkpoint: Checkpoint,
    replacing: bool = False,
) -> Finisher:
    """Reads and measures the file now. The function that it gives does the storing, in a transaction.

    With `replacing`, the caller deletes the series first, so its saved options do not apply.
    """
    source = Source(file, file_name, ReadLimits.of(workspace.settings))
    options, notes = (request, []) if replacing else _completed_options(workspace, request, source)

    def exchange_of(symbol: str) -> str | None:
        stored = None if request.series else _find(workspace, _series_name(request, symbol))
        return stored.options.get("exchange") if stored else None

    read = read_tick_file(source, options, checkpoint, exchange_of)
    read = replace(read, notes=notes + read.notes)
    names = [_series_name(request, days.symbol) for days in read.symbols]
    if len(set(names)) < len(names):
        raise symbol_needed([days.symbol or "(blank)" for days in read.symbols], None, intraday=True)
    if not request.dry_run:
        if not any(days.measured() for days in read.symbols):
            raise too_little_data(read)
        if None in names:
            raise InputError("series_needed", "The file does not name the symbol of its rows. Give `series`.")

    def finish(transaction: Transaction) -> Outcome:
        merger = _Merger(transaction, workspace, request, options, read)
        in_name_order = sorted(zip(names, read.symbols, strict=True), key=lambda pair: pair[0] or "")
        return tick_outcome(request, read, [merger.store(name, days) for name, days in in_name_order])

    return finish


@dataclass(frozen=True)
class _Merger:
    transaction: Transaction
    workspace: Workspace
    request: TicksRequest
    options: TickOptions
    read: TickFile

    def store(self, name: str | None, days: SymbolDays) -> Stored:
        if not days.measured():
            return Stored(name, days, None, None, changed=False)
        merges: list[Merge] = []

        def change(stored: SeriesData | None) -> SeriesData:
            merges.append(self._merge(name or "", days, stored))
            return merges[-1].data

        if name is None or self.request.dry_run:
            current = find_series(self.transaction.connection, self.workspace.name, name) if name else None
            data = change(current.data if current else None)
            return Stored(name, days, merges[-1], None, not (current and current.data.has_same_values(data)))
        update = update_series(self.transaction, self.workspace, name, change)
        return Stored(name, days, merges[-1], update.stored.version, update.changed)

    def _merge(self, name: str, days: SymbolDays, stored: SeriesData | None) -> Merge:
        """The series is checked again under its lock: another upload may have made it meanwhile."""
        request = self.request
        check_takes_days(name, stored, request)
        saved_options = options_to_save(request, self.options, self.read, days, stored)
        known_symbol = stored.options.get("symbol") if stored else None
        if known_symbol and not request.symbol and saved_options.get("symbol") != known_symbol:
            raise symbol_needed([str(days.symbol)], known_symbol)
        warnings = check_continues(name, stored, saved_options, days)
        units = stored.units if stored else request.units or "decimal"
        merge = merge_days(
            stored,
            days,
            self.read.reading.calendar,
            units,
            saved_options.get("splits"),
            request.overwrite,
            bool(request.trust_values),
        )
        if len(merge.withheld):
            warnings = check_continues(name, stored, saved_options, replace(days, days=[]))
        return replace(
            merge, data=replace(merge.data, options=saved_options), warnings=merge.warnings + warnings
        )


def _find(workspace: Workspace, name: str | None) -> SeriesData | None:
    if name is None:
        return None
    with workspace.connect() as connection:
        stored = find_series(connection, workspace.name, name)
    return stored.data if stored else None


def _series_name(request: TicksRequest, symbol: str | None) -> str | None:
    return request.series or name_for_symbol(request.symbol or symbol or "")


def _completed_options(
    workspace: Workspace, request: TicksRequest, source: Source
) -> tuple[TickOptions, list[str]]:
    """Without a named series, the first of the file's symbols that has one speaks for all."""
    if name := _series_name(request, None):
        stored = _find(workspace, name)
        check_takes_days(name, stored, request)
        return with_saved_options(request, stored, source, shared=False)
    table = source.first_table(request)
    roles = find_column_roles(table, request, intraday=True)
    symbols = table.cells(roles.columns["symbol"]) if "symbol" in roles.columns else [roles.symbol or ""]
    known = (
        _find(workspace, _series_name(request, canonical_symbol(symbol))) for symbol in dict.fromkeys(symbols)
    )
    stored = next((data for data in known if data and data.options), None)
    return with_saved_options(request, stored, source, shared=True)
