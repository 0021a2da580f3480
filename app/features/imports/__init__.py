"""A daily file becomes a series."""
