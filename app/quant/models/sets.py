"""Named sets of models, so that one word runs a known study."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, get_args

from app.errors import InputError
from app.quant.daily import DailySeries
from app.quant.models.catalogue import missing_columns, model_of, usable_models
from app.quant.models.families import har_x
from app.quant.models.spec import Mean, Options, Spec

SetName = Literal[
    "garch-gas-realized",
    "garch-har-x",
    "real-time",
    "heteroskedastic",
    "all",
    "garch-gas-realized-full",
    "real-time-full",
]
SET_NAMES: tuple[str, ...] = get_args(SetName)
# A set never gains a model, so that clients with closed enums can read its results.
_NOT_IN_ALL = ("pooled", "component-garch", "figarch", "lhar-cj-ols")


def _garch_gas_realized() -> list[Spec]:
    on_returns = ("garch", "gjr", "egarch", "gas", "log-gas")
    realized = ("garch-x", "realized-garch", "realized-egarch", "realized-gas", "realized-gas-gamma")
    return [Spec(name, distribution) for name in (*on_returns, *realized) for distribution in ("normal", "t")]


def _garch_gas_realized_full() -> list[Spec]:
    on_returns = ("garch", "gjr", "egarch", "ngarch", "gas", "log-gas")
    with_noise = ("realized-garch", "realized-garch-linear", "realized-egarch", "realized-gas")
    models = [Spec(name) for name in (*on_returns, "garch-x", *with_noise, "realized-gas-gamma")]
    models += [Spec(name, options=Options(noise="t")) for name in with_noise]
    distributions = ("normal", "t", "skew-t", "ged", "laplace")
    return [replace(model, distribution=distribution) for model in models for distribution in distributions]


def _real_time() -> list[Spec]:
    names = ("garch", "gjr", "aparch", "rt-garch", "rt-garch-l", "rt-garch-lf", "novas-simple", "novas-exp")
    return [Spec(name) for name in names]


def _real_time_full() -> list[Spec]:
    # Authors differ on which lag "GARCH(1,2)" doubles, so both are here.
    longer = [Spec("garch", options=Options(p=2)), Spec("garch", options=Options(q=2))]
    normal = [*_real_time(), *longer, Spec("aparch", options=Options(p=2, q=2))]
    return normal + [replace(spec, distribution="t") for spec in normal if model_of(spec).has_likelihood]


def _heteroskedastic(series: DailySeries) -> list[Spec]:
    jumps = [None, *[name for name in ("medrv", "bv") if name in series.measures][:1]]
    quarticities = ["rq", *(["medrq"] if "medrq" in series.measures else [])]
    plain = [Spec("realized-garch", options=Options(jump_measure=jump)) for jump in jumps]
    return plain + [
        Spec(name, options=Options(jump_measure=jump, quarticity=quarticity))
        for name in ("hrgarch", "tv-hrgarch")
        for quarticity in quarticities
        for jump in jumps
    ]


def _for_returns(spec: Spec) -> Spec:
    """The model gets an intercept if it takes one, or h would follow the measure and not the returns."""
    return replace(spec, options=replace(spec.options, intercept="intercept" in model_of(spec).accepts))


def _varied(name: str, members: list[Spec], distribution: str | None, mean: Mean | None) -> Iterator[Spec]:
    """A baseline without a likelihood takes the mean if it can, and otherwise stays as it is."""
    for spec in members:
        model = model_of(spec)
        varied = replace(spec, distribution=distribution or spec.distribution, mean=mean or spec.mean)
        if not model.has_likelihood:
            yield replace(spec, mean=varied.mean) if varied.mean in model.means else spec
        elif varied.distribution in model.distributions and varied.mean in model.means:
            yield varied
        elif name != "all":
            raise InputError(
                "invalid_model_set",
                f"The set {name} holds {spec.name}, which takes only the distributions "
                f"{', '.join(model.distributions)} and the means {', '.join(model.means)}. Choose among "
                "those, or list the other models in `models`.",
            )


def model_set(
    name: str,
    series: DailySeries,
    distribution: str | None = None,
    mean: Mean | None = None,
    intercept: bool = False,
) -> list[Spec]:
    """A study is all of its members or an error; `all` is whatever the columns and the choices allow."""
    sets = {
        "garch-gas-realized": _garch_gas_realized(),
        "garch-gas-realized-full": _garch_gas_realized_full(),
        "real-time-full": _real_time_full(),
        "garch-har-x": [Spec(member) for member in har_x.MEMBERS],
        "real-time": _real_time(),
        "heteroskedastic": _heteroskedastic(series),
        "all": [_for_returns(Spec(member)) for member in usable_models(series) if member not in _NOT_IN_ALL],
    }
    if name not in sets:
        raise InputError(
            "unknown_model_set", f"There is no model set {name!r}; use one of {', '.join(SET_NAMES)}."
        )
    missing = dict.fromkeys(column for spec in sets[name] for column in missing_columns(spec, series))
    if missing or not sets[name]:
        raise InputError(
            "missing_columns",
            f"The set {name} needs the columns {', '.join(missing) or 'return or rv'}, "
            "which the series lacks. "
            f"These models work on it: {', '.join(usable_models(series)) or 'none'}.",
        )
    members = [_for_returns(spec) for spec in sets[name]] if intercept else sets[name]
    return list(dict.fromkeys(_varied(name, members, distribution, mean)))
