"""Tables, queries and uploaded files."""
