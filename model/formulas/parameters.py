"""The user's own constants."""

import graphlib
import keyword
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ...base import InputError
from ..cases.section import Table
from .expression import FUNCTIONS, Expression, names_in, substituted
from .formula import words_in
from .names import CONSTANTS, OF_THE_DOMAIN, OF_THE_MODEL, meaning_of
from .parser import parse

_TAKEN = ("x", "y", "z", "t", *OF_THE_DOMAIN, *CONSTANTS, *FUNCTIONS)
_TAKEN_BY_A_MODEL = ("rho", "c", *OF_THE_MODEL)


def checked_parameters(given: Mapping[str, Any], has_a_model: bool) -> Table:
    """Check the parameters and return their values. Each is a number, or a formula that may hold the others."""
    for name in given:
        require_a_name(f"parameters.{name}", name)
        if name in _TAKEN or (has_a_model and name in _TAKEN_BY_A_MODEL):
            raise InputError(f"parameters.{name}: formulas have a meaning for this name already; choose another")
    expressions = {name: _expression(name, value, given) for name, value in given.items()}
    values: dict[str, float] = {}
    for name in in_order_of_use("parameters", {name: names_in(own) for name, own in expressions.items()}):
        value = substituted(expressions[name], values)
        if not (isinstance(value, float) and abs(value) < 1e100):
            raise _no_number(name, given[name])
        values[name] = value
    return Table(sorted(values.items()))


def in_order_of_use(section: str, uses: Mapping[str, Collection[str]]) -> list[str]:
    """The keys of a section, each after those that its formula uses."""
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        first, *others = reversed(error.args[1])
        raise InputError(
            f"{section}.{first} is defined by itself: {first} uses {', which uses '.join(others)}"
        ) from None


def parameter_meant(name: str, defined: Collection[str], values: Iterable[Any]) -> str:
    """The parameter that a change of `name` is for. A spelling that a formula in `values` uses is a new one."""
    meant = meaning_of(name, defined) or name
    if meant == name or meant.lower() != name.lower():
        return meant
    return name if any(name in words_in(str(value)) for value in values) else meant


def require_a_name(key: str, name: str) -> None:
    if not name.isidentifier() or (keyword.iskeyword(name) and name != "lambda"):
        raise InputError(f"{key}: a name is letters, digits and underscores, and no word such as 'if'")


def _expression(name: str, value: Any, defined: Collection[str]) -> Expression:
    if not isinstance(value, str):
        if type(value) not in (int, float) or not abs(value) < 1e100:
            raise _no_number(name, value)
        return float(value)
    try:
        return parse(value, tuple(defined), of_a_term=True)
    except InputError as error:
        raise InputError(f"parameters.{name}: should be a number, or a formula such as 2*pi: {error}") from None


def _no_number(name: str, value: Any) -> InputError:
    return InputError(f"parameters.{name} = {str(value)[:80]}: should be a finite number, under 1e100 in size")
