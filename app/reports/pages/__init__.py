"""The dashboard and the report of each kind of job are put together here."""
