"""The handler that forecasts a portfolio with trades added."""

from app.features.portfolios.describe import describe_forecast, fit_portfolio
from app.features.portfolios.schemas import (
    MoneyRisk,
    PortfolioForecast,
    PortfolioRequest,
    RiskChange,
    WhatIf,
    WhatIfJob,
)
from app.features.portfolios.what_if import with_trades
from app.jobs.context import JobContext, Outcome


def run(context: JobContext, job: WhatIfJob) -> Outcome:
    def forecast(request: PortfolioRequest) -> tuple[PortfolioForecast, list[str]]:
        return describe_forecast(fit_portfolio(context, request, context.pinned_series()), request)

    before = job.before or forecast(job.portfolio)[0]
    after, warnings = forecast(with_trades(job.portfolio, job.trades))
    risk = [
        MoneyRisk(level=new.level, horizon=new.horizon, var=new.var - old.var, es=new.es - old.es)
        for new, old in zip(after.risk, before.risk, strict=True)
    ]
    change = RiskChange(volatility=after.volatility - before.volatility, risk=risk)
    currency, seed = job.portfolio.currency, job.portfolio.seed
    return Outcome(WhatIf(forecast=after, change=change, warnings=warnings, currency=currency, seed=seed))
