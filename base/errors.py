"""The two ways in which pks refuses to give a number."""


class InputError(ValueError):
    """A case, file or argument cannot be used. Commands exit with status 2."""


class SolveError(RuntimeError):
    """A computation failed. Commands exit with status 1."""
