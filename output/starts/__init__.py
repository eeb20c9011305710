"""Initial states from files."""
