"""These modules build a series' daily table, check it, and merge days into it."""
