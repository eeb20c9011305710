"""Any system as a series that converges: it chooses its modes and its steps."""
