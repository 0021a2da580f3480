"""A fit estimates one model on one series, checks it and forecasts."""
