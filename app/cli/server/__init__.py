"""These commands run the service or work on its database."""
