"""A backtest makes out-of-sample forecasts from several models and scores them."""
