"""Runs in time: the choice of a solver, the loop, and what is kept and said of it."""
