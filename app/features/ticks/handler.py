"""The ticks job measures a file's days and merges them into series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import IO

import numpy as np

from app.errors import InputError
from app.features.series.schemas import name_for_symbol
from app.features.series.updates import in_batches, update_many_series
from app.features.ticks.parts import AddedUp, add_up, keep_parts
from app.features.ticks.results import Stored, tick_outcome, too_little_data
from app.features.ticks.schemas import TicksRequest
from app.ingest.intraday.bars import Bars
from app.ingest.intraday.file import TickFile, read_tick_file
from app.ingest.intraday.measuring import SymbolDays
from app.ingest.intraday.merge import Merge, merge_days
from app.ingest.intraday.saved_options import (
    check_continues,
    check_takes_days,
    leaves_exchange_open,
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
from app.messages import listed
from app.quant.daily import Checkpoint
from app.series.data import SeriesData
from app.series.progress import measured_dates
from app.store.day_parts import latest_bars
from app.store.series import find_many_series, find_options, find_series, lock_series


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
    options, notes, bars, choosing_on = (
        (request, [], None, None) if replacing else _as_before(workspace, request, source)
    )

    def exchange_of(symbol: str) -> str | None:
        if request.series or not (name := _series_name(request, symbol)):
            return None
        with workspace.connect() as connection:
            return find_options(connection, workspace.name, name).get("exchange")

    days_open = np.array(choosing_on or [], "datetime64[D]").astype(int).tolist()
    read = read_tick_file(source, options, checkpoint, exchange_of, bars, days_open)
    read = replace(read, notes=notes + read.notes)
    names = [_series_name(request, days.symbol) for days in read.symbols]
    if len(set(names)) < len(names):
        raise symbol_needed([days.symbol or "(blank)" for days in read.symbols], None, intraday=True)
    if None in names and not request.dry_run:
        if not any(days.measured() for days in read.symbols):
            raise too_little_data(read)
        raise InputError("series_needed", "The file does not name the symbol of its rows. Give `series`.")

    def finish(transaction: Transaction) -> Outcome:
        merger = _Merger(transaction, workspace, request, options, read)
        by_name = {name or "": days for name, days in zip(names, read.symbols, strict=True)}
        stored = [one for batch in in_batches(by_name) for one in merger.store(batch, by_name)]
        is_in_hours = any(day.rows > day.removed["p1"] for days in read.symbols for day in days.days)
        if is_in_hours and not request.dry_run and not any(one.merge or one.growing for one in stored):
            raise too_little_data(read)
        return tick_outcome(request, read, stored)

    return finish


@dataclass(frozen=True)
class _Merger:
    transaction: Transaction
    workspace: Workspace
    request: TicksRequest
    options: TickOptions
    read: TickFile

    def store(self, names: list[str], by_name: Mapping[str, SymbolDays]) -> list[Stored]:
        """Parts are added up under the series' lock, so that two which come at once see each other."""
        connection, workspace = self.transaction.connection, self.workspace
        if not self.request.dry_run:
            lock_series(connection, workspace.name, *names)
        current = find_many_series(connection, workspace.name, names)
        found = {name: one.data for name, one in current.items()}
        stored = {name: self._add(name, by_name[name], found.get(name)) for name in names}
        merged = {name: one.merge.data for name, one in stored.items() if one.merge}
        if not self.request.dry_run:
            updates = update_many_series(
                self.transaction, workspace, merged, lambda name, _: merged[name], current
            )
            for name, update in updates.items():
                stored[name] = replace(stored[name], version=update.stored.version)
        return list(stored.values())

    def _add(self, name: str, days: SymbolDays, stored: SeriesData | None) -> Stored:
        connection, request = self.transaction.connection, self.request
        choosing_on = _choosing_on(request, stored) if days.exchange else None
        added = add_up(connection, self.workspace, name, self.read, days, request.overwrite, choosing_on)
        # Another exchange may well have fewer hours than the one that it displaces.
        overwrite = request.overwrite or (added.days.exchange != days.exchange and bool(added.continued))
        merge = self._merge(name, added, stored, overwrite) if added.days.measured() else None
        if not request.dry_run:
            written = np.setdiff1d(merge.given, merge.withheld).tolist() if merge else []
            keep_parts(connection, self.workspace, name, self.read, added, written)
        changed = merge is not None and not (stored and stored.has_same_values(merge.data))
        return Stored(name or None, added.days, merge, None, changed, added.growing)

    def _merge(self, name: str, added: AddedUp, stored: SeriesData | None, overwrite: bool) -> Merge:
        """The series is checked again under its lock: another upload may have made it meanwhile."""
        request, days = self.request, added.days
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
            overwrite,
            bool(request.trust_values),
            request.final,
            added.continued,
        )
        if len(merge.withheld):
            warnings = check_continues(name, stored, saved_options, replace(days, days=[]))
        is_chosen_now = days.exchange and not self.options.exchange and stored is None
        if is_chosen_now and merge.data.is_in_progress and len(merge.given) == 1:
            warnings.append(
                f"The series will keep to the exchange {days.exchange}, the busiest so far, unless another "
                "overtakes it on this day. To choose, give `exchange`."
            )
        was = stored.options.get("exchange") if stored else None
        if was and days.exchange not in (None, was) and not request.exchange:
            warnings.append(
                f"The series now keeps to the exchange {days.exchange}, which has more rows than {was}. "
                "To choose, give `exchange`."
            )
        if (
            request.overlap == "add"
            and not overwrite
            and len(lost := np.setdiff1d(merge.replaced, np.array(added.continued, "datetime64[D]")))
        ):
            warnings.append(
                f"The file could not be added to {listed(lost)}, for which no earlier rows are kept. Send "
                "files of at most 7 days, each with `overlap=add`."
            )
        return replace(
            merge,
            data=replace(merge.data, options=saved_options),
            warnings=added.warnings + merge.warnings + warnings,
        )


def _find(workspace: Workspace, name: str | None) -> SeriesData | None:
    if name is None:
        return None
    with workspace.connect() as connection:
        stored = find_series(connection, workspace.name, name)
    return stored.data if stored else None


def _choosing_on(request: TicksRequest, stored: SeriesData | None) -> list[date] | None:
    """The days on which the series' exchange was the busiest; None if a user chose it."""
    return measured_dates(stored).tolist() if leaves_exchange_open(request, stored) else None


def _series_name(request: TicksRequest, symbol: str | None) -> str | None:
    return request.series or name_for_symbol(request.symbol or symbol or "")


def _as_before(
    workspace: Workspace, request: TicksRequest, source: Source
) -> tuple[TickOptions, list[str], Bars | None, list[date] | None]:
    """The completed options, warnings about them, the bars of the last part, and `_choosing_on`.

    Without a named series, the first of the file's symbols that has one speaks for all.
    """
    if name := _series_name(request, None):
        names, stored = [name], _find(workspace, name)
        check_takes_days(name, stored, request)
    else:
        table = source.first_table(request)
        roles = find_column_roles(table, request, intraday=True)
        symbols = table.cells(roles.columns["symbol"]) if "symbol" in roles.columns else [roles.symbol or ""]
        names = [_series_name(request, canonical_symbol(symbol)) or "" for symbol in dict.fromkeys(symbols)]
        stored = next((data for one in names if (data := _find(workspace, one)) and data.options), None)
    with workspace.connect() as connection:
        bars = latest_bars(connection, workspace.name, names)
    options, notes = with_saved_options(request, stored, source, shared=not name)
    return options, notes, Bars(**bars) if bars else None, _choosing_on(request, stored)
