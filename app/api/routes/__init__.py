"""Each module holds the routes of one resource, and only translates HTTP."""
