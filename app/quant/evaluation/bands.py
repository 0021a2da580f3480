"""Where the variance that is realised over the coming days will fall, for any forecaster.

The bands are the forecast times quantiles of realised over expected variance in the series' own past.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from app.quant.daily import Floats
from app.quant.evaluation.proxy import SQUARED_RETURN, default_proxy, local_proxy
from app.quant.forecasting.forecaster import Forecaster

# Errors are measured over spans that fit this many times into the series. Longer ones borrow the longest's.
_FEWEST_SPANS = 6
# Unchanged closes realise nothing, which has no logarithm.
_LEAST_RATIO = 1e-6
# A past forecast counts as at most this many times the median, so that one explosion cannot set the level.
_WILD = 100.0
# The deviation of the error in ln variance that past days hide, because the model was fitted to them.
_OUT_OF_SAMPLE = 0.25


def band_proxy(forecaster: Forecaster) -> str:
    """The name of what counts as realised."""
    series = forecaster.series
    return (forecaster.measure if series.returns is None else None) or default_proxy(series)


def longest_measured(forecaster: Forecaster) -> int:
    """The last step whose bands rest on errors over that many days."""
    return (len(forecaster.series) - forecaster.burn_in) // _FEWEST_SPANS


def _past_days(forecaster: Forecaster) -> tuple[Floats, Floats]:
    """What each day realised, and its forecast. A squared return or the forecast fills a measure's gap."""
    series, name, judged = forecaster.series, band_proxy(forecaster), slice(forecaster.burn_in, None)
    usual = float(np.nanmedian(forecaster.variance[judged]))
    expected = np.clip(np.nan_to_num(forecaster.variance[:-1], nan=usual), usual / _WILD, usual * _WILD)
    realised = local_proxy(series, name).values
    if name != SQUARED_RETURN:
        realised = np.where(realised > 0, realised, expected if series.returns is None else series.returns**2)
    return realised[judged], expected[judged]


def _log_errors(realised: Floats, first_day: Floats) -> Floats:
    """`realised` is the mean over the span that starts on each day, and `first_day` that day's forecast.

    A span's forecast is taken to lie between its first day's and the usual one, as far as the outcomes
    followed the former. The model's own could take a simulation from every day.
    """
    outcomes, logs = np.log(np.maximum(realised, _LEAST_RATIO * first_day)), np.log(first_day)
    logs -= logs.mean()
    share = np.clip(logs @ outcomes / (logs @ logs + 1e-9), 0, 1)
    return outcomes - np.log(share * first_day + (1 - share) * first_day.mean())


def _widened_quantiles(errors: Floats, levels: Floats, spans: float) -> Floats:
    """As in a prediction interval from a sample of so many separate `spans`."""
    middle, normal = np.median(errors), ndtri(levels)
    measured = (np.quantile(errors, levels) - middle) / normal * stdtrit(spans - 1, levels)
    return middle + np.sign(normal) * np.hypot(measured * np.sqrt(1 + 1 / spans), _OUT_OF_SAMPLE * normal)


def variance_bands(forecaster: Forecaster, variances: Floats, probabilities: Sequence[float]) -> Floats:
    """Bounds on the mean variance up to each step from the last day: by step, probability and end."""
    factors = np.empty((len(variances), len(probabilities), 2))
    if not probabilities:
        return factors
    realised, expected = _past_days(forecaster)
    levels, totals = 0.5 + np.outer(probabilities, [-0.5, 0.5]), np.zeros(len(realised) + 1)
    for days in range(1, min(len(variances), longest_measured(forecaster)) + 1):
        totals = totals[:-1] + realised[days - 1 :]
        errors = _log_errors(totals / days, expected[: len(totals)])
        factors[days - 1 :] = np.exp(_widened_quantiles(errors, levels, len(realised) / days))
    return factors * (np.cumsum(variances) / np.arange(1, len(variances) + 1))[:, None, None]
