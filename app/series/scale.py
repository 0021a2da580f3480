"""These checks ask whether returns and measures are on scales that can belong together."""

from collections.abc import Mapping

import numpy as np

from app.errors import InputError
from app.quant.columns import CLOSE, RANKED_MEASURES, RETURN, column_of
from app.quant.daily import Changes, Floats, Measures, Units, units_factor
from app.series.checks import RowNamer, first_row

BLOCK_DAYS = 20
# Smaller values count as zero, and say nothing of a scale.
TINY = 1e-50
# The median of z² for normal z.
MEDIAN_SQUARE = 0.455
# Squared returns exceed an open-to-close measure by the night's share: two or three times at most.
PLAUSIBLE_RATIO = 20.0
# A day or two can be off by far more, but not by the 10,000 between percent and decimal.
PLAUSIBLE_RATIO_OF_FEW_DAYS = 1000.0
# A typical day's move, in percent, below which the values are more likely decimals.
SMALLEST_PERCENT_MOVE = 0.025
# The same, as a decimal, above which they are more likely in percent.
LARGEST_DECIMAL_MOVE = 0.15
# The daily change in its logarithm has a deviation of 0.37 to 0.76 on 21 indices; a volatility's has half.
SMOOTHEST_VARIANCE = 0.3
# Factors by which a measure is commonly too large, and what each one means.
LIKELY_FACTORS = (
    (1e4, "it is in percent squared and the returns are decimal; divide it by 10,000"),
    (1e-4, "it is decimal and the returns are in percent; multiply it by 10,000"),
    (252.0, "it is annualised; divide it by the days a year, about 252"),
    (252e4, "it is annualised and in percent squared; divide it by 252 and by 10,000"),
    (1e-2, "it was multiplied by 100, like the returns, instead of by 10,000; multiply it by 100"),
)


def check_scales(
    columns: Mapping[str, Floats], units: Units, name_row: RowNamer, changes: Changes = "log"
) -> list[str]:
    warnings = _check_quarticities(columns)
    if RETURN not in columns:
        return warnings + (_check_variance_scale(columns, units) if changes == "log" else [])
    returns = columns[RETURN]
    if CLOSE in columns and changes == "log":
        _check_against_prices(returns, columns[CLOSE], units)
    main = next(
        (column.name for column in RANKED_MEASURES if column.whole_day and column.name in columns), None
    )
    for name, values in columns.items():
        # A jump component is zero on most days, and tells nothing of the scale.
        if (kind := column_of(name).kind) in ("variance", "semivariance"):
            rows = np.flatnonzero((np.abs(returns) > TINY) & (values > TINY))
            whole = 2 * values[rows] if kind == "semivariance" else values[rows]
            _check_level(name, returns[rows] ** 2, whole)
            if (block := _odd_block(returns[rows] ** 2, whole)) is not None:
                raise InputError(
                    "mixed_units",
                    f"The measure {name} and the returns change scale against each other near "
                    f"{name_row(int(rows[block]))}, by a factor of about 10,000. Percent is probably mixed "
                    f"with decimal: give every row in {units}.",
                )
            warnings += _check_elasticity(name, returns[rows] ** 2, whole, may_refuse=name == main)
    return warnings + (_check_return_scale(returns, units, name_row) if changes == "log" else [])


def _median(values: Floats) -> float:
    """The upper median, at a fifth of np.median's cost."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])


def _excess(squares: Floats, measure: Floats) -> float:
    """How many times too large the measure is, by medians, so that a crash or a split does not count."""
    return _median(measure) * MEDIAN_SQUARE / _median(squares)


def _is_within(ratio: float, limit: float) -> bool:
    return 1 / limit < ratio < limit


def _check_against_prices(returns: Floats, closes: Floats, units: Units) -> None:
    """Prices beside the returns settle their units."""
    moves = np.abs(np.diff(np.log(np.where(closes > 0, closes, np.nan)))) * units_factor(units)
    sizes = np.abs(returns[1:])
    rows = (moves > TINY) & (sizes > TINY)
    if np.count_nonzero(rows) < BLOCK_DAYS:
        return
    ratio = _median(sizes[rows] / moves[rows])
    other, expected = ("decimal", 0.01) if units == "percent" else ("percent", 100.0)
    if _is_within(ratio / expected, 2):
        raise InputError(
            "mixed_units",
            f"Read as {units}, the returns are about {ratio:.3g} times the moves of the closes beside them. "
            f"Set `units` to {other}, or give `price_column` to take the returns from the prices.",
        )


def _check_level(name: str, squares: Floats, measure: Floats) -> None:
    if len(squares) < 2:
        return
    excess = _excess(squares, measure)
    # A few returns in a row can be next to zero by chance.
    if excess > 1 and len(squares) < 5:
        return
    if _is_within(excess, PLAUSIBLE_RATIO if len(squares) >= BLOCK_DAYS else PLAUSIBLE_RATIO_OF_FEW_DAYS):
        return
    if len(squares) < BLOCK_DAYS and _is_within(measure.sum() / squares.sum(), PLAUSIBLE_RATIO_OF_FEW_DAYS):
        return
    # A takeover bid moves the price overnight, and then pins it.
    if len(squares) < 5 and (measure > squares / PLAUSIBLE_RATIO_OF_FEW_DAYS).any():
        return
    if _is_within(_excess(squares, measure**2), 4):
        raise _volatility_error(name, f"it is about {excess:.3g} times the squared returns")
    factor, meaning = min(LIKELY_FACTORS, key=lambda likely: abs(np.log(excess / likely[0])))
    if not _is_within(excess / factor, 5):
        meaning = (
            "it is on another scale; give a daily variance, not a volatility, in the square of the units"
        )
    raise InputError(
        "measure_scale",
        f"The measure {name} cannot be the variance of these returns: it is about {excess:.3g} times "
        f"their squares. Probably {meaning}.",
    )


def _volatility_error(name: str, evidence: str) -> InputError:
    return InputError(
        "volatility_as_variance",
        f"The measure {name} looks like a volatility, not a variance: {evidence}. Square it.",
    )


def _blocks(values: Floats) -> Floats:
    return values[: len(values) // BLOCK_DAYS * BLOCK_DAYS].reshape(-1, BLOCK_DAYS)


def _block_medians(values: Floats) -> Floats:
    return np.sort(_blocks(values), axis=1)[:, BLOCK_DAYS // 2]


def _odd_block(squares: Floats, measure: Floats) -> int | None:
    excess = _block_medians(measure) * MEDIAN_SQUARE / _block_medians(squares)
    block = first_row((excess > PLAUSIBLE_RATIO_OF_FEW_DAYS) | (excess < 1 / PLAUSIBLE_RATIO_OF_FEW_DAYS))
    return None if block is None else block * BLOCK_DAYS


def _check_elasticity(name: str, squares: Floats, measure: Floats, may_refuse: bool) -> list[str]:
    """In percent, a volatility and a variance are both near 1, so their level cannot tell them apart.

    But squared returns grow in proportion to a variance, and with the square of a volatility.
    """
    if len(squares) < 10 * BLOCK_DAYS:
        return []
    x = np.log(_blocks(measure).mean(axis=1))
    y = np.log(_blocks(squares).mean(axis=1))
    x, y = x - x.mean(), y - y.mean()
    if x @ x < 1e-6:
        return []
    slope = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 2) / (x @ x))
    if slope < 1.6 or slope - 3 * error < 1.3 or not _is_within(_excess(squares, measure**2), 4):
        return []
    problem = _volatility_error(name, f"squared returns grow with its power {slope:.1f}, where 1 is expected")
    # A real index can have such a slope, so only the main measure is refused, and on strong evidence.
    is_sure = slope - 3 * error > 1.6 or np.diff(np.log(measure)).std() < SMOOTHEST_VARIANCE
    if is_sure and may_refuse:
        raise problem
    return [problem.detail]


def _check_quarticities(columns: Mapping[str, Floats]) -> list[str]:
    """Only a warning, because published data sets scale their quarticities in many ways."""
    measures = Measures(columns)
    variance = next(
        (measures[c.name] for c in RANKED_MEASURES if c.name in measures and not c.may_be_zero), None
    )
    warnings = []
    for name, values in columns.items():
        if variance is None or column_of(name).kind != "quarticity":
            continue
        ratios = values / np.maximum(variance, TINY) ** 2
        ratios = ratios[~np.isnan(ratios)]
        if len(ratios) and not _is_within(ratio := _median(ratios), PLAUSIBLE_RATIO):
            warnings.append(
                f"The quarticity {name} is about {ratio:.3g} times the squared variance, where 1 to 3 is "
                "usual. Coefficients on it take up that factor."
            )
    return warnings


def _check_variance_scale(columns: Mapping[str, Floats], units: Units) -> list[str]:
    variances = next((values for name, values in columns.items() if column_of(name).whole_day), np.empty(0))
    variances = variances[variances > TINY]
    return _check_typical_move(_median(variances) ** 0.5, units, "measures") if len(variances) else []


def _check_typical_move(size: float, units: Units, evidence: str) -> list[str]:
    if units == "percent" and size < SMALLEST_PERCENT_MOVE:
        return [
            f"In percent, the {evidence} mean a move of only {size:.2g}% on a typical day. If they are "
            "decimals, set units to decimal."
        ]
    if units == "percent" or size <= LARGEST_DECIMAL_MOVE:
        return []
    return [
        f"As decimals, the {evidence} mean a move of {size:.0%} on a typical day. If they are in percent, "
        "set units to percent. If they are amounts, such as P&L, set `changes=difference`."
    ]


def _check_return_scale(returns: Floats, units: Units, name_row: RowNamer) -> list[str]:
    """Only warnings: results come in the units of the data, and a currency peg can really break."""
    rows = np.flatnonzero(np.abs(returns) > TINY)
    if len(rows) < BLOCK_DAYS:
        return []
    sizes = np.abs(returns[rows])
    warnings = _check_typical_move(_median(sizes), units, "returns")
    medians = _block_medians(sizes)
    # Two blocks apart, so that the block in which the scale changes is stepped over.
    steps = medians[2:] / medians[:-2]
    if (block := first_row((steps > 40) | (steps < 1 / 40))) is not None:
        row = int(rows[(block + 1) * BLOCK_DAYS])
        warnings.append(
            f"The size of the returns changes about 100-fold near {name_row(row)}. "
            "Check that percent is not mixed with decimal."
        )
    return warnings
