"""Measured data as people save them: tables, pictures and arrays."""
