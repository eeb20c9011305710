"""Which variable a name in a formula stands for.

The field writes k beside K, so letter case tells symbols apart. It is ignored only where it can mean nothing else.
"""

import difflib
import math
from collections.abc import Collection

from .tokens import plain_name

COORDINATES = ("x", "y", "z", "r", "theta")
OF_THE_MODEL = ("chi0", "f0", "g0", "nu0", "D0", "rho0", "kappa", "exponent", "tau")
OF_THE_DOMAIN = ("radius", "width", "height", "depth")
PARAMETERS = (*OF_THE_MODEL, *OF_THE_DOMAIN)
CONSTANTS = {"pi": math.pi, "e": math.e}

_BUILT_IN = ("rho", "c", "t", *COORDINATES, *PARAMETERS, *CONSTANTS)
_GREEK = str.maketrans({"ρ": "rho", "π": "pi", "θ": "theta", "χ": "chi", "ν": "nu", "κ": "kappa", "τ": "tau"})
# A name of fewer letters is a symbol, such as Kd or k1.
_LETTERS_OF_A_WORD = 3


def meaning_of(name: str, defined: Collection[str], written: Collection[str] = ()) -> str | None:
    """The one of the `defined` names that this stands for, if any. `written` are all names of its formula."""
    if name in defined:
        return name
    if same := [other for other in defined if plain_name(other) == plain_name(name)]:
        return same[0]
    if (spelt_out := name.translate(_GREEK)) in defined and spelt_out in _BUILT_IN:
        return spelt_out
    alike = [other for other in defined if plain_name(other).lower() == name.lower()]
    return alike[0] if len(alike) == 1 and _ignores_case(alike[0], written) else None


def _ignores_case(defined: str, written: Collection[str]) -> bool:
    if defined in _BUILT_IN and len(defined) > 1:
        return True
    if defined in written:  # both spellings stand in one formula, so they are meant to differ
        return False
    if defined in ("x", "y", "z") and not {"x", "y", "z", "r"} & set(written):
        return True
    is_all_capitals = all(name.isupper() for name in written) and any(name.lower() in _SURE_WORDS for name in written)
    return is_all_capitals or sum(map(str.isalpha, defined)) >= _LETTERS_OF_A_WORD


_SURE_WORDS = ("rho", "pi", "exp", "log", "sqrt", "sin", "cos", "tanh", "max", "min")


def hint_for(name: str, defined: Collection[str]) -> str:
    """For a name that has no meaning."""
    if alike := [other for other in defined if other.lower() == name.lower()]:
        radius = ". The dish's radius is 'radius'" if name == "R" and "radius" in defined else ""
        return f"it is not the same as '{alike[0]}'. Write that, or define {name} in [parameters]{radius}"
    if close := difflib.get_close_matches(name, list(defined), 1):
        return f"did you mean '{close[0]}'?"
    return f"allowed are {', '.join(defined)}. Your own go in [parameters]"
