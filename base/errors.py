"""The two ways in which pks refuses to give a number."""


class InputError(ValueError):
    """A case, file or argument cannot be used. Commands exit with status 2."""


class SolveError(RuntimeError):
    """A computation failed. Commands exit with status 1."""


BREAKDOWNS = (ArithmeticError, RuntimeError, ValueError)
"""What NumPy and SciPy raise on extreme parameters."""


def breakdown_message(error: Exception) -> str:
    return f"the computation broke down ({type(error).__name__}: {error})"
