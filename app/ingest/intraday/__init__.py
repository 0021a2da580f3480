"""These modules turn a table of trades, quotes or bars into measured days."""
