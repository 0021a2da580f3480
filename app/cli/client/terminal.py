"""Printing. Results go to standard output, and all else to standard error. No text is read as markup."""

import json
import sys
from collections.abc import Iterable

from app.reports.blocks import Cell, Fact, Table
from app.reports.formats import Json
from voldesk.progress import printable

_STYLES = {"good": "green", "warn": "yellow", "bad": "red", "quiet": "dim", None: ""}
# So that a table is never cut or folded: a wide one wraps in the terminal, and stays whole in a file.
_ANY_WIDTH = 10_000


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_json(value: Json) -> None:
    print(json.dumps(value, indent=2))


def print_heading(text: str, facts: Iterable[Fact] = ()) -> None:
    print(printable(text))
    rows = [[Cell(fact.label), Cell(fact.value, fact.tone), Cell(fact.note, "quiet")] for fact in facts]
    print_tables(Table("", [], rows))


def print_tables(*tables: Table) -> None:
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    console = Console(width=_ANY_WIDTH)
    for table in filter(lambda table: table.rows, tables):
        grid = Grid(box=None, show_header=bool(table.headers))
        for at, is_numeric in enumerate(table.is_numeric):
            header = table.headers[at] if table.headers else ""
            grid.add_column(Text(printable(header)), justify="right" if is_numeric and header else "left")
        for row in table.rows:
            grid.add_row(*(Text.styled(printable(cell.text), _STYLES[cell.tone]) for cell in row))
        console.print()
        if table.title:
            console.print(Text(printable(table.title), "bold underline"))
        console.print(grid)
