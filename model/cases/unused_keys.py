"""Notes on keys that have no effect, each with the likely fix."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ..formulas.formula import words_in
from ..formulas.names import OF_THE_DOMAIN, meaning_of
from .case import Case
from .sections import SIZES

_OF_A_LAW = {"kappa": "virial", "exponent": "power"}
_DEFAULTS = Case()


def changed_keys(case: Case) -> list[str]:
    """The keys that are not at their defaults, apart from the parameters."""
    defaults = _DEFAULTS.as_dict()
    return [
        f"{section}.{key}"
        for section, keys in case.as_dict().items()
        if section in defaults
        for key, value in keys.items()
        if value != defaults[section].get(key)
    ]


def unused_keys(case: Case, written: Collection[str] = ()) -> dict[str, str]:
    """A note for each key without effect. A key at its default counts only if the user has `written` it."""
    given = {*changed_keys(case), *written, *(f"parameters.{name}" for name in case.parameters)}
    if not any(key in given for key, _ in _without_effect(case)):
        return {}
    of_the_data = [str(text) for entry in case.data for text in (*entry.quantities, *entry.set.values())]
    words = {word for text in (*dict(formulas_of(case)).values(), *of_the_data) for word in words_in(text)}
    named = {meaning_of(word, [*case.numbers, *OF_THE_DOMAIN]) or word.lower() for word in words}
    return {
        key: f"{key} has no effect: {cause}"
        for key, cause in _without_effect(case)
        if key in given and key.partition(".")[2] not in named
    }


def formulas_of(case: Case) -> Iterator[tuple[str, str]]:
    """Every text of the case that may be a formula, with its key."""

    def texts(key: str, value: Any) -> Iterator[tuple[str, str]]:
        if isinstance(value, str) and key != "domain.mesh":
            yield key, value
        elif isinstance(value, Mapping | list | tuple):
            for name, part in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
                yield from texts(f"{key}.{name}".lstrip("."), part)

    return texts("", {section: keys for section, keys in case.as_dict().items() if section not in ("data", "units")})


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
    if initial.grain is None and case.starts:
        for name in ("noise", "seed"):
            yield f"initial.{name}", "a start that is given has no noise. To add some, set initial.grain"
    if initial.rho is not None:
        yield "model.rho0", "initial.rho sets the mean density. To scale that, write rho0*(…) there"
    if domain.shape == "disk" and not (case.fields or case.spectral.modes):
        yield "spectral.tolerance", 'the paper\'s scheme has fixed modes and steps. Set spectral.modes = "auto"'
    if case.fem.scheme in ("lumped", "smooth"):
        for name in ("order", "floor"):
            yield f"fem.{name}", 'only the pressure form has it. Set fem.scheme = "galerkin"'
    if case.fem.scheme == "galerkin" and case.fem.adapt:
        yield "fem.adapt", 'the pressure form keeps its mesh. Set fem.scheme = "auto"'
