"""Whether one model is another with some parameters restricted."""

from dataclasses import dataclass

from app.quant.models.catalogue import held_parameters, model_of, parameters_of
from app.quant.models.families import har_x
from app.quant.models.spec import Spec
from app.quant.parameter import Kind

# Families within which a model lacks a term exactly when it lacks the parameter.
_BY_ZEROS = ({"garch", "gjr"}, set(har_x.MEMBERS), {"rt-garch", "rt-garch-l", "rt-garch-lf"})
# Other pairs: the larger model's name for each renamed parameter, and the values of those that it adds.
_RELATED: dict[tuple[str, str], tuple[dict[str, str], dict[str, float]]] = {
    ("garch", "ngarch"): ({}, {}),
    ("garch", "garch-x"): ({}, {}),
    ("garch", "aparch"): ({}, {"delta": 2}),
    ("garch", "rt-garch"): ({"alpha1": "alpha"}, {}),
    ("garch", "rt-garch-l"): ({"alpha1": "alpha"}, {}),
    ("garch", "rt-garch-lf"): ({"alpha1": "alpha"}, {}),
    ("gjr", "aparch"): ({}, {"delta": 2}),
    ("realized-garch", "hrgarch"): ({"sigma_u": "delta0"}, {}),
    ("hrgarch", "tv-hrgarch"): ({"gamma1": "gamma0"}, {}),
}
_SPLIT = {"c_day": ("c_pos", "c_neg"), "phi": ("phi_pos", "phi_neg"), "alpha": ("alpha_pos", "alpha_neg")}
_INFINITE = float("inf")
_NESTED_DISTRIBUTIONS: dict[tuple[str, str], dict[str, float]] = {
    ("normal", "t"): {"shape": _INFINITE},
    ("normal", "skew-t"): {"shape": _INFINITE, "skew": 1},
    ("t", "skew-t"): {"skew": 1},
    ("normal", "ged"): {"shape": 2},
    ("laplace", "ged"): {"shape": 1},
    ("normal", "sged"): {"shape": 2, "skew": 0},
    ("laplace", "sged"): {"shape": 1, "skew": 0},
    ("ged", "sged"): {"skew": 0},
}


@dataclass(frozen=True)
class Restriction:
    """Σ weight × parameter = value, in the larger model's parameters; infinite for a normal inside a t."""

    weights: dict[str, float]
    value: float
    # On the edge of the larger model's parameter space, where the usual χ² distribution does not hold.
    on_boundary: bool = False

    def __str__(self) -> str:
        names = list(self.weights)
        return " = ".join(names) if len(names) > 1 else f"{names[0]} = {self.value:g}"


def _comparable(smaller: Spec, larger: Spec) -> bool:
    small, large = model_of(smaller), model_of(larger)
    if not (small.has_likelihood and large.has_likelihood):
        return False
    names = {smaller.name, larger.name}
    related = (
        len(names) == 1
        or any(names <= family for family in _BY_ZEROS)
        or (smaller.name, larger.name) in _RELATED
    )
    same_columns = small.columns().items() <= large.columns().items()
    same_news = smaller.options.news == larger.options.news
    same_distribution = (
        smaller.distribution == larger.distribution
        or (smaller.distribution, larger.distribution) in _NESTED_DISTRIBUTIONS
    )
    # A lag of APARCH with alpha zero leaves its gamma unidentified, and the χ² test fails.
    identified = larger.name != "aparch" or smaller.options.p == larger.options.p
    # So does a root that is added to both sides of an ARMA mean, where it cancels.
    identified &= smaller.ar == larger.ar or smaller.ma == larger.ma
    return identified and related and same_columns and same_news and same_distribution


def restrictions(smaller: Spec, larger: Spec) -> list[Restriction] | None:
    """Returns what turns `larger` into `smaller`; None if nothing does, or a χ² test would not be valid."""
    if not _comparable(smaller, larger):
        return None
    renamed, special = _RELATED.get((smaller.name, larger.name), ({}, {}))
    neutral = {p.name: _INFINITE for p in parameters_of(larger) if p.kind is Kind.NOISE_DEGREES}
    neutral |= special | _NESTED_DISTRIBUTIONS.get((smaller.distribution, larger.distribution), {})
    bounds = {parameter.name: (parameter.lower, parameter.upper) for parameter in parameters_of(larger)}
    held_small, held_large = held_parameters(smaller), held_parameters(larger)
    if held_small and smaller.name != larger.name and (renamed or special):
        return None

    found: list[Restriction] = []
    free = set()
    for parameter in parameters_of(smaller):
        name = renamed.get(parameter.name, parameter.name)
        targets = (name,) if name in bounds else _SPLIT.get(name, (name,))
        if not set(targets) <= set(bounds):
            return None
        if parameter.name in held_small:
            neutral |= dict.fromkeys(targets, held_small[parameter.name])
            continue
        free |= set(targets)
        if len(targets) == 2:
            found.append(Restriction({targets[0]: 1.0, targets[1]: -1.0}, 0.0))
    for name, (lower, upper) in bounds.items():
        value = neutral.get(name, 0.0)
        if name in held_large:
            if name in free or held_large[name] != value:
                return None
        elif name not in free:
            found.append(Restriction({name: 1.0}, value, on_boundary=not lower < value < upper))
    return found or None
