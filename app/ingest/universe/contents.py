"""These functions say what an instrument's columns hold, from their names or, failing that, their values."""

import re
from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError
from app.ingest.daily.prices import source_of_returns
from app.ingest.daily.rows import value_roles
from app.ingest.options import NO_COLUMN, DailyOptions, DecimalMark, ImportOptions, ImportValues
from app.ingest.sniff.column_names import roles_of
from app.ingest.sniff.column_roles import DAILY_ROLES, PRICE_ROLES, column_number, find_column_roles
from app.ingest.sniff.table import LEADING_ROWS
from app.ingest.universe.faults import naming
from app.ingest.universe.grid import Grid
from app.ingest.universe.layouts import IMPLIED_NAME, Region
from app.ingest.values.vendor_marks import is_no_value_code
from app.messages import listed, quoted
from app.quant.columns import IMPLIED, RETURN

_ROLE_OF: dict[ImportValues, str] = {"prices": "price", "returns": RETURN, "implied": IMPLIED}
_SAMPLED_SYMBOLS = 20
# Medians of the size of a day's log change. An exchange rate near 1 moves by less than the first.
_IMPLIED_MOVE, _LARGEST_PRICE_MOVE = 0.01, 0.2
_LARGEST_IMPLIED = 1.5


@dataclass(frozen=True)
class Contents:
    places: dict[str, int]  # each role's place among a region's fields
    origin: str | None  # the role that gives the returns
    notes: list[str]


class ContentFinder:
    """Instruments whose columns have the same names are read alike, so each set of names is judged once."""

    def __init__(
        self, grid: Grid, regions: list[Region], options: ImportOptions, decimal: DecimalMark
    ) -> None:
        self._grid, self._regions, self._options, self._decimal = grid, regions, options, decimal
        self._known: dict[tuple[str, ...], Contents] = {}

    def of(self, region: Region) -> Contents:
        names = tuple(region.fields.values())
        if names not in self._known:
            alike = [other for other in self._regions if tuple(other.fields.values()) == names]
            self._known[names] = self._find(max(alike, key=self._fullness), alike)
        return self._known[names]

    def _fullness(self, region: Region) -> tuple[int, int]:
        return sum(self._grid.types[column] != "empty" for column in region.fields), len(region.rows)

    def _find(self, region: Region, alike: list[Region]) -> Contents:
        options, names, types = self._options, list(region.fields.values()), self._grid.types
        numeric = [
            at for at, column in enumerate(region.fields) if types[column] == "number" or len(names) == 1
        ]
        implied = [at for at in numeric if IMPLIED_NAME.search(names[at])]
        if options.values == "implied" or (options.values is None and implied and implied == numeric):
            return Contents({IMPLIED: self._implied_place(region, implied or numeric)}, None, [])
        roles = {
            role for at in numeric for role in roles_of(names[at]) if role in (*PRICE_ROLES, *DAILY_ROLES)
        }
        if len(numeric) != 1 or (roles and self._suits(roles)) or (any(names) and self._given_columns()):
            return self._by_names(region)
        if measures := list(self._given_columns()):
            if measures[1:] or not options.measure_columns:
                raise InputError(
                    "options_conflict",
                    "The file has one column for each symbol. Say what they hold with `values`, or name "
                    "their one measure, as in `measure_columns=rv`. `symbols` chooses among them.",
                )
            return Contents({measures[0]: numeric[0]}, None, [])
        role = _ROLE_OF[options.values or self._guess(alike, numeric[0])]
        return Contents({role: numeric[0]}, None if role == IMPLIED else role, [])

    def _given_columns(self) -> dict[str, str]:
        given = self._options.columns().items()
        return {role: column for role, column in given if role not in ("date", "time", "symbol")}

    def _suits(self, roles: set[str]) -> bool:
        wanted = {"prices": PRICE_ROLES, "returns": DAILY_ROLES}.get(self._options.values or "")
        return wanted is None or not roles.isdisjoint(wanted)

    def _implied_place(self, region: Region, candidates: list[int]) -> int:
        names = list(region.fields.values())
        if chosen := self._options.price_column:
            column = names.index(chosen) if chosen in names else None
            number = column_number(self._grid.table, "price", chosen) if column is None else None
            candidates = [at for at, known in enumerate(region.fields) if at == column or known == number]
        elif closes := [at for at in candidates if "close" in roles_of(names[at])]:
            candidates = closes
        if len(candidates) != 1:
            raise InputError(
                "columns_needed",
                f"No column of {quoted(region.symbol)} is plainly the implied volatility. Its columns are "
                f"{listed(names, most=20)}. Give that one as `price_column`.",
            )
        return candidates[0]

    def _by_names(self, region: Region) -> Contents:
        """The instrument's cells are laid out as a file of its own, whose columns get roles as usual."""
        grid, options = self._grid, self._options
        columns = [region.date_column, *region.fields]
        names = ["date", *region.fields.values()]
        if len(columns) >= grid.table.width - 1:
            # With all columns in their places, the options can give them by number.
            columns = list(range(grid.table.width))
            names = [region.fields.get(at, "date" if at == region.date_column else "id") for at in columns]
        last_rows = region.rows[-LEADING_ROWS:]
        cells = [grid.texts(column, last_rows).to_pylist() for column in columns]
        if not any(map(any, cells[1:])):
            cells = [grid.table.cells(column)[:LEADING_ROWS] or [""] * LEADING_ROWS for column in columns]
        sample = [list(row) for row in zip(*cells, strict=False)]
        table = replace(grid.table, header=names, width=len(names), sample=sample)
        settled = {"date_column": str(columns.index(region.date_column) + 1), "decimal": self._decimal}
        settled |= {"symbol_column": NO_COLUMN, "time_column": NO_COLUMN}
        given = options.model_dump(include=DailyOptions.model_fields.keys() - {"symbol"})
        roles = find_column_roles(table, DailyOptions(**given | settled), intraday=False)
        used = [role for role in value_roles(roles) if role not in ("bid", "ask")]
        if options.values == "prices":
            used = [role for role in used if not role.startswith(RETURN)]
        origin = source_of_returns(replace(roles, columns={role: roles.columns[role] for role in used}))
        is_other_kind = options.values == ("returns" if origin in PRICE_ROLES else "prices")
        if is_other_kind or not set(used) - {"open", "high", "low", "return_overnight"}:
            raise InputError(
                "columns_needed",
                f"No column of {quoted(region.symbol)} plainly holds {options.values or 'its values'}. "
                f"Its columns are {listed(region.fields.values(), most=20)}. Give `price_column`, "
                "`return_column` or `measure_columns`.",
            )
        fields = list(region.fields)
        used = [role for role in used if columns[roles.columns[role]] in fields]
        used = [role for role in used if role != RETURN or origin == RETURN]
        return Contents(
            {role: fields.index(columns[roles.columns[role]]) for role in used}, origin, roles.notes
        )

    def _guess(self, regions: list[Region], place: int) -> ImportValues:
        """Returns take both signs and prices move little. What is neither is not guessed."""
        grid, columns = self._grid, []
        for region in regions[:: max(1, len(regions) // _SAMPLED_SYMBOLS)]:
            with naming(region.symbol):
                values = grid.numbers(list(region.fields)[place], region.rows, self._decimal, region.symbol)
            if len(known := values[(np.abs(values) > 0) & ~is_no_value_code(values)]):
                columns.append(known)
        if not columns:
            return "prices"
        steps = np.concatenate([np.diff(column) for column in columns])
        spread = np.concatenate([column - column.mean() for column in columns])
        is_level = len(steps) < 20 or steps.std() < spread.std()
        negative = np.mean(np.concatenate(columns) < 0)
        if self._options.changes == "difference":
            return "prices" if is_level else "returns"
        if negative > 0.1 and not (is_level and len(steps) >= 20):
            return "returns"
        moves = np.concatenate([np.abs(np.diff(np.log(np.abs(column)))) for column in columns])
        move = np.median(moves) if len(moves) else 0.0
        titles = " ".join([grid.table.name or "", *(line[0] for line in grid.headers)])
        if IMPLIED_NAME.search(titles) and negative == 0:
            return "implied"
        is_small = all(np.median(column) < _LARGEST_IMPLIED for column in columns)
        may_be_implied = is_small and move > _IMPLIED_MOVE and not re.search("price|close", titles, re.I)
        if may_be_implied or move > _LARGEST_PRICE_MOVE:
            raise InputError(
                "values_needed",
                f"The values are not plainly returns, and move by {move:.1%} on a usual day, so they may not "
                "be prices. Give `values=prices`, `values=returns` or `values=implied`, or name their "
                "measure, as in `measure_columns=rv`.",
            )
        return "prices"
