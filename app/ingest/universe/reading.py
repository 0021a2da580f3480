"""A reading tells the caller how a file of many instruments was read."""

from typing import Literal

from pydantic import Field

from app.ingest.options import DateOrder, DecimalMark
from app.schemas import Reply

Layout = Literal["wide", "blocks", "long", "single"]
Kind = Literal["prices", "returns", "measures", "implied", "events"]


class ImportReading(Reply):
    """Of an archive's files, the first is described."""

    layout: Layout = Field(
        description="`blocks` each have their own dates; `single` is a file for each symbol."
    )
    kind: Kind
    containers: list[str]
    files: list[str]
    skipped_files: list[str]
    encoding: str
    delimiter: str
    decimal: DecimalMark
    first_line: int
    columns: dict[str, str] = Field(description="The first symbol's column in each role.")
    ignored_columns: list[str]
    date_order: DateOrder | None
    rows: int
    dropped: dict[str, int] = Field(description="Counts of `empty` lines, and of those that are `not_a_row`.")
