"""A simulation makes daily paths or trades from a model."""
