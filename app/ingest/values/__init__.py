"""These modules read one cell as a number, a time stamp or a duration."""
