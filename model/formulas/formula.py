"""A formula as the rest of pks uses it: with its text, its names and its value."""

import contextlib
import itertools
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ...base import InputError
from .expression import Expression, derived_in, evaluator, names_in, substituted
from .names import CONSTANTS, COORDINATES, PARAMETERS
from .parser import parse
from .tokens import Token, doubtful_commas, plain_name, tokens_of

Mode = Callable[[int, int], Any]

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class Formula:
    """A parsed formula. `allowed` are the names of its variables, and `stand_ins` take the place of some of them."""

    def __init__(
        self,
        text: str,
        allowed: Collection[str] = (*COORDINATES, *PARAMETERS),
        stand_ins: Mapping[str, Expression] | None = None,
    ) -> None:
        self.text = text
        self._arguments = text, tuple(allowed), stand_ins
        self.expression = parse(text, tuple(allowed))
        if stand_ins:
            self.expression = substituted(self.expression, stand_ins)
        self.names = names_in(self.expression)
        self._evaluate = evaluator(self.expression)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, self._arguments

    def __call__(self, variables: Mapping[str, Any], mode: Mode) -> Any:
        """Evaluate the formula. The caller must judge any NaN or infinity. Intervals as variables give an interval."""
        if missing := sorted(self.names - variables.keys()):
            raise InputError(f"'{missing[0]}' has no meaning on this domain")
        with np.errstate(all="ignore"):
            return self._evaluate({**variables, "mode()": mode})


def constant(text: str, parameters: Mapping[str, float]) -> float:
    """The value of a formula such as 2*pi."""
    expression = parse(text, tuple(parameters), of_a_term=True)
    value = substituted(expression, parameters)
    if derived_in(expression) or not isinstance(value, float):
        raise InputError("only a term or a measure can hold a gradient, a total or a mean")
    return value


def words_in(text: str) -> set[str]:
    """The names as they are written, also in a text that is no formula."""
    try:
        return {token.text for token in tokens_of(text) if token.kind == "name"}
    except InputError:
        return {*map(plain_name, _NAME.findall(text))}


def variables_in(text: str) -> list[Token]:
    """The names that are not functions. A text that is no formula has none."""
    try:
        pairs = itertools.pairwise(tokens_of(text))
    except InputError:
        return []
    return [token for token, following in pairs if token.kind == "name" and following.text != "("]


def functions_in(text: str) -> list[str]:
    """The names of the functions in a formula, in lower case. A text that is no formula has none."""
    variables = variables_in(text)
    with contextlib.suppress(InputError):
        return [token.text.lower() for token in tokens_of(text) if token.kind == "name" and token not in variables]
    return []


def doubt_about(text: str) -> str | None:
    """A note on what an accepted formula may have been meant to say instead, if there is any doubt."""
    with contextlib.suppress(InputError):  # The text may be no formula, such as the name of a part of the wall.
        for comma, _ in doubtful_commas(tokens_of(text)):
            return f"the comma at character {comma.start + 1} parts two arguments. If it is a decimal one, use a point"
    return None


def as_first_released(text: str, defined: Collection[str]) -> str:
    """Respell a formula from a run file of format 1 or 2, in which letter case does not count."""
    known = (*CONSTANTS, *defined)
    by_lower_case = {name.lower(): name for name in known}
    text = _NAME.sub(lambda name: name[0] if name[0] in known else by_lower_case.get(name[0].lower(), name[0]), text)
    for comma, is_sure in sorted(doubtful_commas(tokens_of(text)), key=lambda doubt: -doubt[0].end):
        text = f"{text[: comma.end]} {text[comma.end :]}" if is_sure else text
    return text
