"""Every model reads this daily table."""

from collections import UserDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from app.quant.columns import MOST_NOISE_SHARE, RANKED_MEASURES, Column, spellings_among

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Days = NDArray[np.datetime64]
# Sorted dates, past and coming, by the name of their kind, such as `earnings`.
Events = Mapping[str, Days]
Units = Literal["decimal", "percent"]
Changes = Literal["log", "difference"]

# Calendar days that outlast the longest closure of any exchange.
LONGEST_CLOSURE = 60

# Long computations call this between chunks with the share done; it raises to cancel them.
Checkpoint = Callable[[float], None]


def no_checkpoint(share_done: float) -> None:
    """The checkpoint of work that nobody watches."""


def units_factor(units: Units) -> float:
    """A decimal return is multiplied by this."""
    return 100.0 if units == "percent" else 1.0


class Measures(UserDict[str, Floats]):
    """A measure is listed under the series' name for it, and found under any of its spellings."""

    def __init__(self, measures: Mapping[str, Floats] | None = None) -> None:
        # Every slice of a series makes one, and `UserDict` would copy it a key at a time.
        self.data = dict(measures.data if isinstance(measures, Measures) else measures or {})

    def __missing__(self, name: str) -> Floats:
        return self.data[next(iter(spellings_among(self.data, name)), name)]

    def __contains__(self, name: object) -> bool:
        return name in self.data or bool(spellings_among(self.data, str(name)))

    def on_rows(self, rows: slice | Indices) -> "Measures":
        measures = object.__new__(Measures)
        measures.data = {name: column[rows] for name, column in self.data.items()}
        return measures


# The fields of a series, besides its measures, that have a value for each row.
_COLUMNS = ("returns", "dates", "implied_volatility", "noise_share", "jump_p", "paths")
_GROUPS_OF_COLUMNS = ("covariances", "regressors")


@dataclass(frozen=True)
class DailySeries:
    """Columns of equal length, oldest first, with NaN where a day lacks a value.

    Returns are in `units`, variances in their square and quarticities in their fourth power. Where
    `changes` is `difference`, a return is a level's change in the level's own units: it has no plausible
    size, is never compounded and is no percentage, and `units` is `decimal`.
    """

    returns: Floats | None
    measures: Mapping[str, Floats] = field(default_factory=dict)
    dates: NDArray[np.datetime64] | None = None
    units: Units = "decimal"
    periods_per_year: float = 252.0
    changes: Changes = "log"
    # Which of some days, past or future, the market is known to be closed on.
    is_holiday: Callable[[Days], Flags] | None = None
    # Annualised and in `units`, as quoted at each day's close. It is never a measure or a proxy.
    implied_volatility: Floats | None = None
    # They belong to no row, so every slice of the series keeps them all.
    events: Events = field(default_factory=dict)
    # Realized covariances in the square of `units`, by the name of the other series.
    covariances: Mapping[str, Floats] = field(default_factory=dict)
    # The share of `rv` that is bid-ask bounce, on days that were measured from ticks.
    noise_share: Floats | None = None
    # The p-value of the test for a jump, on days that were measured from ticks.
    jump_p: Floats | None = None
    # The bytes of each day's intraday path, or None.
    paths: NDArray[np.object_] | None = None
    # The user's own columns by name, which have no units.
    regressors: Mapping[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "measures", Measures(self.measures))

    def __len__(self) -> int:
        if self.returns is not None:
            return len(self.returns)
        return len(next(iter(self.measures.values()), ()))

    def __getitem__(self, rows: slice | Indices) -> "DailySeries":
        # Every refit takes a slice, and `dataclasses.replace` would be most of its cost.
        days = object.__new__(DailySeries)
        fields = vars(days)
        fields.update(vars(self))
        for name in _COLUMNS:
            if fields[name] is not None:
                fields[name] = fields[name][rows]
        for name in _GROUPS_OF_COLUMNS:
            if fields[name]:
                fields[name] = {key: column[rows] for key, column in fields[name].items()}
        fields["measures"] = self.measures.on_rows(rows)  # type: ignore[attr-defined]
        return days

    def ranked_measures(self) -> list[Column]:
        """The measures of a day's variance, best first. Where bounce inflates `rv`, `rk` leads."""
        shares = np.empty(0) if self.noise_share is None else self.noise_share[~np.isnan(self.noise_share)]
        bounces = shares.sum() > MOST_NOISE_SHARE * len(shares)
        return sorted(RANKED_MEASURES, key=lambda column: bounces and column.name != "rk")

    def describe_row(self, row: int) -> str:
        """A zero-based row as an error message names it."""
        if self.dates is None:
            return f"row {row + 1}"
        return f"row {row + 1} ({self.dates[row]})"
