"""The robust scheme: lumped linear elements with limited edge fluxes. Importing its solver loads Numba."""
