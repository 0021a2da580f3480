"""Live forecasts. Only the handler reaches compiled code."""
