"""A series' daily table: its columns, the checks that it must pass, and how days are merged into it."""
