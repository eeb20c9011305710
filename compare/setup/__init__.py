"""The pieces of a `Problem`: its domain, its start, and its system."""
