"""Formulas in case files: reading them, and their values, derivatives and bounds. None is ever run as code."""
