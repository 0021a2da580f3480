"""Clients name models, and read the catalogue, through these schemas."""
