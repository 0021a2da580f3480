"""Reading a job's tables for its report, a chunk at a time, so that a long one takes little memory."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from app.jobs.runtime import Workspace
from app.quant.daily import Floats
from app.quant.thinning import thinned
from app.reports.formats import Json
from app.series.data import float_values, integer_array
from app.store import job_tables

Columns = dict[str, Floats]
Key = tuple[str, ...]
# By column, the values to keep.
Wanted = Mapping[str, Collection[object] | None]
ANY = None


def as_floats(column: pa.ChunkedArray) -> Floats:
    """Dates become days since 1970."""
    if pa.types.is_date32(column.type):
        column = column.cast(pa.int32())
    return float_values(column.cast(pa.float64()))


def _groups(chunk: pa.Table, wanted: Wanted) -> list[tuple[Key, np.ndarray]]:
    """Each wanted combination of texts that occurs, with the rows that hold it."""
    groups: list[tuple[Key, np.ndarray]] = [((), np.arange(len(chunk)))]
    for name, texts in wanted.items():
        encoded = chunk[name].combine_chunks().dictionary_encode()
        codes = as_floats(pa.chunked_array([encoded.indices]))
        present = [
            (code, text)
            for code, text in enumerate(encoded.dictionary.to_pylist())
            if texts is ANY or text in texts
        ]
        split = (((*key, text), rows[codes[rows] == code]) for key, rows in groups for code, text in present)
        groups = [(key, rows) for key, rows in split if len(rows)]
    return groups


def _joined(pieces: dict[str, list[Floats]]) -> Columns:
    return {name: np.concatenate(values) for name, values in pieces.items()}


@dataclass(frozen=True)
class JobTables:
    workspace: Workspace
    job_id: str
    names: Sequence[str]
    run: Mapping[str, object] = field(default_factory=dict)

    def about(self, **values: object) -> "JobTables":
        """Only the rows with these values, which must stand together: reading stops where they end."""
        return replace(self, run={name: value for name, value in values.items() if value is not None})

    def chunks(self, table: str) -> Iterator[pa.Table]:
        if table not in self.names:
            return
        workspace = self.workspace
        for chunk in job_tables.stream_table(workspace.runtime.database, workspace.name, self.job_id, table):
            # A table of release 0.1.0 may lack a column.
            if not (run := {name: [value] for name, value in self.run.items() if name in chunk.column_names}):
                yield chunk
            elif groups := _groups(chunk, run):
                rows = groups[0][1]
                yield chunk.take(integer_array(rows))
                if rows[-1] < len(chunk) - 1:
                    return

    def head(self, table: str, count: int) -> list[Json]:
        """The first rows, of at most a chunk."""
        return next((chunk.slice(0, count).to_pylist() for chunk in self.chunks(table)), [])

    def runs(self, table: str, name: str, starts: Sequence[int], count: int) -> Iterator[Floats]:
        """`count` values of a column from each of these rows on. No other chunk is read."""
        reader = job_tables.TableReader(
            self.workspace.runtime.database, self.workspace.name, self.job_id, table
        )
        for start in starts:
            yield np.concatenate([as_floats(piece[name]) for piece in reader.pieces(start, count)])

    def to_draw(self, table: str, *names: str) -> Columns:
        """As `columns`, but of a long table only the rows at which one of them has a peak or a trough."""
        pieces: dict[str, list[Floats]] = defaultdict(list)
        is_long = False
        for chunk in self.chunks(table):
            columns = {name: as_floats(chunk[name]) for name in names if name in chunk.column_names}
            if is_long := is_long or len(chunk) == job_tables.CHUNK_ROWS:
                rows = np.unique(np.concatenate([thinned(values) for values in columns.values()]))
                columns = {name: values[rows] for name, values in columns.items()}
            for name, values in columns.items():
                pieces[name].append(values)
        return _joined(pieces)

    def rows(self, table: str, **wanted: Collection[str]) -> list[Json]:
        """The rows whose text columns hold wanted values. A table that the job lacks has none."""
        found = []
        for chunk in self.chunks(table):
            if groups := _groups(chunk, wanted):
                found += chunk.take(integer_array(np.concatenate([rows for _, rows in groups]))).to_pylist()
        return found

    def columns(self, table: str, *names: str) -> Columns:
        """Those of these columns that the table has."""
        return self.grouped(table, *names).get((), {})

    def grouped(self, table: str, *names: str, **wanted: Collection[str] | None) -> dict[Key, Columns]:
        """`columns` for each combination of the wanted values."""
        pieces: dict[Key, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
        for chunk in self.chunks(table):
            if groups := _groups(chunk, wanted):
                for name in set(names) & set(chunk.column_names):
                    values = as_floats(chunk[name])
                    for key, rows in groups:
                        pieces[key][name].append(values[rows])
        return {key: _joined(columns) for key, columns in pieces.items()}
