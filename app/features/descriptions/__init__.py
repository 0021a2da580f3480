"""A look at a series before any model is fitted."""
