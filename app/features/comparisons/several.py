"""Several backtests are compared on their common days, and only if they forecast the same outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.features.comparisons.schemas import ComparisonRequest
from app.features.comparisons.stored import FinishedBacktest
from app.quant.daily import Floats
from app.quant.evaluation.proxy import make_proxy
from app.series.data import day_of

# Returns that were made from prices differ in their last digits when the prices are adjusted anew.
_RELATIVE, _ABSOLUTE = 1e-7, 1e-12
_SAME_DATA = "Run both on one version of the series."
_NAMES: list[Callable[[FinishedBacktest], str]] = [
    lambda each: each.request.window.kind,
    lambda each: f"{each.request.window.kind} {each.request.window.size}",
    lambda each: f"{each.request.window.kind} {each.request.window.size}/{each.request.window.refit_every}",
]


def lined_up(backtests: Sequence[FinishedBacktest]) -> list[FinishedBacktest]:
    """Each with its name, and its place among the days of the first."""
    choices = [[name(each) for each in backtests] for name in _NAMES]
    numbers = [str(number + 1) for number in range(len(backtests))]
    names = next((names for names in choices if len(set(names)) == len(names)), numbers)
    return [
        replace(each, name=name, shift=_shift(backtests[0], each))
        for each, name in zip(backtests, names, strict=True)
    ]


def _not_comparable(first: FinishedBacktest, other: FinishedBacktest, problem: str) -> InputError:
    return InputError("not_comparable", f"The backtests {first.id} and {other.id} {problem}")


def _shift(first: FinishedBacktest, other: FinishedBacktest) -> int:
    ours, theirs = first.source.series, other.source.series
    for what, one, two in (
        ("`units`", ours.units, theirs.units),
        ("`changes`", ours.changes, theirs.changes),
        ("`returns`", first.request.returns, other.request.returns),
        ("`horizon_kind`", first.request.horizon_kind, other.request.horizon_kind),
        ("having dates", ours.dates is not None, theirs.dates is not None),
        ("having returns", ours.returns is not None, theirs.returns is not None),
    ):
        if one != two:
            raise _not_comparable(first, other, f"differ in {what}: {one} against {two}. Run one again.")
    if ours.dates is None or theirs.dates is None:
        return 0
    start, end = max(ours.dates[0], theirs.dates[0]), min(ours.dates[-1], theirs.dates[-1])
    if start > end:
        raise _not_comparable(first, other, "have no day in common. Run one again on the other's days.")
    lone = np.setxor1d(ours.dates, theirs.dates, assume_unique=True)
    if len(lone := lone[(lone >= start) & (lone <= end)]):
        raise _not_comparable(first, other, f"read different data: only one has {lone[0]}. {_SAME_DATA}")
    return int(ours.dates.searchsorted(start) - theirs.dates.searchsorted(start))


def check_outcomes(backtests: Sequence[FinishedBacktest], request: ComparisonRequest) -> None:
    """`request` is as it was sent: a proxy that it states overrides those of the backtests."""
    first, series = backtests[0], backtests[0].source.series
    proxy = str(request.proxy or first.request.proxy)
    for other in backtests[1:]:
        if series.returns is not None and other.source.series.returns is not None:
            _check_same("the return", first, series.returns, other, other.source.series.returns)
        if request.proxy is None and other.request.proxy != proxy:
            problem = f"have different proxies: {proxy} and {other.request.proxy}."
            raise _not_comparable(first, other, f"{problem} Give `proxy` to score both against one.")
        if "proxy_scale" not in request.model_fields_set and _scaling(first) != _scaling(other):
            problem = f"scale their proxies differently: {_scaling(first)} and {_scaling(other)}."
            raise _not_comparable(first, other, f"{problem} Give `proxy_scale` to score both against one.")
        ours, theirs = (make_proxy(each.source.series, proxy, None).values for each in (first, other))
        _check_same(f"the proxy {proxy}", first, ours, other, theirs)


def _scaling(backtest: FinishedBacktest) -> str:
    asked = backtest.request
    if asked.proxy_scale == "first-window" and backtest.result.proxy:
        return f"first-window (by {backtest.result.proxy.scale:.6g})"
    usual = "local" if asked.returns == "close-to-close" else "none"
    return usual if asked.proxy_scale == "auto" else asked.proxy_scale


def _check_same(
    what: str, first: FinishedBacktest, ours: Floats, other: FinishedBacktest, theirs: Floats
) -> None:
    start, end = max(other.shift, 0), min(first.end, other.end)
    ours, theirs = ours[start:end], theirs[start - other.shift : end - other.shift]
    if not (same := np.isclose(ours, theirs, _RELATIVE, _ABSOLUTE, equal_nan=True)).all():
        at = int(same.argmin())
        day = day_of(start + at, first.source.series.dates)
        problem = f"read different data: {what} of day {day} is {ours[at]:.9g} and {theirs[at]:.9g}."
        raise _not_comparable(first, other, f"{problem} {_SAME_DATA}")


def notes_on_common_days(backtests: Sequence[FinishedBacktest], horizon: int) -> list[str]:
    """Raises if no day is forecast by all at this horizon."""
    latest = max(backtests, key=lambda each: each.first_target)
    earliest = min(backtests, key=lambda each: each.end)
    if (days := earliest.end - latest.first_target) < horizon:
        problem = f"forecast no day in common at horizon {horizon}. Run one again on the other's days."
        raise _not_comparable(earliest, latest, problem)
    if all(each.end - each.first_target == days for each in backtests):
        return []
    dates = backtests[0].source.series.dates
    return [
        f"Every model is scored on the {days} days that the backtests have in common: "
        f"{day_of(latest.first_target, dates)} to {day_of(earliest.end - 1, dates)}."
    ]
