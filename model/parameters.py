"""The user's own constants."""

import keyword
import math
from collections.abc import Mapping
from typing import Any

from ..base import InputError
from .expression import FUNCTIONS
from .formula import CONSTANTS, PARAMETERS, constant
from .section import Constants
from .term import VARIABLES

_TAKEN = {name.lower() for name in (*VARIABLES, *PARAMETERS, *CONSTANTS, *FUNCTIONS)}


def checked_parameters(earlier: Mapping[str, float], changes: Mapping[str, Any]) -> Constants:
    """Names count in any letter case, as they do in formulas. None removes one."""
    changed = {name.lower() for name in changes}
    kept = {name: value for name, value in earlier.items() if name.lower() not in changed}
    given = {name: _number(name, value) for name, value in changes.items() if value is not None}
    return Constants(dict(sorted((kept | {name: given[name] for name in _last_spellings(given)}).items())))


def _last_spellings(names: Mapping[str, float]) -> list[str]:
    return list({name.lower(): name for name in names}.values())


def _number(name: str, value: Any) -> float:
    if not name.isidentifier() or (keyword.iskeyword(name) and name != "lambda"):
        raise InputError(f"parameters.{name}: a name is letters, digits and underscores, and no word such as 'if'")
    if name.lower() in _TAKEN:
        raise InputError(f"parameters.{name}: formulas have a meaning for this name already; choose another")
    try:
        number = constant(value, {}) if isinstance(value, str) else value
    except InputError as error:
        raise InputError(f"parameters.{name}: should be a number, or a formula such as 2*pi: {error}") from None
    if type(number) not in (int, float) or not abs(number) < 1e100 or math.isnan(number):
        raise InputError(f"parameters.{name} = {str(value)[:80]}: should be a finite number")
    return float(number)
