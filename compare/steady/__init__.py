"""`threshold`, `branch` and `minimize`: steady states and their stability."""
