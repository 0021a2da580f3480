"""The HTTP interface: a thin router for each resource."""
