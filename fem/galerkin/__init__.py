"""The high-order scheme: Lagrange elements for the pressure, and semi-implicit BDF steps."""
