"""A series' columns decide which models `auto` combines."""

from dataclasses import replace

import numpy as np

from app.quant.columns import RANKED_MEASURES, column_of
from app.quant.daily import DailySeries, Floats
from app.quant.forecasting.pooled.features import fading_mean
from app.quant.models.spec import Options, Spec

# The last days of a window, on which `auto` fits its members and judges its columns.
RECENT_DAYS = 1000
_MEASURES = [column.name for column in RANKED_MEASURES if column.whole_day]
_EXTRAS = ("rv_pos", "rv_neg", "rq")
_MOST_PATCHED = 0.05


def _ranked(series: DailySeries) -> list[str]:
    """The first of these that the series has drives the members and judges them."""
    return [column.name for column in series.ranked_measures() if column.whole_day]


def _patched(series: DailySeries, name: str, window: int) -> Floats | None:
    """With the last good value in place of a bad one; None if the recent days have too many."""
    values, recent = series.measures[name], slice(max(window - RECENT_DAYS, 0), window)
    good = values >= 0 if column_of(name).kind == "semivariance" else values > 0
    if 1 - good[recent].mean() > _MOST_PATCHED or np.ptp(values[recent][good[recent]]) == 0:
        return None
    if good.all():
        return values
    patched = values[np.maximum.accumulate(np.where(good, np.arange(len(values)), np.argmax(good)))]
    if series.returns is not None and name in _MEASURES:
        # An older gap can last for years, as when the measure starts later than the returns.
        squares = fading_mean(series.returns**2, 5.0)
        old = ~good & (squares > 0) & (np.arange(len(values)) < recent.start)
        patched[old] = squares[old] * patched[recent].sum() / squares[recent].sum()
    return patched


def usable_columns(series: DailySeries, window: int, user: str = "auto") -> tuple[DailySeries, list[str]]:
    """The series with only the measures that members can read, and notes on what was patched or left out."""
    measures: dict[str, Floats] = {}
    notes = []
    for name in (name for name in (*_ranked(series[:window]), *_EXTRAS) if name in series.measures):
        if bool(measures) if name in _MEASURES else "rv" not in measures:
            continue
        if (values := _patched(series, name, window)) is None:
            notes.append(f"{user} left out {name}: it is constant, or missing or zero on too many days.")
            continue
        if patched := int(np.sum(values != series.measures[name])):
            notes.append(
                f"{name} is missing or zero on {patched} days; {user} filled them from the days before."
            )
        measures[name] = values
    return replace(series, measures=measures), notes


def main_measure(series: DailySeries) -> str | None:
    return next((name for name in _ranked(series) if name in series.measures), None)


def members_for(series: DailySeries) -> list[Spec]:
    """Those beside the pooled model, for a series that `usable_columns` gave.

    All take the normal distribution, whose likelihood is the QLIKE loss: it aims at the variance whatever
    the true tails.
    """
    measure = main_measure(series)
    if measure is None:
        # One outlier can pull an estimated mean far off, and two such members would outvote the pooled one.
        return [Spec("gjr"), Spec("ewma", mean="zero")]
    plain = Options(measure=measure)
    if series.returns is None:
        return [Spec("har-ols", options=plain), Spec("log-har-ols", options=plain)]
    signed = {"rv_pos", "rv_neg"} <= series.measures.keys()
    richest = "garch-" + "s" * signed + "har" + "q" * ("rq" in series.measures)
    return [
        Spec(richest, options=replace(plain, intercept=True)),
        Spec("realized-egarch-hh", options=plain),
        Spec("gjr"),
    ]
