"""Steady states, and their branches."""
