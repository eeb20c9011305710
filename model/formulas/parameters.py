"""The user's own constants."""

import keyword
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ...base import InputError
from ..cases.section import Table
from .expression import FUNCTIONS
from .formula import constant, words_in
from .names import CONSTANTS, OF_THE_DOMAIN, OF_THE_MODEL, meaning_of

_TAKEN = ("x", "y", "z", "t", *OF_THE_DOMAIN, *CONSTANTS, *FUNCTIONS)
_TAKEN_BY_A_MODEL = ("rho", "c", *OF_THE_MODEL)


def checked_parameters(earlier: Mapping[str, float], changes: Mapping[str, Any], has_a_model: bool) -> Table:
    """None removes one."""
    for name in changes:
        if name in _TAKEN or (has_a_model and name in _TAKEN_BY_A_MODEL):
            raise InputError(f"parameters.{name}: formulas have a meaning for this name already; choose another")
    kept = {name: value for name, value in earlier.items() if name not in changes}
    given = {name: _number(name, value) for name, value in changes.items() if value is not None}
    return Table(sorted((kept | given).items()))


def parameter_meant(name: str, defined: Collection[str], values: Iterable[Any]) -> str:
    """The one that a change of `name` is for. If a formula among the `values` spells it so, it is one of its own."""
    meant = meaning_of(name, defined) or name
    if meant == name or meant.lower() != name.lower():
        return meant
    return name if any(name in words_in(str(value)) for value in values) else meant


def require_a_name(key: str, name: str) -> None:
    if not name.isidentifier() or (keyword.iskeyword(name) and name != "lambda"):
        raise InputError(f"{key}: a name is letters, digits and underscores, and no word such as 'if'")


def _number(name: str, value: Any) -> float:
    require_a_name(f"parameters.{name}", name)
    try:
        number = constant(value, {}) if isinstance(value, str) else value
    except InputError as error:
        raise InputError(f"parameters.{name}: should be a number, or a formula such as 2*pi: {error}") from None
    if type(number) not in (int, float) or not abs(number) < 1e100:
        raise InputError(f"parameters.{name} = {str(value)[:80]}: should be a finite number, under 1e100 in size")
    return float(number)
