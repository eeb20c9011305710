"""The rules that decide which variable a name in a formula stands for.

The field writes k beside K, so letter case tells symbols apart. A name that is not defined as it is
written is taken for the one that differs only in its case.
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


def meaning_of(name: str, defined: Collection[str], written: Collection[str] = ()) -> str | None:
    """The `defined` name that `name` stands for, if any. `written` are all names of its formula."""
    if name in defined:
        return name
    if same := [other for other in defined if plain_name(other) == plain_name(name)]:
        return same[0]
    if (spelt_out := name.translate(_GREEK)) in defined and spelt_out in _BUILT_IN:
        return spelt_out
    alike = [other for other in defined if plain_name(other).lower() == name.lower()]
    return alike[0] if len(alike) == 1 and _ignores_case(name, alike[0], written) else None


def _ignores_case(name: str, defined: str, written: Collection[str]) -> bool:
    if defined in _BUILT_IN and len(defined) > 1:
        return True
    # Two spellings in one formula are meant to differ, and R beside a coordinate is meant for a size.
    is_a_size = name == "R" and not {"x", "y", "z"}.isdisjoint(written) and defined == "r"
    return defined not in written and not is_a_size


def is_respelt(name: str, meant: str) -> bool:
    """Whether a name that stands for `meant` is not just another way to type it, as ρ is for rho."""
    return plain_name(meant) not in (plain_name(name), name.translate(_GREEK))


def hint_for(name: str, defined: Collection[str]) -> str:
    """A hint for the user about a name that has no meaning."""
    if alike := [other for other in defined if other.lower() == name.lower()]:
        radius = ". The dish's radius is 'radius'" if name == "R" and "radius" in defined else ""
        return f"it is not the same as '{alike[0]}'. Write that, or define {name} in [parameters]{radius}"
    if close := difflib.get_close_matches(name, list(defined), 1):
        return f"did you mean '{close[0]}'?"
    return f"allowed are {', '.join(filter(str.isidentifier, defined))}. Your own go in [parameters]"
