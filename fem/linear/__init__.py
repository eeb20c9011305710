"""Linear solves, for every scheme."""
