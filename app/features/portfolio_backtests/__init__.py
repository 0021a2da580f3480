"""Backtests of the risk of a book."""
