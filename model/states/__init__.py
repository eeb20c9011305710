"""Starts, solutions and solvers as all schemes share them, and what is measured on them."""
