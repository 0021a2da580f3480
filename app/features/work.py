"""Every estimate of work is made here, in rough seconds of one core.

The estimates choose a queue, cut a backtest into parts, and refuse what is past a limit.
"""

from collections.abc import Sequence

from app.quant.models.catalogue import model_of, parameters_of
from app.quant.models.model import ForecastMethod
from app.quant.models.spec import Spec
from app.quant.multivariate.spec import CovarianceSpec

# A posterior predictive forecast costs about this many plain ones, and so do its paths.
_PREDICTIVE_FORECASTS, _PREDICTIVE_PATHS = 100, 20
# A threshold is searched on a grid, which takes the place of the model's own `fit_passes` and `refit_cost`.
_GRID_PASSES, _GRID_REFIT_COST = 1000, 70
_SECONDS_A_ROW, _SECONDS_A_SESSION = 1e-6, 2e-3
# This is the speed on a compressed file, which is the slower kind.
_BYTES_A_SECOND = 20 * 2**20


def _pass_seconds(days: int) -> float:
    """A pass is one evaluation of a likelihood and its gradient."""
    return 2e-8 * days


def _added_terms_factor(spec: Spec) -> float:
    """Each lag or regressor slows a pass, and lags on both sides of the mean need more starts."""
    return (1 + (spec.ar + spec.ma + len(spec.regressors)) / 3) * (2 if spec.ar and spec.ma else 1)


def _cold_fit_seconds(spec: Spec, days: int) -> float:
    passes = _GRID_PASSES if spec.options.news == "threshold" else model_of(spec).fit_passes
    return passes * _pass_seconds(days) * _added_terms_factor(spec)


def _memory_seconds(spec: Spec, horizon: int) -> float:
    """Under a long memory, each day of the paths for a horizon's VaR sums over their earlier days."""
    return 3e-6 * horizon * min(horizon / 2, 1000) if model_of(spec).has_long_memory else 0.0


def fit_seconds(spec: Spec, days: int, horizon: int, draws: int) -> float:
    passes = draws * (2 if model_of(spec).has_long_memory else 0.5)
    estimating = _cold_fit_seconds(spec, days) + passes * _pass_seconds(days)
    estimating += _memory_seconds(spec, horizon) * (_PREDICTIVE_PATHS if draws else 1)
    return estimating + horizon * (2e-4 + 3e-8 * days) * (_PREDICTIVE_FORECASTS if draws else 1)


def refresh_seconds(spec: Spec, days: int, window_days: int, horizon: int, has_bands: bool) -> float:
    """A live forecast reads its whole series, and may have to estimate the day before too."""
    bands = 2e-8 * days * horizon if has_bands else 0.0
    fitting = fit_seconds(spec, window_days, horizon, 0) + _cold_fit_seconds(spec, window_days)
    return table_seconds(days) + fitting + bands


def set_member_seconds(spec: Spec, days: int) -> float:
    """A worker has seldom met all of a set's models, so each counts the time to compile it."""
    return 0.1 + _cold_fit_seconds(spec, days)


def rolling_seconds(spec: Spec, window_days: float, refits: int, origins: int, horizon: int) -> float:
    model = model_of(spec)
    per_refit = 1e-4 + 1e-8 * window_days * max(len(parameters_of(spec)), 4)
    weight = (
        _GRID_REFIT_COST if spec.options.news == "threshold" else model.refit_cost * _added_terms_factor(spec)
    )
    per_step = 1e-3 if model.forecast_method is ForecastMethod.RESAMPLED else 2e-6
    return weight * refits * per_refit + origins * (2e-6 + (horizon - 1) * per_step)


def summed_seconds(
    spec: Spec, refits: int, origins: int, horizon: int, risk_horizons: Sequence[int]
) -> float:
    """Totals add a forecast of every step at each refit, and paths for each horizon's VaR at each origin."""
    has_regressions = (
        model_of(spec).forecast_method is ForecastMethod.DIRECT or not model_of(spec).has_likelihood
    )
    steps = refits * (horizon - 1) * (1e-4 if has_regressions else 1e-5)
    return steps + origins * sum(
        2e-4 + 3e-5 * days + _memory_seconds(spec, days) for days in risk_horizons if days > 1
    )


def posterior_seconds(
    spec: Spec, window_days: float, refits: int, origins: int, horizon: int, draws: int, summed: float
) -> float:
    """What a backtest adds to sample at each refit, and to forecast from the draws."""
    sampling = fit_seconds(spec, round(window_days), 1, draws) + 0.1
    forecasting = 2 * _PREDICTIVE_FORECASTS * rolling_seconds(spec, window_days, 0, origins, horizon)
    return refits * sampling + origins * 3e-3 + forecasting + _PREDICTIVE_PATHS * summed


def scoring_seconds(rows: int, draws: int, models: int, matrices: int, days: int, levels: int) -> float:
    return 1e-6 * rows + 1e-9 * draws * models * (matrices * (days / 10 + models) + levels * days / 10)


def covariance_seconds(spec: CovarianceSpec, names: int, days: int, horizon: int) -> float:
    """The margins, then some fifty evaluations of the correlations' likelihood."""
    margins = names * (1e-3 + _cold_fit_seconds(spec.margin_spec, days))
    margins += names * rolling_seconds(spec.margin_spec, days, 0, 1, horizon)
    by_day = 3e-7 * names + (5e-8 * names**2 + 3e-9 * names**3 if spec.holds_daily_matrices else 0)
    return margins + days * by_day + (3e-10 * names**3 if spec.name == "adcc" else 0)


def book_backtest_seconds(
    spec: CovarianceSpec, names: int, window_days: int, refits: int, origins: int, horizons: Sequence[int]
) -> float:
    """The book's own P&L is one more series at each refit, and gives the paths of each longer horizon."""
    refitting = refits * covariance_seconds(spec, names + 1, window_days, max(horizons))
    paths = 0.0 if spec.is_baseline else sum(1e-3 + 3e-5 * days for days in horizons if days > 1)
    return refitting + origins * (3e-4 + paths + 3e-10 * names * window_days * max(horizons))


def description_seconds(days: int, measures: int) -> float:
    return (1 + measures) * (3e-3 + days * _SECONDS_A_ROW)


def table_seconds(rows: int) -> float:
    return rows * _SECONDS_A_ROW / 2


def fit_comparison_seconds(fits: int) -> float:
    return 1e-4 * fits**2


def simulated_paths_seconds(spec: Spec, days: int, burn_in: int, paths: int, refits: int) -> float:
    fitting = refits * (_cold_fit_seconds(spec, days) + 2e-3)
    return fitting + paths * (days + burn_in) * _SECONDS_A_ROW / 5


def simulated_ticks_seconds(ticks: int, days: int) -> float:
    return ticks * _SECONDS_A_ROW + days * _SECONDS_A_SESSION


def tick_file_seconds(size: int) -> float:
    return size / _BYTES_A_SECOND


def daily_file_seconds(size: int) -> float:
    return size / 2**20


def import_seconds(size: int) -> float:
    """Compressed text holds a value in every few bytes, and each is checked."""
    return size / 2**20
