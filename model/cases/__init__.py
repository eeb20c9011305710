"""A case: its keys, their checks, and its file."""
