"""The release."""

from functools import cache


@cache
def own_version() -> str:
    from importlib.metadata import version  # slow to import

    return version("pks")
