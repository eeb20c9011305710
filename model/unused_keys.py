"""Notes on keys that have no effect, each with the likely fix."""

import re
from collections.abc import Collection, Iterator

from .case import SIZES, Case
from .equations import TERMS
from .formulas.names import OF_THE_DOMAIN

_OF_A_LAW = {"kappa": "virial", "exponent": "power"}
_DEFAULTS = Case()


def changed_keys(case: Case) -> list[str]:
    """Those that are not at their defaults, but for the parameters."""
    defaults = _DEFAULTS.as_dict()
    return [
        f"{section}.{key}"
        for section, keys in case.as_dict().items()
        for key, value in keys.items()
        if section in defaults and value != defaults[section].get(key)
    ]


def unused_keys(case: Case, written: Collection[str] = ()) -> dict[str, str]:
    """By key. One at its default counts only if it is among those that the user has `written`."""
    given = {*changed_keys(case), *written, *(f"parameters.{name}" for name in case.parameters)}
    formulas = [getattr(case.model, term) for term in ("pressure", *TERMS)] + [case.initial.rho, case.initial.c]
    formulas += [text for _, text in case.linked]
    named = set(re.findall(r"\w+", " ".join(text for text in formulas if isinstance(text, str)).lower()))
    return {
        key: f"{key} has no effect: {cause}"
        for key, cause in _without_effect(case)
        if key in given and key.partition(".")[2].lower() not in named
    }


def _without_effect(case: Case) -> Iterator[tuple[str, str]]:
    domain, initial = case.domain, case.initial
    for size in OF_THE_DOMAIN:
        shapes = " or ".join(f'"{shape}"' for shape, sizes in SIZES.items() if size in sizes)
        if domain.mesh:
            yield f"domain.{size}", "domain.mesh is the domain, in its own units"
        elif size not in domain.sizes:
            yield f"domain.{size}", f'domain.shape is "{domain.shape}". Set it to {shapes}'
    for name, law in _OF_A_LAW.items():
        if case.model.pressure != law:
            yield f"model.{name}", f'it belongs to another law. Set model.pressure = "{law}"'
    for name in case.parameters:
        yield f"parameters.{name}", "no formula names it"
    if initial.grain is None and not (initial.rho is None and initial.c is None):
        for name in ("noise", "seed"):
            yield f"initial.{name}", "a start that is given has no noise. To add some, set initial.grain"
    if initial.rho is not None:
        yield "model.rho0", "initial.rho sets the mean density. To scale that, write rho0*(…) there"
    if case.fem.scheme == "lumped":
        for name in ("order", "floor"):
            yield f"fem.{name}", 'only the high-order scheme has it. Set fem.scheme = "galerkin"'
    if case.fem.scheme == "galerkin" and case.fem.adapt:
        yield "fem.adapt", 'only the lumped scheme adapts its mesh. Set fem.scheme = "auto"'
