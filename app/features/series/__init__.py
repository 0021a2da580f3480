"""A series is read from a request, stored in versions and handed to models."""
