"""These packages turn the bytes of an upload into checked daily columns."""
