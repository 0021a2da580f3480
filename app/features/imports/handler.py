"""The import job merges each instrument of a daily file into its series, all of them or none."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError
from app.features.imports.merging import merge_instrument
from app.features.imports.schemas import ImportedSeries, ImportRequest, ImportResult
from app.features.series.schemas import name_for_symbol
from app.features.series.updates import each_update, in_batches
from app.ingest.options import ReadLimits
from app.ingest.split_adjustment import read_splits
from app.ingest.universe.faults import naming
from app.ingest.universe.file import Instrument, Universe, read_universe
from app.ingest.universe.shelf import Shelf
from app.jobs.context import Finisher, JobContext, Outcome
from app.jobs.limits import check_limits
from app.jobs.memory import RELEASE_AFTER_SECONDS, release_memory
from app.jobs.runtime import Transaction
from app.markets.calendars import canonical_name
from app.messages import listed, quoted
from app.series.data import SeriesData
from app.settings import Settings
from app.store.series import StoredSeries, find_many_series

_SHARE_OF_READING = 0.4


@dataclass(frozen=True)
class _Merge:
    onto_version: int | None
    place_on_shelf: int
    summary: ImportedSeries
    warnings: list[str]


def run(context: JobContext, request: ImportRequest) -> Outcome | Finisher:
    """The merging is done before the series are locked, and again only for one that changed meanwhile."""
    request = request.model_copy(update={"calendar": request.calendar and canonical_name(request.calendar)})
    with context.upload() as upload, upload.path.open("rb") as file:
        limits = ReadLimits.of(context.settings)
        universe = read_universe(
            file, upload.name, request, limits, lambda share: context.checkpoint(_SHARE_OF_READING * share)
        )
    if context.elapsed_seconds > RELEASE_AFTER_SECONDS:
        release_memory()
    symbols, shelf = _by_name(universe.instruments.symbols, request), Shelf[SeriesData]()
    merges: dict[str, _Merge] = {}
    left_out: dict[str, str] = {}

    def merge(name: str, current: StoredSeries | None) -> str | None:
        """Gives the reason if the instrument is left out."""
        instrument = universe.instruments[symbols[name]]
        if not (reason := _reason_to_leave_out(instrument, current is not None)):
            merges[name] = _merge(name, instrument, current, request, context.settings, shelf)
        return reason

    for batch in in_batches(symbols):
        with context.workspace.connect() as connection:
            found = find_many_series(connection, context.workspace.name, batch)
        for name in batch:
            done = (len(merges) + len(left_out)) / len(symbols)
            context.checkpoint(_SHARE_OF_READING + (0.95 - _SHARE_OF_READING) * done)
            if reason := merge(name, found.get(name)):
                left_out[name] = reason
    if not merges:
        name, reason = next(iter(left_out.items()))
        raise InputError("no_data", f"Nothing can be imported. {name}: {reason}")

    def change(name: str, current: StoredSeries | None) -> SeriesData:
        has_changed = merges[name].onto_version != (current.version if current else None)
        if has_changed and (reason := merge(name, current)):
            raise InputError("series_changed", f"{name}: {reason}")
        return shelf.get(merges[name].place_on_shelf)

    def finish(transaction: Transaction) -> Outcome:
        for update in each_update(transaction, context.workspace, merges, change):
            merges[update.stored.name].summary.version = update.stored.version
        return _outcome(request, universe, merges, left_out)

    return _outcome(request, universe, merges, left_out) if request.dry_run else finish


def _by_name(symbols: list[str], request: ImportRequest) -> dict[str, str]:
    if len(symbols) > 1 and read_splits(request.splits):
        raise InputError(
            "invalid_splits",
            "Dated `splits` are those of one instrument. Choose it with `symbols`, or give `splits=auto`.",
        )
    named: dict[str, str] = {}
    for symbol in symbols:
        if (name := name_for_symbol(request.prefix + symbol)) is None:
            raise InputError("invalid_symbol", f"{quoted(symbol)} cannot name a series. Give a `prefix`.")
        if named.setdefault(name, symbol) != symbol:
            raise InputError(
                "duplicate_symbol",
                f"The symbols {listed([named[name], symbol])} would both be stored as "
                f"{quoted(name)}. Rename one, or leave it out with `exclude`.",
            )
    return named


def _reason_to_leave_out(instrument: Instrument, is_stored: bool) -> str | None:
    if not len(instrument.dates) or (
        instrument.origin and np.isnan(instrument.values[instrument.origin]).all()
    ):
        return "The file has no value of it, so it was left out."
    if instrument.kind in ("implied", "events") and not is_stored:
        return "There is no such series, so it was left out. Import its prices or returns first."
    return None


def _merge(
    name: str,
    instrument: Instrument,
    current: StoredSeries | None,
    request: ImportRequest,
    settings: Settings,
    shelf: Shelf[SeriesData],
) -> _Merge:
    stored = current.data if current else None
    with naming(instrument.symbol):
        data, warnings = merge_instrument(stored, instrument, request)
        check_limits(settings, series_rows=len(data), series_columns=data.table.num_columns)
    summary = ImportedSeries(
        name=name,
        symbol=instrument.symbol,
        version=None,
        created=stored is None,
        changed=stored is None or not stored.has_same_values(data),
        rows=len(data),
        first_date=data.first_date,
        last_date=data.last_date,
        units=data.units,
        days_added=len(data) - (len(stored) if stored else 0),
        days_changed=_days_changed(stored, data) if stored else 0,
        events_added=_events(data) - (_events(stored) if stored else 0),
    )
    # The copy leaves out what the data has cached.
    return _Merge(current.version if current else None, shelf.put(replace(data)), summary, warnings)


def _days_changed(stored: SeriesData, merged: SeriesData) -> int:
    assert stored.dates is not None and merged.dates is not None
    rows, differs = merged.dates.searchsorted(stored.dates), np.zeros(len(stored), bool)
    for name in merged.float_columns:
        new = merged.floats(name)[rows]
        differs |= ~np.isnan(new) & (new != (stored.floats(name) if name in stored.float_columns else np.nan))
    return int(differs.sum())


def _events(data: SeriesData) -> int:
    return sum(map(len, data.events.values()))


def _outcome(
    request: ImportRequest, universe: Universe, merges: dict[str, _Merge], left_out: dict[str, str]
) -> Outcome:
    """A warning that several series share is given once, after all of their names."""
    names_by_warning: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for name, reason in left_out.items():
        names_by_warning[reason][name] = None
    for name, merge in merges.items():
        for warning in merge.warnings:
            names_by_warning[warning][name] = None
    warnings = [f"{', '.join(names)}: {warning}" for warning, names in names_by_warning.items()]
    series = [merge.summary for merge in merges.values()]
    result = ImportResult(dry_run=request.dry_run, reading=universe.reading, series=series)
    return Outcome(result, warnings=universe.warnings + warnings)
