"""A comparison tests finished backtests, fits or a caller's own forecasts against each other."""
