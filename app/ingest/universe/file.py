"""A daily file of many instruments gives the dated values of each."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import IO

import numpy as np

from app.errors import InputError, TooLargeError
from app.ingest.daily.dates import read_dates
from app.ingest.daily.rows import read_marks
from app.ingest.formats.containers import Unpacker
from app.ingest.options import DateOrder, DecimalMark, ImportOptions, ReadLimits, TimeFormat
from app.ingest.sniff.column_names import roles_of
from app.ingest.sniff.column_roles import PRICE_ROLES
from app.ingest.sniff.table import canonical_code, open_table
from app.ingest.universe.contents import ContentFinder, Contents
from app.ingest.universe.faults import naming
from app.ingest.universe.grid import Grid, Rows, read_grid
from app.ingest.universe.layouts import Region, find_regions
from app.ingest.universe.reading import ImportReading, Kind, Layout
from app.ingest.universe.shelf import Shelf
from app.ingest.values.decimal_mark import find_decimal_mark
from app.ingest.values.numbers import is_no_value
from app.markets.calendars import Days
from app.markets.daily_dates import check_utc_dates
from app.messages import listed, quoted
from app.quant.columns import IMPLIED, RETURN, shown_name
from app.quant.daily import Checkpoint, Floats, Units

# An instrument may have this many columns, as yfinance's with dividends and splits do.
_COLUMNS_PER_SYMBOL = 10
_SAMPLED_COLUMNS = 50


@dataclass(frozen=True)
class Instrument:
    """Its rows are in the order of the file."""

    symbol: str
    dates: Days
    values: dict[str, Floats]  # by role
    origin: str | None  # the role that gives the returns
    labels: dict[str, str]  # of the columns, by role
    units: Units | None  # if the file shows them
    grids: list[Grid]
    rows: Rows  # the number of a grid in `grids`, and the row in it
    notes: list[str]
    event_names: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        grid, row_in_grid = self.rows[row]
        return self.grids[grid].place(row_in_grid)

    @property
    def kind(self) -> Kind:
        if self.origin is not None:
            return "prices" if self.origin in PRICE_ROLES else "returns"
        return "implied" if IMPLIED in self.values else "measures" if self.values else "events"


class Instruments:
    """They are kept on a shelf, from which each comes back as a copy."""

    def __init__(self, grids: list[Grid]) -> None:
        self._grids, self._shelf = grids, Shelf[Instrument]()
        self._places: dict[str, list[int]] = {}

    @property
    def symbols(self) -> list[str]:
        return list(self._places)

    def add(self, part: Instrument) -> None:
        self._places.setdefault(part.symbol, []).append(self._shelf.put(replace(part, grids=[])))

    def join_parts(self) -> None:
        for places in self._places.values():
            if places[1:]:
                places[:] = [self._shelf.put(_joined([self._shelf.get(place) for place in places]))]

    def __getitem__(self, symbol: str) -> Instrument:
        return replace(self._shelf.get(self._places[symbol][0]), grids=self._grids)

    def __iter__(self) -> Iterator[Instrument]:
        return (self[symbol] for symbol in self._places)


@dataclass(frozen=True)
class Universe:
    instruments: Instruments
    reading: ImportReading
    warnings: list[str]


def read_universe(
    file: IO[bytes], name: str | None, options: ImportOptions, limits: ReadLimits, checkpoint: Checkpoint
) -> Universe:
    limits = replace(
        limits, max_decompressed_bytes=min(limits.max_decompressed_bytes, limits.max_import_bytes)
    )
    unpacker = Unpacker(file, name, options, limits)
    reader = _Reader(options, limits, lambda _: checkpoint(unpacker.share_read() / 2))
    headless = options.model_copy(update={"header_row": 0})
    for member in unpacker.members():
        whole = open_table(
            member, headless, limits, most_columns=_COLUMNS_PER_SYMBOL * limits.max_import_series
        )
        reader.add(read_grid(whole, options.header_row, reader.dropped, reader.count_cells))
    return reader.universe(unpacker.skipped)


class _Reader:
    def __init__(self, options: ImportOptions, limits: ReadLimits, checkpoint: Checkpoint) -> None:
        self.dropped: Counter[str] = Counter()
        self._options, self._limits, self._checkpoint = options, limits, checkpoint
        self._wanted = {
            canonical_code(name): name for name in (*(options.symbols or ()), options.symbol) if name
        }
        self._excluded = set(map(canonical_code, options.exclude or ()))
        self._symbols: dict[str, None] = {}
        self._grids: list[Grid] = []
        self._instruments, self._chosen = Instruments(self._grids), set[str]()
        self._cells = 0
        self._warnings: list[str] = []
        self._reading: ImportReading | None = None

    def count_cells(self, cells: int) -> None:
        self._cells += cells
        self._checkpoint(0)
        if self._cells > self._limits.max_import_cells:
            raise _too_large("cells", self._limits.max_import_cells, "Send it in parts.")

    def add(self, grid: Grid) -> None:
        self._grids.append(grid.without_cells())
        self._warnings += grid.notes
        layout, regions = find_regions(grid, self._options)
        self._symbols |= dict.fromkeys(region.symbol for region in regions)
        regions = [region for region in regions if canonical_code(region.symbol) not in self._excluded]
        if self._wanted:
            regions = [region for region in regions if canonical_code(region.symbol) in self._wanted]
        self._chosen.update(region.symbol for region in regions)
        if len(self._chosen) > self._limits.max_import_series:
            raise _too_large("series", self._limits.max_import_series, "Choose some with `symbols`.")
        if not regions:
            return
        if layout == "wide" and (texts := _text_columns(grid)):
            self._warnings.append(f"{listed(texts, most=20)}: The column holds text, so it was left out.")
        days, order = self._days(grid, regions)
        decimal = self._options.decimal or _decimal_mark(grid, regions)
        finder = ContentFinder(grid, regions, self._options, decimal)
        has_numbers = any(grid.types[column] == "number" for region in regions for column in region.fields)
        are_events = self._options.values == "events" or (
            self._options.values is None and layout == "long" and not has_numbers
        )
        for region in regions:
            self._checkpoint(0)
            contents = Contents({}, None, []) if are_events else finder.of(region)
            with naming(region.symbol):
                part = self._instrument(grid, region, days[region.date_column], contents, decimal)
            self._instruments.add(part)
        if self._reading is None:
            first = self._instruments[regions[0].symbol]
            self._reading = _describe(grid, layout, regions, first, decimal, order)

    def _days(self, grid: Grid, regions: list[Region]) -> tuple[dict[int, Days], DateOrder | None]:
        """Each different text is read once, and all blocks show the order of day and month together."""
        columns = {column: grid.distinct(column) for column in {region.date_column for region in regions}}
        first_rows: dict[str, int] = {}
        for texts, codes in columns.values():
            firsts = np.maximum.accumulate(codes).searchsorted(np.arange(len(texts), dtype=codes.dtype))
            for text, row in zip(texts, firsts.tolist(), strict=True):
                if not is_no_value(text):
                    first_rows.setdefault(text, row)
        cells, rows = list(first_rows), list(first_rows.values())
        form = self._options.time_format or _date_format(grid, regions[0].date_column)
        read = read_dates(cells, form, self._options, lambda cell: grid.place(rows[cell]))
        if read.has_utc_times and not self._options.timezone:
            check_utc_dates(np.unique(read.days))
        self._warnings += read.notes
        day_of = dict(zip(cells, read.days, strict=True))
        texts, codes = columns[regions[0].date_column]
        stamps = {texts[code] for code in np.unique(codes[regions[0].rows])} & day_of.keys()
        if len(stamps) > 1.5 * len({day_of[stamp] for stamp in stamps}):
            raise InputError(
                "intraday_file", "The file has several times in a day. Send it to POST /v1/ticks."
            )
        return {
            column: np.array([day_of.get(text, "NaT") for text in texts], "datetime64[D]")[codes]
            for column, (texts, codes) in columns.items()
        }, read.order

    def _instrument(
        self, grid: Grid, region: Region, days: Days, contents: Contents, decimal: DecimalMark
    ) -> Instrument:
        options, rows = self._options, region.rows
        columns, names = list(region.fields), list(region.fields.values())
        values, labels, notes = {}, {}, list(contents.notes)
        units: Units | None = None
        for role, place in contents.places.items():
            label = labels[role] = names[place] or region.symbol
            has_signs = role in (RETURN, IMPLIED) and "%" in "".join(
                map(itemgetter(columns[place]), grid.table.sample)
            )
            if has_signs or (role == RETURN and re.search("%|pct|percent", names[place], re.I)):
                units = "percent"
            # A % sign overrules `units`.
            percent = 0.01 if has_signs and options.units == "decimal" and options.changes == "log" else 1
            values[role] = grid.numbers(columns[place], rows, decimal, label, percent)
            notes += read_marks(
                values[role], role, label, contents.origin, options, lambda at: grid.place(rows[at])
            )
        dates = days[rows]
        is_filled = ~np.isnan(np.array(list(values.values()))).all(axis=0) if values else ~np.isnat(dates)
        if (undated := is_filled & np.isnat(dates)).any():
            place_of_row = grid.place(rows[undated.argmax()])
            raise InputError("missing_date", f"{place_of_row} has no date. Add it, or remove the line.")
        # Blanks before the first value and after the last are a late listing or an early end, and no loss.
        kept = _within_span(dates, is_filled)
        return Instrument(
            region.symbol,
            dates[kept],
            {role: column[kept] for role, column in values.items()},
            contents.origin,
            labels,
            units,
            self._grids,
            np.column_stack([np.full(len(kept), len(self._grids) - 1), rows[kept]]).astype(np.int32),
            notes,
            [] if values else _event_names(grid, region, rows[kept], options),
        )

    def universe(self, skipped_files: list[str]) -> Universe:
        found = {canonical_code(symbol) for symbol in self._symbols}
        if lacking := [symbol for code, symbol in self._wanted.items() if code not in found]:
            raise InputError(
                "unknown_symbol",
                f"The file has nothing of {listed(lacking)}, only of {listed(self._symbols, most=20)}. "
                "Give some of those as `symbols`.",
            )
        if self._reading is None:
            raise InputError("no_data", "`exclude` leaves none of the file's symbols. Exclude fewer.")
        spellings = Counter(map(canonical_code, symbols := self._instruments.symbols))
        if alike := [symbol for symbol in symbols if spellings[canonical_code(symbol)] > 1]:
            self._warnings.append(
                f"The symbols {listed(alike)} differ only in case, and each makes a series."
            )
        totals = {
            "files": [grid.table.name[:300] for grid in self._grids if grid.table.name],
            "skipped_files": [name[:300] for name in skipped_files],
            "rows": sum(len(grid.lines) for grid in self._grids),
            "dropped": dict(+self.dropped),
        }
        self._instruments.join_parts()
        return Universe(self._instruments, self._reading.model_copy(update=totals), self._warnings)


def _too_large(what: str, limit: int, remedy: str) -> TooLargeError:
    return TooLargeError(
        "limit_exceeded",
        f"The file has more than the {limit:,} {what} of one import "
        f"(VOLDESK_MAX_IMPORT_{what.upper()}). {remedy}",
    )


def _date_format(grid: Grid, column: int) -> TimeFormat:
    kind = grid.types[column]
    return "epoch" if kind == "epoch" else "excel" if kind == "number" else "text"


def _decimal_mark(grid: Grid, regions: list[Region]) -> DecimalMark:
    numeric = sorted({at for region in regions for at in region.fields if grid.types[at] == "number"})
    sampled = numeric[:: max(1, len(numeric) // _SAMPLED_COLUMNS)]
    used = [[row[column] for row in grid.table.sample] for column in sampled]
    return find_decimal_mark(used, [], grid.table.delimiter)


def _text_columns(grid: Grid) -> list[str]:
    return [grid.table.label(column) for column, kind in enumerate(grid.types) if kind == "text"]


def _within_span(dates: Days, is_filled: np.ndarray) -> Rows:
    filled = dates[is_filled]
    return np.flatnonzero((dates >= filled.min()) & (dates <= filled.max()) if len(filled) else is_filled)


def _event_names(grid: Grid, region: Region, rows: Rows, options: ImportOptions) -> list[str]:
    named = [column for column, name in region.fields.items() if "event" in roles_of(name)]
    if options.event or not named:
        return [options.event or "earnings"] * len(rows)
    texts = grid.texts(named[0], rows).to_pylist()
    names = [re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:64] for text in texts]
    for row, name in zip(rows, names, strict=True):
        if not name[:1].isalpha():
            raise InputError(
                "invalid_event",
                f"{grid.place(row)} names no event. Add a name, or give `event` for all rows.",
            )
    return names


def _joined(parts: list[Instrument]) -> Instrument:
    """The files of an archive, or blocks, may continue one another."""
    first, *others = parts = [part for part in parts if len(part.dates)] or parts[:1]
    if not others:
        return first
    if any((part.values.keys(), part.units) != (first.values.keys(), first.units) for part in others):
        raise InputError(
            "mixed_files",
            f"{quoted(first.symbol)} comes in several places, with other columns. Send them one by one.",
        )
    return replace(
        first,
        dates=np.concatenate([part.dates for part in parts]),
        values={role: np.concatenate([part.values[role] for part in parts]) for role in first.values},
        rows=np.concatenate([part.rows for part in parts]),
        notes=[note for part in parts for note in part.notes],
        event_names=[name for part in parts for name in part.event_names],
    )


def _describe(
    grid: Grid,
    layout: Layout,
    regions: list[Region],
    first: Instrument,
    decimal: DecimalMark,
    order: DateOrder | None,
) -> ImportReading:
    table = grid.table
    unused = [name for name in regions[0].fields.values() if name and name not in first.labels.values()]
    unused += _text_columns(grid) if layout == "wide" else []
    return ImportReading(
        layout=layout,
        kind=first.kind,
        containers=list(table.containers),
        files=[],
        skipped_files=[],
        encoding=table.encoding,
        delimiter=table.delimiter_name,
        decimal=decimal,
        first_line=table.first_line,
        columns={"date": table.label(regions[0].date_column)[:200]}
        | {shown_name(role, first.labels): label[:200] for role, label in first.labels.items()},
        ignored_columns=[name[:200] for name in unused],
        date_order=order,
        rows=0,
        dropped={},
    )
