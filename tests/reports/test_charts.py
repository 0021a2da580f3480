import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from app.quant.thinning import thinned
from app.reports.plots.charts import VOLATILITY, Axis, Mark, plot


def texts(picture):
    return [tick.text for tick in (*picture.x_ticks, *picture.y_ticks)]


def test_thinning_keeps_the_ends_and_every_lone_spike():
    values = np.random.default_rng(0).standard_normal(1_000_003)
    spikes = np.arange(17, len(values), 9973)
    values[spikes] = 50 * (-1) ** spikes
    values[5000:9000] = np.nan
    rows = thinned(values)
    assert len(rows) <= 2402
    assert {0, *spikes, len(values) - 1} <= set(rows)
    assert (np.diff(rows) > 0).all()


def test_a_million_points_make_a_small_picture():
    values = np.random.default_rng(0).standard_normal(1_000_000)
    assert len(plot("", [Mark("spikes", np.arange(len(values)), values)], width="full").svg) < 200_000


@pytest.mark.parametrize(
    ("first", "days", "label"),
    [
        ("2018-01-02", 1, "2018-01-02"),
        ("2018-01-02", 300, "2018-07"),
        ("2001-01-01", 4000, "2006"),
        ("9999-12-01", 31, "9999-12-15"),
    ],
)
def test_dates_are_labelled_to_suit_their_span(first, days, label):
    x = np.datetime64(first).astype(float) + np.arange(days)
    labels = texts(plot("", [Mark("line", x, np.ones(days))], Axis("date"), VOLATILITY, "full"))
    assert label in labels
    assert len(set(labels)) == len(labels) < 22


@pytest.mark.parametrize(
    "values", [[], [np.nan] * 3, [0.0] * 3, [1e-300, 2e-300], [1, np.inf, 2], [1e100, -1e100]]
)
@pytest.mark.parametrize("style", ["line", "spikes", "histogram"])
def test_degenerate_values_still_give_a_picture(values, style):
    mark = Mark(style, values) if style == "histogram" else Mark(style, np.arange(len(values)), values)
    assert texts(plot("", [mark], y=VOLATILITY))


@pytest.mark.parametrize("x", [Axis(), Axis("log", ticks=[(10, "10"), (20, "20"), (40, "40")])])
def test_a_label_stands_where_its_value_is_drawn(x):
    picture = plot("", [Mark("dots", [10, 20, 40], [3, 5, 4])], x, readout=[(20, "here")])
    svg = picture.svg.decode()
    across, down = map(float, re.search(r'viewBox="0 0 (\S+) (\S+)"', svg).groups())
    left, top = map(float, re.findall(r'<use [^>]* x="(\S+)" y="(\S+)"', svg)[1])
    places = {tick.text: tick.at for tick in (*picture.x_ticks, *picture.y_ticks, *picture.readout)}
    assert places["20"] == places["here"] == pytest.approx(100 * left / across, abs=0.01)
    assert places["5"] == pytest.approx(100 * top / down, abs=0.01)


def test_a_narrow_range_has_distinct_labels():
    labels = texts(plot("", [Mark("line", [10, 20], [0.999991, 0.999999])]))
    assert len(set(labels)) == len(labels)


def test_labels_are_left_to_the_page_and_threads_draw_the_same():
    def draw(_):
        return plot("$\\bad{$", [Mark("line", [1, 2], [3, 4], label="$<script>$")])

    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(draw, range(4))
    assert others == [first] * 3
    assert first.legend[0][0] == "$<script>$"
    assert b"script" not in first.svg
