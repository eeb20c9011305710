"""The case: everything that defines a problem and how finely to solve it."""

import html
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from ...base import InputError
from ..formulas.expression import Expression, names_in
from ..formulas.formula import Formula, constant, variables_in
from ..formulas.names import COORDINATES, OF_THE_DOMAIN, OF_THE_MODEL
from ..formulas.parameters import checked_parameters, in_order_of_use, parameter_meant
from ..formulas.parser import parse
from ..formulas.structure import polar_coordinates
from ..pair.equations import TERMS, Model
from ..pair.kinetics import FIELDS
from ..system.from_fields import equations_of
from .data import checked_data
from .fields import Formulas, Given, checked_fields, checked_measures, checked_walls, known_field
from .keys import (
    FIXED_KEYS,
    LISTS,
    SECTIONS,
    SOLUTIONS,
    flat_items,
    require_known_fields,
    unknown_key,
    with_inner_change,
)
from .section import Section, Table, shown
from .sections import Domain, FemSettings, Initial, SpectralSettings, Time
from .statement import statement_of
from .units import Units, checked_units

FORMAT = 1
CORE = 1e-30
"""This offset is added to r in a solution, so that a formula such as sin(r)/r has its limit at the centre."""

# Stored runs and sweeps are recognised by their keys, and those of format 1 lack the keys listed here.
_SILENT_AT_THEIR_DEFAULTS = (
    *(f"model.{name}" for name in ("tau", *TERMS)),
    *("domain.depth", "domain.periodic", "domain.symmetry", "fem.scheme"),
)
_NOT_NUMBERS = {
    *(f"model.{name}" for name in ("pressure", *TERMS)),
    *("domain.shape", "domain.mesh", "domain.periodic", "domain.symmetry", "initial.rho", "initial.c", "time.settle"),
    *("fem.scheme", "fem.adapt", "spectral.modes"),
}
# This many words of a key name a value that is stored whole. Further ones reach into its table or list.
_DEPTHS = {"fields": 3, "walls": 1, "data": 1, "measures": 2}


class Case(Section):
    """All that defines a problem, and how finely to solve it. `load_case` makes one, and nothing changes it.

    The defaults are the case of Bae and Baek (2019).

    Attributes:
        model: The numbers and terms of `[model]`. Likewise `domain`, `initial`, `time`, `fem` and `spectral`.
        parameters: Those of `[parameters]`, by name.
        names: The names of the fields.
        updated: A method that gives a copy with some keys changed.
        as_dict: A method that gives all its keys as plain data.

    Example:
        >>> case.updated({"model.f0": 2.5}).model.f0
    """

    model: Model = Model()
    """If the case has `fields`, the model only holds the parameters."""
    domain: Domain = Domain()
    initial: Initial = Initial()
    time: Time = Time()
    fem: FemSettings = FemSettings()
    spectral: SpectralSettings = SpectralSettings()
    fields: Any = Field(default=Table(), exclude=True)
    walls: tuple[Any, ...] = Field(default=(), exclude=True)
    measures: Any = Field(default=Table(), exclude=True)
    data: tuple[Any, ...] = Field(default=(), exclude=True)
    units: Any = Field(default=Units(), exclude=True)
    exact: Any = Field(default=Table(), exclude=True)
    manufactured: Any = Field(default=Table(), exclude=True)
    linked: tuple[tuple[str, Any], ...] = Field(default=(), exclude=True, repr=False)
    """The keys whose numbers come from formulas in the parameters, with those formulas."""

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.model.parameters

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the fields."""
        return tuple(self.fields) or FIELDS

    @property
    def solution(self) -> Mapping[str, Given]:
        """The formulas of `[exact]` or of `[manufactured]`, by field."""
        return self.exact or self.manufactured

    @property
    def starts(self) -> dict[str, Given]:
        """The start of each field, from `[initial]` or else from the `solution` at t = 0."""
        return {**{name: self._at_the_start(given) for name, given in self.solution.items()}, **self.initial.given}

    def _at_the_start(self, given: Given) -> Given:
        """Rewrite a formula of the solution for `[initial]`, where r and theta are always the coordinates."""
        if not isinstance(given, str):
            return given
        stand_ins = {"r": f"r + {CORE:g}"} if "/" in given else {}
        stand_ins |= {name: repr(value) for name, value in self.parameters.items() if name in COORDINATES} | {"t": "0"}
        for token in reversed(variables_in(given)):
            if token.text in stand_ins:
                given = f"{given[: token.start]}({stand_ins[token.text]}){given[token.end :]}"
        return given

    @property
    def numbers(self) -> dict[str, float]:
        """The constants that formulas may name."""
        of_the_model = {} if self.fields else {name: getattr(self.model, name) for name in OF_THE_MODEL}
        sizes = {} if self.domain.mesh else {name: getattr(self.domain, name) for name in OF_THE_DOMAIN}
        return of_the_model | sizes | dict(self.parameters)

    @property
    def all_units(self) -> Units:
        """The units of `[units]`, and the units of the measures that follow from them."""
        units = self.units
        implied = {}
        for name, measure in self.measures.items():
            if measure.level is not None:
                per_time = f"{units['length']}/{units['time']}" if "length" in units and "time" in units else ""
                implied[name] = per_time if measure.is_a_speed else units.of("x")
            elif measure.at is not None and measure.of in self.names:
                implied[name] = units.of(measure.of)
        return Units(implied | units)

    def number_at(self, key: str) -> float | None:
        """The value of a key in its proper letter case. It is None if the key has no value, or holds a formula."""
        section, _, name = key.partition(".")
        try:
            is_a_number = section in ("model", "parameters")
            return float(self.numbers[name] if is_a_number else reduce(_part, key.split("."), self.as_dict()))
        except (KeyError, IndexError, TypeError, ValueError):
            return None

    def formulas(self, polar: Mapping[str, Expression] | None = None) -> Formulas:
        return Formulas(self.names, self.numbers, polar or polar_coordinates((0, 0), False))

    @property
    def _names_in_a_start(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.names, *self.parameters, *COORDINATES, *self.numbers, *OF_THE_DOMAIN)))

    def start_formula(self, name: str) -> Formula:
        """The formula of a field whose start is given. In it, another field's name stands for that field's start."""
        given = self.starts
        allowed = self._names_in_a_start
        uses = {own: Formula(str(text), allowed).names & {*self.names} for own, text in given.items()}
        formulas: dict[str, Formula] = {}
        for own in in_order_of_use("initial", uses):
            if own not in given:
                user = next(user for user in uses if own in uses[user])
                raise InputError(f"initial.{user} uses the field {own}, whose start is not given")
            stand_ins = {other: formulas[other].expression for other in uses[own]}
            formulas[own] = Formula(str(given[own]), allowed, stand_ins)
        return formulas[name]

    def updated(self, changes: Mapping[str, Any]) -> "Case":
        """Return a copy in which keys such as "model.f0", or whole sections given as tables, are changed.

        None restores a key's default.
        """
        changed = {key: _plain(value) for key, value in flat_items(changes)}
        keys = dict(self._keys()) | ({"domain.mesh": None} if "domain.shape" in changed else {})
        given = dict(self.parameters) | {
            key.partition(".")[2]: keys.pop(key) for key in [*keys] if _is_a_parameter(key)
        }
        for key in filter(_is_a_parameter, changed):
            given[parameter_meant(key.partition(".")[2], self.parameters, keys.values())] = changed[key]
        given = {name: value for name, value in given.items() if value is not None}
        names = _field_names(self, changed)
        for key, value in changed.items():
            if not _is_a_parameter(key):
                _change(keys, key, value, names)
        parameters = checked_parameters(given, has_a_model=not names)
        keys |= {f"parameters.{name}": value for name, value in given.items()}
        held = {} if "model.rho0" in changed else {k: v for k, v in self.model.context.items() if k == "rho0"}
        case = _built({key: value for key, value in keys.items() if value is not None}, parameters, held)
        case._require_sound_formulas()
        return case

    def _keys(self) -> Iterator[tuple[str, Any]]:
        for key in FIXED_KEYS.values():
            section, _, name = key.partition(".")
            yield key, getattr(getattr(self, section), name)
        yield from self.linked
        if self.fields or self.walls or self.measures or self.solution or self.data or self.units:
            yield from flat_items(self._open_sections() | {"initial": self.initial.fields})

    def _open_sections(self) -> dict[str, Any]:
        sections = {
            "fields": {name: terms.as_dict() for name, terms in self.fields.items()},
            "walls": [wall.as_dict() for wall in self.walls],
            "measures": {name: measure.as_plain() for name, measure in self.measures.items()},
            "data": [entry.as_dict() for entry in self.data],
            "units": dict(self.units),
            "exact": dict(self.exact),
            "manufactured": dict(self.manufactured),
        }
        return {name: content for name, content in sections.items() if content}

    def _require_a_sound_solution(self) -> None:
        if self.exact and self.manufactured:
            raise InputError("[exact] and [manufactured] are both given; keep one")
        for name, given in self.solution.items():
            self.formulas().term(f"{'exact' if self.exact else 'manufactured'}.{name}", given, of_fields=False)
        needed = (name for name in self.names if not (self.fields and self.fields[name].kernel is not None))
        if self.manufactured and (lacking := [name for name in needed if name not in self.manufactured]):
            raise InputError(f"manufactured.{lacking[0]} is not given. The sources need a formula for every field")
        if self.manufactured and not isinstance(self.model.pressure, str):
            raise InputError("[manufactured] needs model.pressure as a name or a formula, to take its derivative")

    def _require_sound_formulas(self) -> None:
        self._require_a_sound_solution()
        for name, text in self.initial.given.items():
            try:
                used = Formula(str(text), self._names_in_a_start).names
                if clashing := used & {"r", "theta"} & set(self.parameters):
                    raise InputError(f"{min(clashing)} is both a coordinate and one of [parameters]; rename that")
            except InputError as error:
                raise InputError(f"initial.{name} = {shown(text)}: {error}") from None
        if not (self.fields or self.walls or self.measures or self.data):
            return
        formulas = self.formulas()
        for number, entry in enumerate(self.data, 1):
            for quantity in (quantity for quantity in entry.quantities if quantity not in self.measures):
                formulas.term(f"data.{number}.{'observe' if quantity == entry.observe else 'columns'}", quantity)
        equations = equations_of(self.fields, formulas)
        if equations and not equations[0].tau:
            cause = "tau is 0" if self.fields[self.names[0]].kernel is None else "kernel sets it at each instant"
            raise InputError(f"fields.{equations[0].name}.{cause}. The first field must evolve, so put another first")
        for number, wall in enumerate(self.walls, 1):
            for name, given in (wall.values | wall.influxes).items():
                key = f"walls.{number}.{name}"
                if formulas.term(key, given, of_fields=name in wall.influxes).gradients:
                    raise InputError(f"{key} = {shown(given)}: an influx is the whole flux, and cannot hold a gradient")
                if self.fields and self.fields[name].kernel is not None:
                    raise InputError(f"{key}: a kernel sets {name} everywhere, so it takes no condition at a wall")
        for name, measure in self.measures.items():
            formulas.term(f"measures.{name}", measure.of)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(statement_of(self)))}</pre>"

    def with_mean_density(self, rho0: float) -> "Case":
        """Return a copy with another mean density. In the terms' formulas, rho0 keeps its value."""
        linked = tuple(link for link in self.linked if link[0] != "model.rho0")
        return self.model_copy(update={"model": self.model.replace(rho0=rho0), "linked": linked})

    def as_dict(self) -> dict[str, Any]:
        """Return the case as plain data. A pressure law given in Python is named "custom"."""
        sections = self.model_dump(exclude_none=True, exclude={"model": {"pressure"}})
        sections["model"]["pressure"] = self.model.pressure if isinstance(self.model.pressure, str) else "custom"
        for section, name in (key.split(".") for key in _SILENT_AT_THEIR_DEFAULTS):
            if sections[section][name] == SECTIONS[section].model_fields[name].default:
                del sections[section][name]
        sections |= {"parameters": dict(self.parameters)} if self.parameters else {}
        for key, text in self.linked:
            sections[key.split(".")[0]][key.split(".")[1]] = text
        sections["initial"] |= self.initial.fields
        if self.fields:
            del sections["model"]
        return sections | self._open_sections()


def _part(whole: Any, word: str) -> Any:
    return whole[int(word) - 1] if isinstance(whole, list | tuple) else whole[word]


def _is_a_parameter(key: str) -> bool:
    return key.startswith("parameters.")


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _field_names(case: Case, changed: Mapping[str, Any]) -> list[str]:
    """The names in `[fields]` after a change."""
    require_known_fields(case.fields, changed)
    names = [*dict.fromkeys([*case.fields, *(key.split(".")[1] for key in changed if key.startswith("fields."))])]
    if names and (of_the_model := next((key for key in changed if key.startswith("model.")), None)):
        raise InputError(f"{of_the_model} cannot stand beside [fields], for which [model] is only a short form")
    return names


def _change(keys: dict[str, Any], key: str, value: Any, names: list[str]) -> None:
    section, *path = key.split(".")
    if section == "initial" and path[0] not in ("noise", "grain", "seed"):
        name = ".".join(path)
        if not names and name.lower() not in FIELDS:
            raise unknown_key(key)
        if value is not None or name in (names or FIELDS):
            keys[f"initial.{known_field(key, name, names or FIELDS)}"] = value
        return
    words = key.split(".")
    depth = _DEPTHS.get(section, len(words))
    stored = ".".join(words[:depth])
    whole = keys.get(stored, [] if section in LISTS else None)
    if words[2:3] == ["diffusion"] and words[depth:] and not isinstance(whole, Mapping | None):
        whole = {words[1]: whole}
    keys[stored] = with_inner_change(whole, words[depth:], value, key)


def _built(keys: Mapping[str, Any], parameters: Table, held: Mapping[str, float]) -> Case:
    sections: dict[str, Any] = {name: {} for name in (*SECTIONS, "fields", "measures", "units", *SOLUTIONS)}
    has_fields = any(key.startswith("fields.") for key in keys)
    starts = {}
    linked = []
    for key, value in keys.items():
        section, _, name = key.partition(".")
        if section == "fields":
            field, _, term = name.partition(".")
            sections["fields"].setdefault(field, {})[term] = value
        elif section == "initial" and has_fields and name not in ("noise", "grain", "seed"):
            starts[name] = _start(key, value)
        elif section in SOLUTIONS:
            sections[section][name] = _start(key, value)
        elif section in ("measures", "units") or key in _NOT_NUMBERS:
            sections[section][name] = value
        elif section in SECTIONS or section == "parameters":
            if section in SECTIONS:
                sections[section][name] = _number(key, value, parameters)
            if _follows_the_parameters(value, parameters):
                linked.append((key, tuple(value) if isinstance(value, list) else value))
    sections["initial"]["fields"] = Table(starts)
    sections["fields"] = checked_fields(sections["fields"], parameters)
    sections["walls"] = checked_walls(keys.get("walls", ()), tuple(sections["fields"]) or FIELDS)
    sections["data"] = checked_data(keys.get("data", ()))
    sections["measures"] = checked_measures(sections["measures"])
    with_units = *(sections["fields"] or (*FIELDS, *OF_THE_MODEL)), *sections["measures"], *parameters
    sections["units"] = checked_units(sections["units"], with_units)
    for section in SOLUTIONS:
        given = sections[section].items()
        names = tuple(sections["fields"]) or FIELDS
        sections[section] = Table({known_field(f"{section}.{name}", name, names): each for name, each in given})
    for name in starts:
        known_field(f"initial.{name}", name, sections["fields"])
    sections["model"] |= {"parameters": parameters, "context": {**held, **_sizes_named(sections)}}
    try:
        return Case.model_validate(sections | {"linked": tuple(linked)})
    except ValidationError as error:
        raise InputError("\n".join(map(_explain, error.errors()))) from None


def _start(key: str, value: Any) -> float | str:
    if not isinstance(value, str) and (type(value) not in (int, float) or not abs(value) < 1e100):
        raise InputError(f"{key} = {shown(value)}: should be a finite number, or a formula in quotes")
    return value


def _number(key: str, given: Any, parameters: Table) -> Any:
    """Evaluate any formulas that were given for a key that takes numbers."""
    if isinstance(given, list | tuple):
        return [_number(key, item, parameters) for item in given]
    try:
        return constant(given, parameters) if isinstance(given, str) else given
    except InputError as error:
        raise InputError(f"{key} = {shown(given)}: should be a number, or a constant formula: {error}") from None


def _follows_the_parameters(given: Any, parameters: Table) -> bool:
    if isinstance(given, list | tuple):
        return any(_follows_the_parameters(item, parameters) for item in given)
    return isinstance(given, str) and bool(names_in(parse(given, tuple(parameters))))


def _sizes_named(sections: Mapping[str, Any]) -> dict[str, float]:
    """The sizes of a built-in shape that the terms may refer to."""
    text = " ".join(str(sections["model"].get(key, "")) for key in ("pressure", *TERMS)).lower()
    sizes = {name: sections["domain"].get(name, 1.0) for name in OF_THE_DOMAIN if name in text}
    return {} if "mesh" in sections["domain"] else {k: v for k, v in sizes.items() if isinstance(v, int | float)}


def _explain(error: Any) -> str:
    key = ".".join(map(str, error["loc"][:2]))
    message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if len(error["loc"]) < 2:
        return message
    if error["type"] == "less_than_equal":
        message = f"is above the limit of {error['ctx']['le']:g}"
    return f"{key} = {shown(error['input'])}: {message}"
