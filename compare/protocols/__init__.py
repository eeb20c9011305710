"""Runs that the studies set up for themselves: from noise, from a small mode, and round a hysteresis loop."""
