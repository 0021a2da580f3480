"""Forecasts of the covariance of many series."""
