"""What pages and terminal output are made of. All text in them is plain; whatever shows it escapes it."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, ClassVar, Literal, NamedTuple
from urllib.parse import quote, urlencode

from app.reports.formats import MISSING, Numeral

Tone = Literal["good", "warn", "bad", "quiet"]
Width = Literal["full", "half", "third"]
_PHONE_CHARACTERS = 40


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone | None = None
    link: str | None = None
    hint: str | None = None
    # The points of a small line, in a box of 100 by 20, that a page draws in place of the text.
    sparkline: str | None = None
    # What the dashboard sorts by and exports, in place of the rounded text.
    value: float | None = None


# A row by header, which may lack some.
Record = dict[str, Cell | str | None]


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"

    title: str
    headers: list[str]
    rows: list[list[Cell]]
    note: str = ""
    width: Width = "full"

    @classmethod
    def of(
        cls,
        title: str,
        items: Iterable[Any],
        columns: Mapping[str, Callable[[Any], Cell | str | None]],
        note: str = "",
        width: Width = "full",
    ) -> "Table":
        """A row for each item. A column that no item has a value for is left out."""
        rows = [[_as_cell(show(item)) for show in columns.values()] for item in items]
        kept = [at for at in range(len(columns)) if any(row[at].text not in (MISSING, "") for row in rows)]
        headers = list(columns)
        return cls(
            title, [headers[at] for at in kept], [[row[at] for at in kept] for row in rows], note, width
        )

    @classmethod
    def of_records(
        cls,
        title: str,
        records: Iterable[Record],
        headers: Sequence[str],
        note: str = "",
        width: Width = "full",
    ) -> "Table":
        return cls.of(
            title, records, {header: methodcaller("get", header) for header in headers}, note, width
        )

    @property
    def is_numeric(self) -> list[bool]:
        """By column."""
        return [
            any(isinstance(cell.text, Numeral) and cell.text != MISSING for cell in column)
            for column in zip(*self.rows, strict=True)
        ]

    @property
    def fits_a_phone(self) -> bool:
        """A header may wrap between its words."""
        columns = zip(self.headers, zip(*self.rows, strict=True), strict=False)
        widths = (
            max(map(len, [*header.split(), *(cell.text for cell in cells)])) + 2 for header, cells in columns
        )
        return sum(widths) <= _PHONE_CHARACTERS


def _as_cell(value: Cell | str | None) -> Cell:
    return value if isinstance(value, Cell) else Cell(MISSING if value is None else value)


@dataclass(frozen=True)
class Line:
    """`marks` are its status, and a filter shows the lines that have one of the `tags`."""

    cells: Mapping[str, Cell]
    marks: Sequence[Cell] = ()
    tags: Sequence[str] = ()


@dataclass(frozen=True)
class Listing:
    """A long table that the dashboard can search, sort and export."""

    name: str
    lines: Sequence[Line]
    # The classes of each column, by header.
    columns: Mapping[str, str]
    note: str

    @classmethod
    def of(
        cls,
        name: str,
        lines: Sequence[Line],
        headers: Sequence[str],
        minor: Container[str],
        exported: Sequence[str] = (),
        note: str = "",
    ) -> "Listing":
        """A narrow screen shows the `minor` columns on request, and only a file has the `exported` ones."""
        columns = {}
        for header in (*headers, *exported):
            if cells := [line.cells[header] for line in lines if header in line.cells]:
                kinds = {"number": isinstance(cells[0].text, Numeral), "minor": header in minor}
                kinds["exported"] = header in exported
                columns[header] = " ".join(kind for kind, applies in kinds.items() if applies)
        return cls(name, lines, columns, note)


class Tick(NamedTuple):
    # Percent of the plot, from its left or its top.
    at: float
    text: str


@dataclass(frozen=True)
class Picture:
    """`svg` holds only the marks, and stretches. The page writes the axes, legible at any width."""

    kind: ClassVar[str] = "picture"

    title: str
    svg: bytes
    # Each label with the colour of its marks. The page writes these, so no user's text reaches the plot.
    legend: list[tuple[str, str]]
    note: str
    width: Width
    x_ticks: Sequence[Tick] = ()
    y_ticks: Sequence[Tick] = ()
    x_label: str = ""
    # What the dashboard says under the pointer, from left to right.
    readout: Sequence[Tick] = ()


@dataclass(frozen=True)
class HeatCell:
    text: str
    # From -3 to 3.
    shade: int
    hint: str


@dataclass(frozen=True)
class HeatMap:
    kind: ClassVar[str] = "heat_map"

    title: str
    labels: list[str]
    rows: list[list[HeatCell | None]]
    note: str
    width: Width = "full"
    # Without these, the columns are the rows again, and go by their numbers.
    columns: Sequence[str] = ()


@dataclass(frozen=True)
class Fact:
    """A headline figure."""

    label: str
    value: str
    note: str = ""
    tone: Tone | None = None


Block = Table | Picture | HeatMap


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    note: str = ""
    # Only its title shows until the reader opens it.
    is_folded: bool = False

    @property
    def shown(self) -> list[Block]:
        return [block for block in self.blocks if isinstance(block, Picture) or block.rows]


@dataclass(frozen=True)
class Report:
    title: str
    facts: Sequence[Fact] = ()
    sections: Sequence[Section] = ()
    # The paragraphs that it opens with.
    verdict: Sequence[str] = ()


def address(*parts: str, **query: str) -> str:
    """A path of the service, whatever characters a name in it has."""
    path = "/" + "/".join(quote(part, safe="") for part in parts)
    return f"{path}?{urlencode(query)}" if query else path
