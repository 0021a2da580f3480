"""Every model by name, and whether a series suits it."""

from functools import lru_cache

import numpy as np

from app.errors import InputError
from app.messages import listed
from app.quant.columns import RISK_FREE, column_of
from app.quant.daily import DailySeries, Floats
from app.quant.distributions import DISTRIBUTIONS
from app.quant.halts import halts_in, is_halted
from app.quant.models.arma import Arma
from app.quant.models.families import baselines, har_x, real_time
from app.quant.models.families.aparch import Aparch
from app.quant.models.families.egarch import Egarch
from app.quant.models.families.exogenous import GarchX, Heavy
from app.quant.models.families.garch import Ewma, Garch, Gjr, Ngarch
from app.quant.models.families.gas import Gas, LogGas
from app.quant.models.families.heteroskedastic import Hrgarch, TimeVaryingHrgarch
from app.quant.models.families.long_memory import ComponentGarch, Figarch
from app.quant.models.families.realized_egarch import HansenHuangEgarch, RealizedEgarch
from app.quant.models.families.realized_garch import LinearRealizedGarch, RealizedGarch
from app.quant.models.families.realized_gas import GammaRealizedGas, RealizedGas
from app.quant.models.mean import mean_of
from app.quant.models.model import Model
from app.quant.models.regressors import Regressors, redundant
from app.quant.models.spec import Spec
from app.quant.parameter import Parameter, with_kind_from_name

CATALOGUE: dict[str, type[Model]] = {
    "auto": baselines.Auto,
    "ewma": Ewma,
    "garch": Garch,
    "gjr": Gjr,
    "egarch": Egarch,
    "ngarch": Ngarch,
    "aparch": Aparch,
    "gas": Gas,
    "log-gas": LogGas,
    "rt-garch": real_time.RealTimeGarch,
    "rt-garch-l": real_time.RealTimeGarchLeverage,
    "rt-garch-lf": real_time.RealTimeGarchFeedback,
    "novas-simple": baselines.Novas,
    "novas-exp": baselines.ExponentialNovas,
    "garch-x": GarchX,
    "realized-garch": RealizedGarch,
    "realized-garch-linear": LinearRealizedGarch,
    "realized-egarch": RealizedEgarch,
    "realized-egarch-hh": HansenHuangEgarch,
    "realized-gas": RealizedGas,
    "realized-gas-gamma": GammaRealizedGas,
    "hrgarch": Hrgarch,
    "tv-hrgarch": TimeVaryingHrgarch,
    "heavy": Heavy,
    **dict.fromkeys(har_x.MEMBERS, har_x.GarchHarX),
    "component-garch": ComponentGarch,
    "figarch": Figarch,
    "har-ols": baselines.HarLeastSquares,
    "log-har-ols": baselines.LogHarLeastSquares,
    "harq-ols": baselines.HarqLeastSquares,
    "lhar-cj-ols": baselines.LeverageHarWithJumps,
    "pooled": baselines.Pooled,
}

MIN_DAYS = 100


@lru_cache(maxsize=1024)
def model_of(spec: Spec) -> Model:
    return CATALOGUE[spec.name](spec)


def parameters_of(spec: Spec) -> list[Parameter]:
    model = model_of(spec)
    if not model.has_likelihood:
        return model.parameters()
    of_distribution = [
        model.adapt(parameter, spec.distribution) for parameter in DISTRIBUTIONS[spec.distribution].parameters
    ]
    own = model.parameters()
    if hasattr(model, "outlook"):  # Only a model written against an earlier release sets this.
        own = [with_kind_from_name(parameter) for parameter in own]
    regressors = Regressors(spec, model)
    of_variance = [*map(regressors.adapt, own), *regressors.parameters]
    return [*mean_of(spec).parameters, *Arma(spec).parameters, *of_variance, *of_distribution]


def held_parameters(spec: Spec) -> dict[str, float]:
    return model_of(spec).held_by_default() | dict(spec.fixed)


def risk_free_rate(spec: Spec, series: DailySeries) -> Floats | None:
    """What `in-mean` models take off the returns."""
    return series.measures.get(RISK_FREE) if mean_of(spec).of_excess_return else None


def missing_columns(spec: Spec, series: DailySeries) -> list[str]:
    model = model_of(spec)
    instead = model.without_returns
    needs_returns = model.needs_returns or bool(instead and missing_columns(instead, series))
    missing = ["return"] if needs_returns and series.returns is None else []
    names = dict.fromkeys(model.columns_in(series).values())
    return missing + [name for name in names if name not in series.measures]


def usable_models(series: DailySeries) -> list[str]:
    """Those whose default columns the series has."""
    return [name for name in CATALOGUE if not missing_columns(Spec(name), series)]


def check_series(spec: Spec, series: DailySeries) -> None:
    """Raises an `InputError` unless the model can be estimated on every traded day of the series."""
    if missing := missing_columns(spec, series):
        present = ([] if series.returns is None else ["return"]) + list(series.measures)
        can_choose = series.measures and spec.options.measure in missing
        remedy = "Name another with `measure`, or use" if can_choose else "Use"
        raise InputError(
            "missing_columns",
            f"{spec.name} needs the column {' and '.join(missing)}; the series has {', '.join(present)}. "
            f"{remedy} a model that works on it: {', '.join(usable_models(series)) or 'there is none'}.",
        )
    if len(series) < MIN_DAYS:
        raise InputError(
            "series_too_short", f"The series has {len(series)} days; a fit needs at least {MIN_DAYS}."
        )
    if series.returns is not None:
        _check_column(series, "return", series.returns, np.isfinite(series.returns), "a number")
    elif instead := model_of(spec).without_returns:
        check_series(instead, series)
    halted = is_halted(series)
    if (traded := int(np.sum(~halted))) < MIN_DAYS:
        raise InputError(
            "series_too_short",
            f"The series has {traded} days outside halts, and a fit needs at least {MIN_DAYS}. Its closes "
            f"first repeat from {series.describe_row(halts_in(series)[0].start)}. Give more days.",
        )
    if (rate := risk_free_rate(spec, series)) is not None:
        _check_values(series, RISK_FREE, rate, np.isfinite(rate), "a number")
    for role, name in model_of(spec).columns_in(series).items():
        values = series.measures[name]
        if role == "jump_measure" and values is series.measures[spec.options.measure]:
            raise InputError("missing_columns", f"{name} is the measure itself. Name another `jump_measure`.")
        zero_allowed = column_of(role).may_be_zero
        usable = halted | np.isfinite(values) & (values >= 0 if zero_allowed else values > 0)
        _check_column(series, name, values, usable, "zero or positive" if zero_allowed else "positive")
    if spec.regressors:
        check_regressors(spec, series)
        _check_regressors_differ(spec, series[np.flatnonzero(~halted)])


def check_regressors(spec: Spec, series: DailySeries) -> None:
    """Raises an `InputError` unless the series has each of the model's regressors on every day."""
    if unknown := [name for name in spec.regressors if name not in series.regressors]:
        raise InputError(
            "missing_columns",
            f"The series has no regressor {listed(unknown)}; it has {listed(series.regressors) or 'none'}. "
            "Send the values under `regressors` in a data object, or give a file's `regressor_columns`.",
        )
    for name in spec.regressors:
        values = series.regressors[name]
        _check_values(series, f"The regressor {name}", values, np.isfinite(values), "a number")


def idle_regressors(spec: Spec, series: DailySeries, window: int) -> dict[str, list[str]]:
    """Maps each regressor whose coefficient the window cannot tell to the others that make it up."""
    held = dict(spec.fixed)
    return redundant({x: series.regressors[x][:window] for x in spec.regressors if f"c_{x}" not in held})


def _check_regressors_differ(spec: Spec, series: DailySeries) -> None:
    # The last day's value enters no variance of the sample.
    for name, others in idle_regressors(spec, series, len(series) - 1).items():
        days = f"from {series.describe_row(0)} to {series.describe_row(len(series) - 2)}"
        if others:
            raise InputError(
                "collinear_regressors",
                f"The regressor {name} is collinear with {listed(others)} and the constant {days}, so their "
                "effects cannot be told apart. Leave one of them out.",
            )
        raise InputError(
            "constant_series",
            f"The regressor {name} is constant ({series.regressors[name][0]:g}) {days}, so its effect cannot "
            f"be estimated. Leave it out, or hold c_{name} in `parameters`.",
        )


def _check_values(series: DailySeries, name: str, values: Floats, usable: np.ndarray, wanted: str) -> None:
    if not usable.all():
        row = int(np.argmin(usable))
        absent = np.isnan(values[row])
        raise InputError(
            "missing_value" if absent else "non_positive_measure",
            f"{name} is {'missing' if absent else values[row]} at {series.describe_row(row)}, and on "
            f"{np.sum(~usable) - 1} other days; it must be {wanted}. Correct those days, "
            "or leave them out with "
            "`start` and `end`.",
        )


def _check_column(series: DailySeries, name: str, values: Floats, usable: np.ndarray, wanted: str) -> None:
    _check_values(series, name, values, usable, wanted)
    if values.min() == values.max():
        raise InputError(
            "constant_series", f"{name} is constant ({values[0]} on every day): there is nothing to model."
        )
