"""Forecasts of variance and risk, from every kind of model."""
