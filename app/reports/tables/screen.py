"""The dashboard's list of live forecasts, with those that need attention first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from statistics import median

from app.messages import counted
from app.reports import formats
from app.reports.blocks import Cell, Line, Listing, Record, Table, Tone, address
from app.reports.formats import Json, Numeral, confidence, percent, shown_units, to_percent
from app.reports.tables import forecasts

# A rise or a fall by this factor in one day is marked.
LARGE_CHANGE = 1.2
_TENORS, _LEADERS = (5, 10, 22), 5
_HEADERS = (
    *("Forecast", "Next", "Change", "Relative", *(f"{tenor} days" for tenor in _TENORS), "Curve"),
    *("Implied", "Last return", "Next VaR", "As of", "Model"),
)
_MINOR = frozenset(_HEADERS) - {"Forecast", "Next", "Relative", "Next VaR"}
_EXPORTED = ("Series", "Units", "VaR level", "Warnings")


@dataclass(frozen=True)
class Glance:
    """What the list needs of a publication. `reason` and `behind` change without a new one."""

    name: str
    cells: dict[str, Cell]
    first_step: date | None = None
    period: str = "day"
    relative: float = 0.0
    warnings: Sequence[str] = ()
    is_provisional: bool = False
    # The level at which the last return was tested against its VaR, and by what factor it breached that.
    tested_level: float | None = None
    breach: float | None = None
    reason: Json = None
    behind: int | None = None

    @property
    def size_of_change(self) -> float:
        return abs(math.log1p(self.relative))

    @property
    def flags(self) -> dict[str, bool]:
        """In order of urgency."""
        return {
            "stale": self.reason is not None and self.reason["code"] != "updating",
            "breach": self.breach is not None,
            "change": self.size_of_change >= math.log(LARGE_CHANGE),
            "behind": bool(self.behind),
            "warning": bool(self.warnings),
        }


@dataclass(frozen=True)
class Tile:
    """A count, which shows the lines that have its `tag` when it is pressed."""

    tag: str
    label: str
    count: int
    note: str
    tone: Tone | None = None


def _amount(value: float, units: str, sign: str = "") -> Cell:
    return Cell(percent(value, units, sign=sign), value=value * to_percent(units))


def _forecast_cells(forecast: Json, units: str) -> dict[str, Cell]:
    steps = forecast["steps"]
    cells = {"Next": _amount(steps[0]["annualized_volatility"], units)}
    if forecast["origin"]:
        cells["As of"] = Cell(forecast["origin"])
    for tenor in _TENORS if forecasts.period(forecast) == "day" else ():
        if tenor <= len(steps):
            cells[f"{tenor} days"] = _amount(forecasts.average_volatility(steps[tenor - 1]), units)
    if len(steps) > 1:
        cells["Curve"] = forecasts.curve_cell(steps)
    if implied := forecast.get("implied_volatility"):
        cells["Implied"] = _amount(implied, units)
    if risk := forecasts.first_risk(forecast):
        level = confidence(risk["level"])
        cells["Next VaR"] = replace(_amount(forecasts.long_loss(risk, units), units), hint=f"at {level}")
        cells["VaR level"] = Cell(level)
    return cells


def glance_at(live: Json) -> Glance:
    name, forecast, change = live["name"], live["forecast"], live["change"]
    cells = {
        "Forecast": Cell(name, link=address(forecast=name), hint=live["series"]),
        "Series": Cell(live["series"]),
        "Model": Cell(forecasts.model_name(live["model"] or live["request"]["model"])),
    }
    if forecast is None:
        return Glance(name, cells)
    units, is_provisional = shown_units(live), bool(forecast.get("provisional"))
    # The first warning of a provisional forecast only says that it is one.
    warnings = live["warnings"][is_provisional:] or forecasts.forecast_cautions(forecast)
    cells |= _forecast_cells(forecast, units)
    cells["Units"] = Cell("own" if units == formats.OWN_UNITS else "percent")
    cells["Warnings"] = Cell(" ".join(warnings))
    day, period = forecast["steps"][0]["date"], forecasts.period(forecast)
    if period != "day":
        cells["Model"] = Cell(f"{cells['Model'].text}, by the {period}")
    found = Glance(name, cells, day and date.fromisoformat(day), period, 0.0, warnings, is_provisional)
    if change is None:
        return found
    points = _amount(change["annualized_volatility"], units, "+")
    cells["Change"] = replace(points, text=Numeral(points.text.removesuffix("%")))
    relative = change["relative"]
    cells["Relative"] = Cell(percent(relative, decimals=1, sign="+"), value=100 * relative)
    found = replace(found, relative=relative)
    if (last := change.get("last_return")) is not None:
        cells["Last return"] = _amount(last, units, "+")
    if not change.get("risk"):
        return found
    risk = change["risk"][0]
    cells["Its VaR"] = _amount(risk["var"], units)
    depth = -last / risk["var"] if risk["var"] > 0 else math.inf
    return replace(found, tested_level=risk["level"], breach=depth if risk["hit"] else None)


def _marks(one: Glance) -> list[Cell]:
    marks = [stale] if (stale := forecasts.stale_status({"stale_reason": one.reason})) else []
    if one.breach is not None:
        limit = one.cells["Its VaR"].text
        marks.append(
            Cell("VaR breach", "bad", hint=f"{one.cells['Last return'].text} against a VaR of {limit}")
        )
    if one.behind:
        marks.append(Cell(f"{counted(one.behind, one.period)} behind", "warn"))
    if one.warnings:
        marks.append(Cell(counted(len(one.warnings), "warning"), "warn", hint=" ".join(one.warnings)))
    if one.is_provisional:
        marks.append(Cell("provisional", "quiet"))
    return marks or [Cell("current", "good")]


def _line(one: Glance) -> Line:
    cells, flags = one.cells, one.flags
    if flags["change"]:
        cells = cells | {"Relative": replace(cells["Relative"], tone="warn" if one.relative > 0 else "quiet")}
    return Line(cells, _marks(one), [tag for tag, is_set in flags.items() if is_set])


def forecasts_listing(glances: Sequence[Glance]) -> Listing:
    ordered = sorted(glances, key=lambda one: ([*one.flags.values(), True].index(True), -one.size_of_change))
    levels = {one.cells["VaR level"].text for one in glances if "VaR level" in one.cells}
    at = f"at {levels.pop()}" if len(levels) == 1 else "at its first level"
    return Listing.of(
        "forecasts",
        [_line(one) for one in ordered],
        _HEADERS,
        _MINOR,
        _EXPORTED,
        "Volatilities are annualised: the next day's, its change since yesterday in points and as a share, "
        "and the average over more days. Returns are log returns. The next VaR is what a long position loses "
        f"in one day, {at}.",
    )


def tiles(glances: Sequence[Glance]) -> list[Tile]:
    flags = [one.flags for one in glances]

    def tile(tag: str, label: str, note: str, tone: Tone) -> Tile:
        count = sum(each[tag] for each in flags)
        return Tile(tag, label, count, note, tone if count else None)

    known = [one.cells for one in glances if "Next" in one.cells]
    usual = [cells["Next"].value or 0.0 for cells in known if cells["Units"].text == "percent"]
    expected = sum(one.tested_level or 0.0 for one in glances)
    updating = sum(one.reason is not None for one in glances) - sum(each["stale"] for each in flags)
    return [
        Tile("", "All names", len(glances), f"median volatility {median(usual):.1f}%" if usual else ""),
        tile("breach", "VaR breaches", f"{expected:,.2f} expected", "bad"),
        tile("change", "Large changes", f"by a factor of {LARGE_CHANGE} or more", "warn"),
        tile("behind", "Behind", "a close has not come", "warn"),
        tile("warning", "Warnings", "read before use", "warn"),
        tile("stale", "Stale", f"{updating:,} more are updating" if updating else "the update failed", "bad"),
    ]


def leaders(glances: Sequence[Glance]) -> list[Table]:
    """A short list shows its own leaders."""
    if len(glances) <= 2 * _LEADERS:
        return []

    def table(title: str, chosen: Sequence[Glance], *headers: str) -> Table:
        records: list[Record] = [{**one.cells} for one in chosen[:_LEADERS]]
        return Table.of_records(title, records, ["Forecast", *headers], width="third")

    moved = sorted(glances, key=lambda one: one.relative)
    breached = sorted((one for one in glances if one.breach), key=lambda one: -(one.breach or 0))
    return [
        table("Largest rises", [one for one in reversed(moved) if one.relative > 0], "Next", "Relative"),
        table("Largest falls", [one for one in moved if one.relative < 0], "Next", "Relative"),
        table("Deepest VaR breaches", breached, "Last return", "Its VaR"),
    ]
