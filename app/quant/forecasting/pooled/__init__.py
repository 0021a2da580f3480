"""Forecasts whose coefficients were estimated once, over many markets."""
