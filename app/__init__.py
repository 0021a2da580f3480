"""voldesk: volatility estimation and forecasting as a service."""

__version__ = "0.1.0"
