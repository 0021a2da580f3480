"""These modules turn a table of daily prices, returns or measures into a series."""
