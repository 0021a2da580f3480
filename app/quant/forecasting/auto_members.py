"""A series' columns decide which models `auto` combines."""

from dataclasses import replace

import numpy as np

from app.quant.columns import RANKED_MEASURES, column_of
from app.quant.daily import DailySeries, Floats
from app.quant.models.spec import Options, Spec

# The first that the series has drives the members and judges them; the second adds a member.
_MEASURES = [column.name for column in RANKED_MEASURES if column.whole_day]
_EXTRAS = ("rv_pos", "rv_neg", "rq")
_MOST_PATCHED = 0.05

# All under the normal distribution, whose likelihood is the QLIKE loss:
# it aims at the variance whatever the true tails.
_ON_RETURNS = (Spec("ngarch"), Spec("aparch").holding(delta=1.0), Spec("rt-garch-lf"), Spec("ewma"))


def _patched(values: Floats, window: int, may_be_zero: bool) -> Floats | None:
    """With the last good value in place of a bad one; None if the window has too many."""
    good = values >= 0 if may_be_zero else values > 0
    if 1 - good[:window].mean() > _MOST_PATCHED or np.ptp(values[:window][good[:window]]) == 0:
        return None
    return (
        values
        if good.all()
        else values[np.maximum.accumulate(np.where(good, np.arange(len(values)), np.argmax(good)))]
    )


def usable_columns(series: DailySeries, window: int, user: str = "auto") -> tuple[DailySeries, list[str]]:
    """The series with only the measures that members can read, and notes on what was patched or left out."""
    measures: dict[str, Floats] = {}
    notes = []
    names = [name for name in _MEASURES if name in series.measures]
    for name in names + [name for name in _EXTRAS if name in series.measures and "rv" in names]:
        if name in _MEASURES and len(measures) == 2:
            continue
        values = _patched(series.measures[name], window, column_of(name).kind == "semivariance")
        if values is None:
            notes.append(f"{user} left out {name}: it is constant, or missing or zero on too many days.")
            continue
        if patched := int(np.sum(values != series.measures[name])):
            notes.append(
                f"{name} is missing or zero on {patched} days; {user} used the day before's value there."
            )
        measures[name] = values
    return replace(series, measures=measures), notes


def main_measure(series: DailySeries) -> str | None:
    return next((name for name in _MEASURES if name in series.measures), None)


def members_for(series: DailySeries) -> list[Spec]:
    """For a series that `usable_columns` gave."""
    measure = main_measure(series)
    if measure is None:
        return [] if series.returns is None else list(_ON_RETURNS)
    plain = Options(measure=measure)
    if series.returns is None:
        return [Spec("har-ols", options=plain), Spec("log-har-ols", options=plain)]
    signed = measure == "rv" and {"rv_pos", "rv_neg"} <= series.measures.keys()
    richest = "garch-" + "s" * signed + "har" + "q" * (measure == "rv" and "rq" in series.measures)
    second = [name for name in _MEASURES if name in series.measures][1:2]
    return [
        Spec(richest, options=replace(plain, intercept=True)),
        Spec("garch-s" if signed else "garch-r", options=replace(plain, intercept=True)),
        *(Spec("garch-har", options=Options(measure=name, intercept=True)) for name in second),
        Spec("realized-egarch-hh", options=plain),
        Spec("log-har-ols", options=plain),
        Spec("rt-garch-lf"),
    ]
