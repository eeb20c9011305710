"""The basics that every folder needs: the two errors, array types, limits and text decoding."""

from .errors import InputError, SolveError

__all__ = ["InputError", "SolveError"]
