"""Plots, drawn by matplotlib as SVG. Titles and legends are left to the page."""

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
from numpy.typing import ArrayLike

from app.reports.blocks import Picture, Width
from app.reports.formats import OWN_UNITS
from app.reports.thinning import thinned

BLUE, ORANGE, GREEN, RED, GREY = "#1f5fa8", "#d9770b", "#1b8a5a", "#c8322f", "#9aa5b3"
PALETTE = (BLUE, ORANGE, GREEN, "#8a4fb5", RED, "#0f9bb0", "#8b6b3e", "#d6569b")

_PIXELS: dict[Width, tuple[int, int]] = {"full": (1160, 270), "half": (556, 250), "third": (356, 180)}
_LEFT, _RIGHT, _TOP, _BOTTOM, _LABEL = 62, 24, 8, 24, 18
# About two points for each pixel.
_DATE_STEPS = [
    *(("D", days) for days in (1, 2, 4, 7, 14)),
    *(("M", months) for months in (1, 2, 3, 6)),
    *(("Y", years * scale) for scale in (1, 10, 100, 1000) for years in (1, 2, 5)),
]
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "voldesk",
    "text.parse_math": False,
    "font.size": 11.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "axes.axisbelow": True,
    "axes.edgecolor": "#c9cfd8",
    "axes.labelcolor": "#5b6573",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.xmargin": 0.01,
    "grid.color": "#e9ecf1",
    "xtick.color": "#c9cfd8",
    "xtick.labelcolor": "#5b6573",
    "ytick.labelcolor": "#5b6573",
    "ytick.major.size": 0,
}
# matplotlib's settings and font cache belong to the whole process.
_DRAWING = threading.Lock()

Style = Literal["line", "thin", "dashed", "dots", "joined", "spikes", "band", "histogram", "vertical"]
_LINES: dict[Style, dict[str, Any]] = {
    "line": {"linewidth": 1.7},
    "thin": {"linewidth": 0.9},
    "dashed": {"linewidth": 1.2, "linestyle": (0, (4, 3))},
    "dots": {"linewidth": 0, "marker": "o", "markersize": 4, "markeredgewidth": 0},
    "joined": {"linewidth": 1.7, "marker": "o", "markersize": 4.5, "markeredgewidth": 0},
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
            axes.set_yticks([])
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


def _label(axes: Axes, x: Axis, y: Axis, pixels: int) -> None:
    most = max(4, pixels // 95)
    if x.scale == "date":
        low, high = axes.dataLim.intervalx
        margin = max(0.5, (high - low) / 100)
        axes.set_xlim(low - margin, high + margin)
        x = replace(x, ticks=_date_ticks(low, high, most))
    for axis, settings, bins in ((axes.xaxis, x, most + 1), (axes.yaxis, y, 6)):
        if settings.ticks:
            axis.set_ticks(*zip(*settings.ticks, strict=True))
            axis.set_minor_locator(ticker.NullLocator())
        elif not isinstance(axis.get_major_locator(), ticker.FixedLocator):
            is_whole = settings.scale == "whole"
            axis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 5, 10], integer=is_whole))
            axis.set_major_formatter("{x:z,.8g}" + settings.suffix)
    axes.set_xlabel(x.label)
    axes.grid(axis="y")
    if y.from_zero:
        highest = axes.dataLim.y1
        axes.set_ylim(0, 1.07 * highest if 0 < highest < np.inf else 1)


def plot(
    title: str, marks: Sequence[Mark], x: Axis = PLAIN, y: Axis = PLAIN, width: Width = "half", note: str = ""
) -> Picture:
    across, down = _PIXELS[width]
    bottom = _BOTTOM + _LABEL * bool(x.label)
    svg = io.BytesIO()
    with _DRAWING, matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        figure = Figure((across / 72, down / 72), dpi=72)
        # Fixed margins: measuring the text would double the time.
        axes = figure.add_axes(
            (_LEFT / across, bottom / down, 1 - (_LEFT + _RIGHT) / across, 1 - (bottom + _TOP) / down)
        )
        if x.scale == "log":
            axes.set_xscale("log")
        for mark in marks:
            _draw(axes, mark)
        _label(axes, x, y, across)
        FigureCanvasSVG(figure).print_svg(svg, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    drawn = svg.getvalue().replace(b"'DejaVu Sans'", b"system-ui")
    return Picture(title, drawn, [(mark.label, mark.colour) for mark in marks if mark.label], note, width)


def day_axis(has_dates: bool) -> Axis:
    return Axis("date") if has_dates else Axis("whole", "row")
