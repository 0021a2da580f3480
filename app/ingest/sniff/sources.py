"""A source gives an upload as a sequence of tables whose columns have roles."""

from collections.abc import Iterator
from contextlib import closing
from typing import IO

from app.ingest.formats.containers import Unpacker
from app.ingest.options import FileOptions, ReadLimits
from app.ingest.sniff.column_roles import TIME_ROLES, ColumnRoles, find_column_roles
from app.ingest.sniff.table import LEADING_ROWS, Table, open_table
from app.ingest.values.numeric_times import read_dated_numbers
from app.ingest.values.timestamps import is_date, split_stamp
from app.markets.clock import DAY


class Source:
    """It can be gone through again, for when a first guess about it proves wrong."""

    def __init__(self, file: IO[bytes], name: str | None, limits: ReadLimits) -> None:
        self._file, self._name = file, name
        self.limits = limits
        self.unpacker: Unpacker

    def tables(self, options: FileOptions, intraday: bool) -> Iterator[tuple[Table, ColumnRoles]]:
        self.unpacker = Unpacker(self._file, self._name, options, self.limits)
        for member in self.unpacker.members():
            table = open_table(member, options, self.limits)
            yield table, find_column_roles(table, options, intraday)

    def first_table(self, options: FileOptions) -> Table:
        """For its header and sample only: the archive is closed again, and its `blocks` with it."""
        with closing(Unpacker(self._file, self._name, options, self.limits).members()) as members:
            return open_table(next(members), options, self.limits)


def date_role(roles: ColumnRoles) -> str | None:
    """The role of the column that holds the dates."""
    return "date" if "date" in roles.columns else "time" if roles.dated_times else None


def sampled_dates(table: Table, roles: ColumnRoles) -> list[str]:
    """The date in each sampled row, as written; those written as numbers, as days since 1970."""
    role = date_role(roles)
    if role is None:
        return []
    cells = [row[roles.columns[role]] for row in table.sample]
    if roles.formats[role] != "text":
        times, valid = read_dated_numbers(cells, roles.formats[role])
        return [str(time // DAY) if is_valid else "" for time, is_valid in zip(times, valid, strict=True)]
    return [
        stamp.date_text if (stamp := split_stamp(cell)) and is_date(stamp.date_text) else "" for cell in cells
    ]


def times_per_date(table: Table, roles: ColumnRoles) -> float:
    """In the leading rows: 1 for a daily file, and for one whose dates cannot be read."""
    columns = [roles.columns[role] for role in TIME_ROLES if role in roles.columns]
    stamps = {tuple(row[column] for column in columns) for row in table.sample[:LEADING_ROWS]}
    dates = set(sampled_dates(table, roles)[:LEADING_ROWS])
    return 1.0 if dates == {""} else len(stamps) / max(len(dates), 1)
