"""Turns a formula, written once in plain Python, into machine code with exact gradients."""
