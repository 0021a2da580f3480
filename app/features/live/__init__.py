"""Live forecasts. Only `refresh`, the handler, reaches compiled code."""
