"""Routes for backtests and comparisons."""

from fastapi import Depends, Response

from app.api.bodies import refuse_repeated_keys
from app.api.job_replies import Wait
from app.api.routing import make_router
from app.api.submitting import Submit, job_route
from app.features.backtests.checks import prepare_backtest
from app.features.backtests.schemas import BacktestRequest
from app.features.comparisons.checks import prepare_comparison
from app.features.comparisons.schemas import ComparisonRequest
from app.features.portfolio_backtests.checks import prepare_portfolio_backtest
from app.features.portfolio_backtests.schemas import PortfolioBacktestRequest

router = make_router("evaluation")


@router.post("/v1/backtests", **job_route("backtest"))
async def create_backtest(body: BacktestRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Forecast out of sample with several models, and rank them on the same days.

    Tables: `forecasts`, `risk`, `losses`, `daily_losses`, `dm`, `mcs`, `spa`, `var`, `mincer_zarnowitz`
    and `parameters`. A `universe` has `by_series`, `by_model`, `var_by_series` and `var_by_model` instead.
    """
    return await submit("backtest", body, prepare_backtest, wait)


@router.post(
    "/v1/portfolio-backtests", dependencies=[Depends(refuse_repeated_keys)], **job_route("portfolio-backtest")
)
async def create_portfolio_backtest(
    body: PortfolioBacktestRequest, submit: Submit, wait: Wait = 0
) -> Response:
    """Forecast a book's risk out of sample with several models, and rank them on the same days.

    The tables are those of a backtest, in money, with the P&L as `return`.
    """
    return await submit("portfolio-backtest", body, prepare_portfolio_backtest, wait)


@router.post("/v1/comparisons", **job_route("comparison"))
async def create_comparison(body: ComparisonRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Score a finished backtest again or your own forecasts or losses, or test fits against each other."""
    return await submit("comparison", body, prepare_comparison, wait)
