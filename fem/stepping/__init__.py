"""Steps in time and their control, for every scheme."""
