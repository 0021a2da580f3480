"""A file of trades, quotes or bars becomes the daily measures of a series."""
