"""Plots, drawn by matplotlib as SVG. Titles, legends and axes are left to the page."""

import io
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from numpy.typing import ArrayLike

from app.quant.thinning import thinned
from app.reports.blocks import Picture, Tick, Width
from app.reports.formats import OWN_UNITS

BLUE, ORANGE, GREEN, RED, GREY = "#1f5fa8", "#d9770b", "#1b8a5a", "#c8322f", "#9aa5b3"
PALETTE = (BLUE, ORANGE, GREEN, "#8a4fb5", RED, "#0f9bb0", "#8b6b3e", "#d6569b")

_PIXELS: dict[Width, tuple[int, int]] = {"full": (1100, 250), "half": (500, 220), "third": (300, 150)}
_DATE_STEPS = [
    *(("D", days) for days in (1, 2, 4, 7, 14)),
    *(("M", months) for months in (1, 2, 3, 6)),
    *(("Y", years * scale) for scale in (1, 10, 100, 1000) for years in (1, 2, 5)),
]
_STYLE: dict[Any, Any] = {"svg.hashsalt": "voldesk", "axes.xmargin": 0.01}
# matplotlib's settings and font cache belong to the whole process.
_DRAWING = threading.Lock()

Style = Literal["line", "thin", "dashed", "dots", "joined", "spikes", "band", "histogram", "vertical"]
# A dot is a short stroke with round ends, since strokes keep their width when the picture stretches.
_DOT = {
    "marker": MarkerStyle("_", capstyle="round"),
    "markersize": 0.5,
    "markeredgewidth": 4.5,
    "snap": False,
}
_LINES: dict[Style, dict[str, Any]] = {
    "line": {"linewidth": 1.7},
    "thin": {"linewidth": 0.9},
    "dashed": {"linewidth": 1.2, "linestyle": (0, (4, 3))},
    "dots": {"linewidth": 0, **_DOT},
    "joined": {"linewidth": 1.7, **_DOT},
}


@dataclass(frozen=True)
class Mark:
    """A `histogram` or a `vertical` has only `x`; a `band` lies between `y` and `upper`."""

    style: Style
    x: ArrayLike
    y: ArrayLike = ()
    colour: str = BLUE
    label: str = ""
    upper: ArrayLike = ()


@dataclass(frozen=True)
class Axis:
    """`date` values are days since 1970."""

    scale: Literal["linear", "whole", "date", "log"] = "linear"
    label: str = ""
    suffix: str = ""
    from_zero: bool = False
    ticks: Sequence[tuple[float, str]] = ()


PLAIN = Axis()
PERCENT = Axis(suffix="%")
VOLATILITY = Axis(suffix="%", from_zero=True)


def in_units(axis: Axis, units: str) -> Axis:
    """An axis of percentages loses its sign for a series of differences."""
    return replace(axis, suffix="") if units == OWN_UNITS else axis


def _draw(axes: Axes, mark: Mark) -> None:
    x, y = np.asarray(mark.x, float), np.asarray(mark.y, float)
    if mark.style == "vertical":
        for position in x:
            axes.axvline(position, color=mark.colour, **_LINES["dashed"])
        return
    if mark.style == "histogram":
        if len(x := x[np.isfinite(x)]):
            low, high = np.quantile(x, [0.001, 0.999])
            margin = max(abs(high), 1e-12) * 1e-6
            heights, edges = np.histogram(
                x, int(np.clip(len(x) ** 0.5, 5, 50)), (low - margin, high + margin)
            )
            axes.stairs(heights, edges, fill=True, color=mark.colour, alpha=0.75, linewidth=0)
        return
    rows = thinned(y)
    if mark.style == "band":
        axes.fill_between(
            x[rows], y[rows], np.asarray(mark.upper)[rows], color=mark.colour, alpha=0.35, linewidth=0
        )
    elif mark.style == "spikes":
        # One broken line: a collection would write an element for each spike.
        ends = np.column_stack([np.zeros(len(rows)), y[rows], np.full(len(rows), np.nan)])
        thickness = float(np.clip(300 / max(len(rows), 1), 0.9, 3))
        axes.plot(
            x[rows].repeat(3), ends.ravel(), color=mark.colour, linewidth=thickness, solid_capstyle="butt"
        )
    else:
        style = "joined" if mark.style in ("line", "thin") and len(rows) <= 10 else mark.style
        axes.plot(x[rows], y[rows], color=mark.colour, **_LINES[style])


def _date_ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    """Days, months or years, whichever are few enough. matplotlib's own stop short of the year 9999."""
    ends = np.array([np.ceil(low), np.floor(high)], np.int64).astype("datetime64[D]")
    for unit, step in _DATE_STEPS:
        first, last = ends.astype(f"datetime64[{unit}]").astype(np.int64)
        if (last - first) / step < most:
            break
    numbers = np.arange(first, last + 1)
    ticks = numbers[(numbers + 1970 * (unit == "Y")) % step == 0].astype(f"datetime64[{unit}]")
    days = ticks.astype("datetime64[D]").astype(float)
    return [(day, str(tick)) for day, tick in zip(days, ticks, strict=True) if day >= low]


def _ticks(settings: Axis, low: float, high: float, most: int) -> Sequence[tuple[float, str]]:
    if settings.ticks:
        return settings.ticks
    if settings.scale == "date":
        return _date_ticks(low, high, most)
    locator = ticker.MaxNLocator(most + 1, steps=[1, 2, 5, 10], integer=settings.scale == "whole")
    return [(value, f"{value:z,.8g}{settings.suffix}") for value in locator.tick_values(low, high)]


def _placed(labels: Sequence[tuple[float, str]], ends: tuple[float, float], axis: Axis) -> list[Tick]:
    scale = np.log if axis.scale == "log" else np.asarray
    first, last = scale(ends)
    places = 100 * (scale([value for value, _ in labels]) - first) / (last - first)
    ticks = (Tick(round(at, 2) + 0.0, text) for at, (_, text) in zip(places.tolist(), labels, strict=True))
    return [tick for tick in ticks if 0 <= tick.at <= 100]


def _set_limits(axes: Axes, x: Axis, y: Axis) -> None:
    if x.scale == "date" and np.isfinite(axes.dataLim.intervalx).all():
        low, high = axes.dataLim.intervalx
        margin = max(0.5, (high - low) / 100)
        axes.set_xlim(low - margin, high + margin)
    if y.from_zero:
        highest = axes.dataLim.y1
        axes.set_ylim(0, 1.07 * highest if 0 < highest < np.inf else 1)


def plot(
    title: str,
    marks: Sequence[Mark],
    x: Axis = PLAIN,
    y: Axis = PLAIN,
    width: Width = "half",
    note: str = "",
    readout: Sequence[tuple[float, str]] = (),
) -> Picture:
    """`readout` has a text for each of some values of x, in rising order."""
    across, down = _PIXELS[width]
    svg = io.BytesIO()
    with _DRAWING, matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        figure = Figure((across / 72, down / 72), dpi=72, frameon=False)
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        if x.scale == "log":
            axes.set_xscale("log")
        for mark in marks:
            _draw(axes, mark)
        _set_limits(axes, x, y)
        FigureCanvasSVG(figure).print_svg(svg, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        sides, (bottom, top) = axes.get_xlim(), axes.get_ylim()
    has_heights = not any(mark.style == "histogram" for mark in marks)
    stretching = svg.getvalue().replace(b"<svg ", b'<svg preserveAspectRatio="none" ', 1)
    return Picture(
        title,
        stretching.replace(b"*{", b"*{vector-effect: non-scaling-stroke; ", 1),
        [(mark.label, mark.colour) for mark in marks if mark.label],
        note,
        width,
        _placed(_ticks(x, *sides, max(4, across // 90)), sides, x),
        _placed(_ticks(y, bottom, top, 5), (top, bottom), y) if has_heights else (),
        x.label,
        _placed(readout, sides, x),
    )


def day_axis(has_dates: bool) -> Axis:
    return Axis("date") if has_dates else Axis("whole", "row")
