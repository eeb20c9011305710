"""The version of the installed release."""

from functools import cache


@cache
def own_version() -> str:
    from importlib.metadata import version  # This module is slow to import.

    return version("pks")
