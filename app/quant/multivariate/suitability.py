"""Whether a panel suits a covariance model. The API asks this too, so nothing here compiles."""

from itertools import combinations

import numpy as np

from app.errors import InputError
from app.messages import listed
from app.quant.columns import RANKED_MEASURES
from app.quant.daily import DailySeries, Floats
from app.quant.halts import is_halted
from app.quant.models.catalogue import MIN_DAYS, check_regressors, check_series
from app.quant.multivariate.panel import FEWEST_DAYS, Panel
from app.quant.multivariate.spec import CovarianceSpec


def check_panel(spec: CovarianceSpec, panel: Panel, window: int) -> None:
    """Raises an `InputError` that names a series, unless the first `window` rows can be estimated on."""
    known = panel.between(0, window) if window < len(panel) else panel
    for name, series, whole in zip(known.names, known.series, panel.series, strict=True):
        traded = int(np.count_nonzero(~is_halted(series)))
        if traded < FEWEST_DAYS:
            raise InputError(
                "series_too_short",
                f"{name} has {traded} traded days up to {known.dates[-1]}, and needs at least {FEWEST_DAYS}. "
                "Give more days, or use a similar series in its place.",
            )
        try:
            check_regressors(spec.margin_spec, whole)
            if traded >= MIN_DAYS:
                check_series(spec.margin_spec, series)
        except InputError as error:
            raise InputError(error.code, f"{name}: {error.detail}") from error
    _check_overlap(known)
    if spec.name == "realized-dcc":
        _check_realized(panel)


def own_variance(name: str, series: DailySeries) -> Floats | None:
    best = (series.measures[c.name] for c in RANKED_MEASURES if c.name in series.measures)
    return series.covariances.get(name, next(best, None))


def _check_realized(panel: Panel) -> None:
    """Raises an `InputError` unless the series have ticks, or columns for each variance and each pair."""
    by_name = dict(zip(panel.names, panel.series, strict=True))
    ticked = {name for name, series in by_name.items() if series.paths is not None}
    lacking = [
        f"{one} with {other}"
        for one, other in combinations(panel.names, 2)
        if not {one, other} <= ticked
        if other not in by_name[one].covariances and one not in by_name[other].covariances
    ]
    lacking += [f"{name} with itself" for name in panel.names if own_variance(name, by_name[name]) is None]
    if lacking:
        raise InputError(
            "missing_columns",
            f"realized-dcc needs realized covariances, and there are none of {listed(lacking)}. Add them to "
            "the series as `covariances`, send the series' ticks, or use dcc.",
        )


def _check_overlap(panel: Panel) -> None:
    """Two series may never meet, as long as others link them."""
    covered, earlier = np.zeros(len(panel), bool), list[str]()
    for name, rows in sorted(zip(panel.names, panel.rows, strict=True), key=lambda pair: pair[1][0]):
        if earlier and (shared := np.count_nonzero(covered[rows])) < FEWEST_DAYS:
            raise InputError(
                "no_common_days",
                f"{name} has {shared} dates in common with {listed(earlier)}, and a correlation needs at "
                f"least {FEWEST_DAYS}. Check their dates, or take one of them out.",
            )
        covered[rows] = True
        earlier.append(name)
