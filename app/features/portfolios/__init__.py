"""Portfolios, kept current like live forecasts. Only the handlers reach compiled code."""
