"""The eigenfunctions that theory gives."""
