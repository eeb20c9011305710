"""Checks that the names in a case's formulas mean what was typed."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from ...base import InputError
from ..formulas.formula import doubt_about, functions_in, variables_in
from ..formulas.names import CONSTANTS, COORDINATES, OF_THE_DOMAIN, is_respelt, meaning_of
from ..pair.equations import LAW_NAMES
from .case import Case
from .section import shown
from .sections import Domain
from .unused_keys import formulas_of

_NO_FORMULAS = re.compile(r"domain\.(shape|periodic|symmetry)|fem\.scheme|spectral\.modes")
# A `where` without these signs is the name of a part of the wall.
SIGNS_OF_A_FORMULA = "[<>≤≥(]"


def _is_a_formula(key: str, text: str) -> bool:
    if key.endswith(".where"):
        return bool(re.search(SIGNS_OF_A_FORMULA, text))
    return not (_NO_FORMULAS.match(key) or (key == "model.pressure" and text in (*LAW_NAMES, "custom")))


def _names_of(case: Case) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Yield each formula's key and text, and what each name in it stands for."""
    defined = [*dict.fromkeys([*case.names, *case.numbers, *COORDINATES, "t", *OF_THE_DOMAIN, *CONSTANTS])]
    for key, text in formulas_of(case):
        if _is_a_formula(key, text):
            written = [token.text for token in variables_in(text)]
            yield key, text, {name: meaning_of(name, defined, written) or name for name in written}


def _is_the_level_of_a_plane(key: str, name: str, lacking: Collection[str]) -> bool:
    """A plane lies at z = 0, so that one start serves for both a disk and a cylinder."""
    return key.startswith("initial.") and name == "z" and "z" in lacking and "y" not in lacking


def doubts(case: Case, is_round: bool, lacking: Collection[str]) -> list[str]:
    """Notes on formulas that were accepted, and may have been meant otherwise."""
    notes = []
    for key, text, names in _names_of(case):
        if doubt := doubt_about(text):
            notes.append(f"{key}: {doubt}")
        notes += [
            f"{key}: {name} is not defined, so it is taken for {meant}. If it is another, define it in [parameters]"
            for name, meant in names.items()
            if is_respelt(name, meant)
        ]
        is_the_radius = "r" in names.values() and "r" not in (*case.names, *case.parameters)
        if is_the_radius and not is_round and not (key.startswith("initial.") or key.endswith(".kernel")):
            notes.append(f"{key}: r is taken for the distance from the origin. For a rate, define r in [parameters]")
        if any(meant == name and _is_the_level_of_a_plane(key, name, lacking) for name, meant in names.items()):
            notes.append(f"{key}: the domain is a plane, so z is taken as 0")
        if "e" in names and "e" in case.names and (key.startswith("parameters.") or key.endswith(".tau")):
            notes.append(f"{key}: a constant cannot hold the field e, so e is taken for 2.718")
    return notes


def respelt_parameters(case: Case, changed: Iterable[str]) -> Iterator[str]:
    """Yield a note for each change that was applied to a parameter of another spelling."""
    for key in changed:
        section, _, name = key.strip().partition(".")
        if section.lower() == "parameters" and is_respelt(name, meant := meaning_of(name, case.parameters) or name):
            yield f"{key} is not defined, so it is taken for parameters.{meant}"


def lacking_names(domain: Domain, dimension: int, has_a_radius: bool) -> dict[str, float]:
    """The coordinates and sizes that a domain lacks, each with the value that it has in a stored case.

    A size that the user has set has a meaning on any shape.
    """
    sizes = [name for name in OF_THE_DOMAIN if name not in domain.sizes and getattr(domain, name) == 1]
    if domain.mesh:
        sizes = [name for name in OF_THE_DOMAIN if name != "radius" or not has_a_radius]
    return dict.fromkeys("xyz"[dimension:], 0.0) | dict.fromkeys(sizes, 1.0)


def require_known_names(case: Case, lacking: Collection[str]) -> None:
    domain = "mesh" if case.domain.mesh else case.domain.shape
    for key, text, names in _names_of(case):
        if axes := [axis for axis in "yz" if axis in lacking and f"d{axis}" in functions_in(text)]:
            raise InputError(f"{key} = {shown(text)}: this {domain} has no coordinate {axes[0]}")
        for name, meant in names.items():
            if meant in lacking and not _is_the_level_of_a_plane(key, name, lacking):
                kind = "size" if meant in OF_THE_DOMAIN else "coordinate"
                problem = f"this {domain} has no {kind} {meant}"
                if name != meant:
                    problem = f"{name} is not defined, and {problem}"
                raise InputError(f"{key} = {shown(text)}: {problem}. Constants of your own go in [parameters]")


def as_it_was_read(keys: Mapping[str, Any], dimension: int) -> dict[str, Any]:
    """The keys of a stored case, in which each name that a new case may not use is replaced by its number."""
    domain = Domain.model_validate(
        {name: keys[f"domain.{name}"] for name in ("shape", "mesh") if f"domain.{name}" in keys}
    )
    set_sizes = {name for name in OF_THE_DOMAIN if keys.get(f"domain.{name}", 1) != 1}
    own = {key.split(".")[1] for key in keys if key.startswith(("fields.", "parameters."))}
    numbers = {name: value for name, value in lacking_names(domain, dimension, True).items() if name not in set_sizes}
    defined = [*own, *COORDINATES, *OF_THE_DOMAIN, *CONSTANTS]

    def restated(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: restated(f"{key}.{name}", part) for name, part in value.items()}
        if isinstance(value, list):
            return [restated(key, part) for part in value]
        if not isinstance(value, str) or key.startswith("domain.") or not _is_a_formula(key, value):
            return value
        is_a_fixed_value = key.startswith("walls.") and not key.endswith(".influx")
        is_eulers = is_a_fixed_value or key == "initial.e" or (key.startswith("initial.") and "initial.e" not in keys)
        replaced = numbers | ({"e": CONSTANTS["e"]} if is_eulers and "e" in own else {})
        for token in reversed(variables_in(value)):
            if (meant := meaning_of(token.text, defined)) in replaced:
                value = f"{value[: token.start]}{replaced[meant]!r}{value[token.end :]}"
        return value

    return {key: restated(key, value) for key, value in keys.items()}
