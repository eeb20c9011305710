"""The two ways in which pks refuses to give a number."""


class InputError(ValueError):
    """A case, a file or an argument cannot be used. Its message names the cause, and a command exits with status 2.

    Example:
        >>> try:
        ...     model.load_case(None, {"model.chi": 1})
        ... except base.InputError as error:
        ...     print(error)
    """


class SolveError(RuntimeError):
    """A computation has failed. Its message names the cause, and a command exits with status 1.

    Example:
        >>> issubclass(compare.RunFailed, base.SolveError)
    """


BREAKDOWNS = (ArithmeticError, RuntimeError, ValueError)
"""NumPy and SciPy raise these errors on extreme parameters."""


def breakdown_message(error: Exception) -> str:
    return f"the computation broke down ({type(error).__name__}: {error})"
