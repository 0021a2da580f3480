"""Bytes to typed columns: containers, encodings, dialects, vendor layouts and calendars."""
