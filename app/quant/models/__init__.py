"""The model catalogue: a file for each family, and the interface that they share."""
