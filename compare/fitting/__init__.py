"""Parameters from measured data."""
