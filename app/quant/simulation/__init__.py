"""Daily paths from a model, and the study of how well its parameters are recovered from them."""
