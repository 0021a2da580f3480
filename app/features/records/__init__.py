"""The past of a live forecast or a portfolio, which a worker prepares for the dashboard."""
