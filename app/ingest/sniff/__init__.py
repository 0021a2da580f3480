"""These modules find a table's dialect, its header, its vendor and the role of each column."""
