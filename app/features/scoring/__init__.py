"""Backtests, comparisons and live forecasts share these options, checks and tables of scores."""
