"""Plots are drawn here as SVG."""
