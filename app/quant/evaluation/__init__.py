"""Statistics that score and compare forecasts. Matrices hold a model a row and a day a column."""
