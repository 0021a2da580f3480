"""These commands talk to a running service over HTTP."""
