"""The estimation of parameters from measured data."""
