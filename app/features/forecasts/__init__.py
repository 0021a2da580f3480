"""Fits and live forecasts share this description of a forecast."""
