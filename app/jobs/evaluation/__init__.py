"""Backtests and comparisons. The API imports the `*_checks` modules, which reach no compiled code."""
