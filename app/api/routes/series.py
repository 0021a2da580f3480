"""Routes for series."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Path, Query, Response

from app.api.paging import cut_page, decode_cursor, decode_number
from app.api.routing import CurrentWorkspace, Cursor, Limit, SeriesName, make_router
from app.api.tables import TABLE_ROUTE, RowLimit, TableFormat, file_response, page_response
from app.errors import InputError
from app.features.series import updates as changes
from app.features.series.appending import append_rows
from app.features.series.describing import describe_series
from app.features.series.schemas import (
    DataObject,
    EventsRequest,
    IsoDate,
    Name,
    SavedSeries,
    Series,
    SeriesPage,
    SeriesSummary,
)
from app.features.series.sources import read_data_object, rows_between
from app.features.series.updates import SeriesUpdate
from app.jobs.runtime import Workspace
from app.markets.daily_dates import gap_notes
from app.series.build import CheckedSeries
from app.series.data import SeriesData
from app.series.events import add_events, replacement_notes
from app.series.removal import remove_rows
from app.store import series as store
from app.store.job_tables import CHUNK_ROWS

router = make_router("series")

# The examples that write use another name, so that trying them leaves the demo as it is.
NameToRead = Annotated[Name, Path(examples=["demo"])]
Version = Annotated[
    int | None,
    Query(ge=1, lt=2**31, description="An earlier version that a job has pinned. Default: the current."),
]


def describe_update(update: SeriesUpdate, warnings: Sequence[str], response: Response) -> dict[str, Any]:
    """The fields of `SavedSeries`. A new series also gets its `Location`."""
    if update.created:
        response.headers["Location"] = f"/v1/series/{quote(update.stored.name, safe='')}"
    return describe_series(update.stored) | {"changed": update.changed, "warnings": list(warnings)}


def _change(
    workspace: Workspace, name: str, response: Response, change: Callable[[SeriesData], CheckedSeries]
) -> SavedSeries:
    """A change to a series that must exist."""
    warnings: list[str] = []

    def apply(stored: SeriesData | None) -> SeriesData:
        if stored is None:
            raise store.series_not_found(name)
        changed, notes = change(stored)
        warnings.extend(notes)
        return changed

    with workspace.runtime.transaction() as transaction:
        update = changes.update_series(transaction, workspace, name, apply)
    return SavedSeries(**describe_update(update, warnings, response))


@router.get("/v1/series")
def list_series(workspace: CurrentWorkspace, cursor: Cursor = None, limit: Limit = 100) -> SeriesPage:
    """In order of name."""
    with workspace.connect() as connection:
        rows = store.list_series(connection, workspace.name, decode_cursor(cursor), limit + 1)
    page, next_cursor = cut_page(rows, limit, lambda row: row.name)
    items = [SeriesSummary.model_validate({**row._mapping, "updated_at": row.created_at}) for row in page]
    return SeriesPage(items=items, next_cursor=next_cursor)


@router.put("/v1/series/{name}")
def put_series(
    name: SeriesName, body: DataObject, workspace: CurrentWorkspace, response: Response
) -> SavedSeries:
    """Create or replace a series. The same values again make no new version."""
    data, warnings = read_data_object(workspace.settings, body)
    warnings += gap_notes(data.dates, data.calendar)

    def supplant(stored: SeriesData | None) -> SeriesData:
        warnings.extend(replacement_notes(stored, data))
        return data

    with workspace.runtime.transaction() as transaction:
        update = changes.update_series(transaction, workspace, name, supplant)
    return SavedSeries(**describe_update(update, warnings, response))


@router.post("/v1/series/{name}/rows")
def add_series_rows(
    name: SeriesName, body: DataObject, workspace: CurrentWorkspace, response: Response
) -> SavedSeries:
    """Add days, or correct the values of days that the series has. Columns left out stay as they are."""
    return _change(workspace, name, response, lambda stored: append_rows(workspace.settings, stored, body))


@router.put("/v1/series/{name}/events")
def put_series_events(
    name: SeriesName, body: EventsRequest, workspace: CurrentWorkspace, response: Response
) -> SavedSeries:
    """Replace all of a series' events, which is how a date is moved or removed."""
    return _change(workspace, name, response, lambda data: add_events(replace(data, events={}), body.events))


@router.get("/v1/series/{name}")
def get_series(name: NameToRead, workspace: CurrentWorkspace, version: Version = None) -> Series:
    """A series' extent and descriptive statistics."""
    with workspace.connect() as connection:
        stored = store.get_series(connection, workspace.name, name, version)
    return Series(**describe_series(stored))


@router.get("/v1/series/{name}/rows", **TABLE_ROUTE)
def get_series_rows(
    name: NameToRead,
    workspace: CurrentWorkspace,
    format: TableFormat = "json",
    start: IsoDate | None = None,
    end: IsoDate | None = None,
    version: Version = None,
    cursor: Cursor = None,
    limit: RowLimit = 1000,
) -> Response:
    """The daily table, oldest first."""
    with workspace.connect() as connection:
        data = store.get_series(connection, workspace.name, name, version).data
    rows = range(len(data))[rows_between(data.dates, start, end)]
    table = data.visible_table().slice(rows.start, len(rows))
    if format != "json":
        chunks = (table.slice(first, CHUNK_ROWS) for first in range(0, max(len(table), 1), CHUNK_ROWS))
        return file_response(chunks, name, format)
    first = min(decode_number(cursor), len(table))
    return page_response(table.slice(first, limit), first, len(table))


@router.delete("/v1/series/{name}/rows")
def delete_series_rows(
    name: SeriesName,
    workspace: CurrentWorkspace,
    response: Response,
    start: Annotated[IsoDate | None, Query(description="The first day to remove.")] = None,
    end: Annotated[IsoDate | None, Query(description="The last day to remove.")] = None,
) -> SavedSeries:
    """Remove days, as a new version. In a series of prices, the next day's return then spans them."""
    if start is None and end is None:
        raise InputError("range_required", "Give `start`, `end` or both: the first and last day to remove.")
    if start and end and start > end:
        raise InputError("empty_range", f"`start` ({start}) is after `end` ({end}). Swap them.")

    def remove(stored: SeriesData) -> CheckedSeries:
        if stored.dates is None:
            raise InputError("series_has_no_dates", "The series has no dates to remove. Replace it with PUT.")
        return remove_rows(stored, range(len(stored))[rows_between(stored.dates, start, end)])

    return _change(workspace, name, response, remove)


@router.delete("/v1/series/{name}", status_code=204)
def delete_series(name: SeriesName, workspace: CurrentWorkspace) -> None:
    """Jobs that read the series keep their results, and those still queued run on the version they pinned."""
    with workspace.runtime.transaction() as transaction:
        changes.delete_series(transaction, workspace, name)
