"""What a column's name says about it."""

from app.quant.daily import Units

DATE = "date"
RETURN = "return"
CLOSE = "close"
RISK_FREE = "risk_free"
OPEN_TO_CLOSE = "return_open_close"

# Columns that start with this are kept with the series, but never shown.
HIDDEN_PREFIX = "_"

PRICES = frozenset({"open", "high", "low", CLOSE, "adjusted_close"})
# Counts and statistics, which are the same in any units.
UNITLESS = frozenset(
    {"volume", "ticks", "coverage", "first_second", "last_second", "flags", "split_ratio"}
    | {"jump_z", "jump_p", "rk_bandwidth"}
)
SIGNED_VARIANCES = frozenset({"signed_jump"})
# These are rightly zero on a day that moves one way only.
ONE_SIDED_VARIANCES = frozenset({"rv_pos", "rv_neg", "rogers_satchell"})
WHOLE_DAY_VARIANCES = frozenset({"rv", "rv_ss", "rk", "bv", "medrv", "minrv", "parkinson", "garman_klass"})


def is_return(name: str) -> bool:
    return name in (RETURN, RISK_FREE) or name.startswith("return_")


def is_quarticity(name: str) -> bool:
    name = name.lower()
    return name.endswith(("rq", "quarticity")) or name.startswith(("rq_", "medrq_"))


def power_of_units(name: str) -> int:
    """For a column of floats: 1 for returns, 2 for variances, 4 for quarticities, else 0."""
    if name in PRICES or name in UNITLESS or name.startswith(HIDDEN_PREFIX):
        return 0
    if is_return(name):
        return 1
    return 4 if is_quarticity(name) else 2


def is_variance(name: str) -> bool:
    """Any measure that is not known to be something else."""
    return power_of_units(name) == 2 and name not in SIGNED_VARIANCES


def units_factor(units: Units) -> float:
    """What a decimal return is multiplied by."""
    return 100.0 if units == "percent" else 1.0
