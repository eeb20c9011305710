"""`converge`: observed orders, for a case and against exact solutions."""
