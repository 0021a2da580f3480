"""This table says what each column of a series is, under whichever name it goes."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

DATE, RETURN, CLOSE, RISK_FREE, OPEN_TO_CLOSE = "date", "return", "close", "risk_free", "return_open_close"
# No measure can have a space in its name, so one called `implied_volatility` stays a measure.
IMPLIED = "implied volatility"
JUMP_SHARE = "jump share"  # only in the table of a description
# The share of `rv` that is bid-ask bounce, and the most that passes without remark.
NOISE_SHARE, MOST_NOISE_SHARE = "noise_share", 0.1
BAR = ("open", "high", "low", CLOSE)
# Columns that start with this are kept with the series, but never shown.
HIDDEN_PREFIX = "_"
PATH = "_path"  # see `app.quant.ticks.paths`
# The realized covariance with another series is the column of this prefix and that series' name.
COVARIANCE_PREFIX = "rcov_"
# A regressor is the column of this prefix and its name, which can therefore be a measure's too.
REGRESSOR_PREFIX = "regressor "

# Each kind of column has its power of the returns' units.
Kind = Literal[
    "price",
    "covariance",
    "statistic",
    "regressor",
    "return",
    "implied",
    "variance",
    "semivariance",
    "jump",
    "signed",
    "quarticity",
]
_POWERS: dict[Kind, int] = {"price": 0, "statistic": 0, "return": 1, "implied": 1, "quarticity": 4}
_POWERS |= {"variance": 2, "semivariance": 2, "jump": 2, "signed": 2, "covariance": 2, "regressor": 0}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    spellings: tuple[str, ...] = ()  # patterns of `plain_name`, from the surest to the least sure
    rank: int | None = None  # as a measure of the day's variance; 1 is the best
    may_be_zero: bool = False
    whole_day: bool = False  # known to track the day's variance on every day, however the price moved

    @property
    def power(self) -> int:
        return _POWERS[self.kind]

    @property
    def is_measure(self) -> bool:
        return self.power >= 2 and self.kind != "covariance"

    @property
    def is_aside(self) -> bool:
        """Such a column describes a series' days, but cannot make one."""
        return self.kind in ("implied", "regressor")

    @property
    def is_variance(self) -> bool:
        return self.kind in ("variance", "semivariance", "jump")


_STATISTICS = ("volume", "ticks", "coverage", "first_second", "last_second", "flags", "split_ratio")
# Oxford-Man's names are rv5, rv5_ss, rk_parzen, rsv and so on. A range is zero on a day without trading;
# a semivariance and Rogers and Satchell's estimator are zero on a day that moves one way only.
_TABLE = (
    Column("rv", "variance", ("rv|reali[sz]edvar(iance)?", "rv5(min|m)?"), rank=1, whole_day=True),
    Column("rv_ss", "variance", ("rvss|rv5ss",), rank=3, whole_day=True),
    Column("rv10", "variance", ("rv10",)),
    Column("rv10_ss", "variance", ("rv10ss",)),
    Column("rv_pos", "semivariance", ("(rv|rs|rsv)(pos|p|plus|up)",), may_be_zero=True),
    Column("rv_neg", "semivariance", ("(rv|rs|rsv)(neg|n|m|minus|down)", "rsv|rs|rs5"), may_be_zero=True),
    Column("bv", "variance", ("bv|bpv|bipower(variation)?", "(bv|bpv)5"), rank=4, whole_day=True),
    Column("bv_ss", "variance", ("bv5?ss",)),
    Column("rq", "quarticity", ("rq|(reali[sz]ed)?quarticity", "rq5")),
    Column("medrv", "variance", ("medrv5?",), rank=5, whole_day=True),
    Column("medrq", "quarticity", ("medrq5?",)),
    Column("minrv", "variance", ("minrv5?",), rank=6, whole_day=True),
    Column("rk", "variance", ("rk|reali[sz]edkernel", "rkparzen|rk5"), rank=2, whole_day=True),
    Column("rk_th2", "variance", ("rkth2",)),
    Column("rk_twoscale", "variance", ("rktwoscale",)),
    Column("tsrv", "variance", ("tsrv",)),
    Column("pav", "variance", ("pav",)),
    Column("pav_adjusted", "variance", ("pavadjusted",)),
    Column("parkinson", "variance", ("parkinson",), rank=7, may_be_zero=True, whole_day=True),
    Column("garman_klass", "variance", ("garmanklass",), rank=8, may_be_zero=True, whole_day=True),
    Column("rogers_satchell", "variance", ("rogerssatchell",), rank=9, may_be_zero=True),
    Column(IMPLIED, "implied"),
    *(Column(name, "return") for name in (RETURN, RISK_FREE)),
    *(Column(name, "price") for name in ("open", "high", "low", CLOSE, "adjusted_close")),
    *(Column(name, "statistic") for name in (*_STATISTICS, "jump_z", "jump_p", "rk_bandwidth", NOISE_SHARE)),
)
# Any other name takes the kind of the first pattern that is found in it, or else is a variance.
_KINDS_OF_OTHER_NAMES: dict[Kind, str] = {
    "statistic": f"^{HIDDEN_PREFIX}",
    "return": "^return_",
    "quarticity": r"(?i)quarticity|rq$|(^|[_.])((med|min)?rq|r?[tq]pq)(\d|[_.]|$)",
    "signed": "(?i)signed_?jump$",
    "jump": "jump",
}
_BY_NAME = {column.name: column for column in _TABLE}
MEASURE_SPELLINGS = {column.name: column.spellings for column in _TABLE if column.spellings}
RANKED_MEASURES = sorted((column for column in _TABLE if column.rank), key=lambda column: column.rank or 0)
_BRACKETED = re.compile(r"(?<=.)(\([^)]*\)|\[[^\]]*\])")


def plain_name(name: str) -> str:
    """`Adj. Close (USD)` is `adjclose`, and `RV+` is `rvplus`."""
    name = _BRACKETED.sub("", unicodedata.normalize("NFKD", name[:200].strip())).casefold()
    name = re.sub(r"[-−]$", "minus", re.sub(r"\+$", "plus", name.strip()))
    return "".join(letter for letter in name if letter.isalnum())


@lru_cache(maxsize=4096)
def column_of(name: str) -> Column:
    """`RV` and `rv5` give the column `rv`; a name that the table lacks gives a column of its own."""
    if name in _BY_NAME:
        return _BY_NAME[name]
    if name.startswith(COVARIANCE_PREFIX):
        return Column(name, "covariance")
    if name.startswith(REGRESSOR_PREFIX):
        return Column(name, "regressor")
    plain = "" if name.startswith(HIDDEN_PREFIX) else plain_name(name)
    spelled = (c for c in _TABLE if any(re.fullmatch(pattern, plain) for pattern in c.spellings))
    kinds = (kind for kind, pattern in _KINDS_OF_OTHER_NAMES.items() if re.search(pattern, name))
    return next(spelled, None) or Column(name, next(kinds, "variance"))


def shown_name(name: str, names: Collection[str]) -> str:
    """Replies write the implied volatility and regressors as requests do, unless `names` has that name."""
    shown = "implied_volatility" if name == IMPLIED else name.removeprefix(REGRESSOR_PREFIX)
    is_taken = shown in names or (name != IMPLIED and shown == "implied_volatility" and IMPLIED in names)
    return name if is_taken else shown


def spellings_among(names: Collection[str], name: str) -> list[str]:
    """These are the `names` that mean what `name` does: itself, the table's name, then the surest."""
    return list(_spellings_among(tuple(names), name))


@lru_cache(maxsize=512)
def _spellings_among(names: tuple[str, ...], name: str) -> list[str]:
    column = column_of(name)

    def doubt(other: str) -> tuple[bool, bool, list[bool]]:
        misses = [not re.fullmatch(pattern, plain_name(other)) for pattern in column.spellings]
        return other != name, other != column.name, misses

    return sorted((other for other in names if column_of(other) == column), key=doubt)
