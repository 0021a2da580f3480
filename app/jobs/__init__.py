"""Jobs: their schemas, a handler for each kind, and the claim-lease-finish cycle."""
