"""The rows of a request are read on a series' own terms, and laid over it."""

from dataclasses import replace

from app.errors import InputError
from app.features.series.schemas import DataObject
from app.features.series.sources import read_data_object
from app.series.build import CheckedSeries
from app.series.data import SeriesData
from app.series.events import add_events
from app.series.merge import annualise_anew, merge_rows
from app.settings import Settings


def append_rows(settings: Settings, stored: SeriesData, body: DataObject) -> CheckedSeries:
    merged, warnings = (
        _with_rows(settings, stored, body) if body.has_rows or not body.events else (stored, [])
    )
    merged, notes = add_events(merged, body.events)
    return CheckedSeries(merged, warnings + notes)


def _with_rows(settings: Settings, stored: SeriesData, body: DataObject) -> CheckedSeries:
    warnings = []
    units = body.units if "units" in body.model_fields_set else stored.units
    if units != body.units:
        warnings.append(f"`units` was not given, so the rows were read in the series' units: {units}.")
    if "changes" in body.model_fields_set and body.changes != stored.changes:
        raise InputError(
            "options_conflict",
            f"The series has `changes={stored.changes}`. Leave `changes` out, or replace it with PUT.",
        )
    rows = body.model_copy(update={"units": units, "changes": stored.changes})
    given, notes = read_data_object(settings, rows, partial=True)
    warnings += notes
    merged, notes = merge_rows(stored, given, from_prices=body.prices is not None, trusted=body.trust_values)
    warnings += notes
    if body.calendar is not None:
        merged = replace(merged, calendar=given.calendar)
    if body.periods_per_year is not None:
        return CheckedSeries(replace(merged, periods_per_year=body.periods_per_year), warnings)
    merged, notes = annualise_anew(stored, merged)
    return CheckedSeries(merged, warnings + notes)
