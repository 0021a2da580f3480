"""Which model to fit, and how."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Literal

Mean = Literal["zero", "constant", "in-mean"]
MAX_LAGS = 5
MAX_REGRESSORS = 10


@dataclass(frozen=True)
class Options:
    """A model reads only those that its `accepts` lists."""

    p: int = 1
    q: int = 1
    measure: str = "rv"
    jump_measure: str | None = None
    quarticity: str = "rq"
    noise: Literal["normal", "t"] = "normal"
    leverage: bool = True
    intercept: bool = False
    news: Literal["indicator", "logistic", "threshold"] = "indicator"
    predictor: Literal["mean", "median"] = "mean"
    decay: float | Literal["estimated"] = 0.94
    weekdays: bool = True

    def changed(self) -> dict[str, object]:
        values = {option.name: (getattr(self, option.name), option.default) for option in fields(self)}
        return {name: value for name, (value, default) in values.items() if value != default}


@dataclass(frozen=True, eq=False)
class Spec:
    name: str
    distribution: str = "normal"
    mean: Mean = "constant"
    options: Options = field(default_factory=Options)
    # Parameters held at a value, as (name, value) pairs.
    fixed: tuple[tuple[str, float], ...] = ()
    # A stand-in reads events if the model that it stands in for does.
    reads_events: bool = False
    # Every model with a likelihood takes these: lags in the mean, and names of regressors in the variance.
    ar: int = 0
    ma: int = 0
    regressors: tuple[str, ...] = ()

    # Every refit looks its model up several times, and the generated comparisons are slow.
    @cached_property
    def _identity(self) -> str:
        return repr(self)

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spec) and self._identity == other._identity

    def holding(self, **values: float) -> "Spec":
        return replace(
            self,
            fixed=tuple(sorted((dict(self.fixed) | {name: float(v) for name, v in values.items()}).items())),
        )

    def default_label(self) -> str:
        """The name, then whatever differs from the defaults: `gjr-t`, `garch(mean=zero, p=2)`."""
        name = self.name if self.distribution == "normal" else f"{self.name}-{self.distribution}"
        mean = {} if self.mean == "constant" else {"mean": self.mean}
        added = {"ar": self.ar, "ma": self.ma, "regressors": "+".join(self.regressors)}
        used = {key: value for key, value in added.items() if value}
        details = {**mean, **used, **self.options.changed(), **dict(self.fixed)}
        words = [
            f"{key}={str(value).lower() if isinstance(value, bool) else value}"
            for key, value in details.items()
        ]
        return f"{name}({', '.join(words)})" if words else name
