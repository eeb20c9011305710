"""The sections of a case that name fields: `[fields]`, `[[walls]]` and `[measures]`, as they were written."""

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...base import InputError, limits
from ..formulas.expression import FUNCTIONS, Expression, derived_in, names_in, substituted
from ..formulas.formula import constant
from ..formulas.names import OF_THE_DOMAIN
from ..formulas.parameters import require_a_name
from ..formulas.parser import parse
from ..formulas.structure import polar_coordinates
from ..formulas.term import PLACE_AND_TIME, Term
from .section import Table, shown

TERMS = ("diffusion", "pressure", "taxis", "velocity", "reaction", "tau", "kernel", "of")
# Formulas, [initial], [[walls]] and exported files have a meaning for these names already.
_NO_FIELD_NAMES = (*PLACE_AND_TIME, *OF_THE_DOMAIN, *FUNCTIONS, "pi", "noise", "grain", "seed", "pressure", "flux")

Given = float | str
"""A number or a formula."""


@dataclass(frozen=True)
class FieldTerms:
    diffusion: Given | Table = 0.0
    pressure: Given = 0.0
    taxis: Table = field(default_factory=Table)
    velocity: tuple[Given, ...] = ()
    reaction: Given = 0.0
    tau: Given = 1.0
    kernel: Given | None = None
    of: Given | None = None

    def as_dict(self) -> dict[str, Any]:
        """Return the terms as plain data. τ is always included, so that a field without terms is not lost."""
        if self.kernel is not None:
            return {"kernel": self.kernel, "of": self.of}
        given = {name: value for name in TERMS if (value := getattr(self, name)) or name == "tau"}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}


@dataclass(frozen=True)
class WallEntry:
    where: str | None
    values: Table
    influxes: Table

    def as_dict(self) -> dict[str, Any]:
        place = {} if self.where is None else {"where": self.where}
        return place | self.values | {name: {"influx": given} for name, given in self.influxes.items()}


@dataclass(frozen=True)
class Measure:
    of: Given
    at: tuple[Given, ...] | None = None
    level: Given | None = None
    """The level that marks a front. A measure with neither a point nor a level is an integral."""
    is_a_speed: bool = False

    def as_plain(self) -> Any:
        if self.level is not None:
            return {"speed" if self.is_a_speed else "front": self.of, "level": self.level}
        return self.of if self.at is None else {"of": self.of, "at": list(self.at)}


@dataclass(frozen=True)
class Formulas:
    """What the names in a case's terms stand for."""

    fields: tuple[str, ...]
    numbers: Mapping[str, float]
    polar: Mapping[str, Expression]
    """The expressions for r, theta and the volume. A field or a parameter of the same name takes precedence."""

    def term(self, key: str, given: Given, of_fields: bool = True) -> Term:
        if not isinstance(given, str):
            return Term(key, float(given), self.fields)
        polar = {name: value for name, value in self.polar.items() if name not in self.fields}
        allowed = (*self.fields, *PLACE_AND_TIME, *polar, *self.numbers)
        try:
            parsed = parse(given, tuple(dict.fromkeys(allowed)), of_a_term=True)
            expression = substituted(parsed, {**polar, **self.numbers})
        except InputError as error:
            raise InputError(f"{key} = {shown(given)}: {error}") from None
        if not of_fields and derived_in(expression):
            raise InputError(f"{key} = {shown(given)}: this cannot hold a gradient, a total or a mean")
        if not of_fields and (used := names_in(parsed) & {*self.fields}):
            raise InputError(f"{key} = {shown(given)}: this cannot depend on the field {min(used)}")
        return Term(key, expression, self.fields)

    def kernel(self, key: str, given: Given) -> Expression:
        """Parse a kernel, in which x, y and z are the components of the displacement and r is its length."""
        term = replace(self, polar=polar_coordinates((0, 0), is_ball=True)).term(key, given, of_fields=False)
        if "t" in term.names:
            raise InputError(f"{key} = {shown(given)}: a kernel cannot depend on t. Put that factor into `of`")
        return term.expression

    def number(self, key: str, given: Given) -> float:
        try:
            value = constant(given, self.numbers) if isinstance(given, str) else float(given)
        except InputError as error:
            raise InputError(f"{key} = {shown(given)}: should be a number, or a constant formula: {error}") from None
        if not math.isfinite(value) or (key.endswith(".tau") and value < 0):
            raise InputError(f"{key} = {shown(given)}: should be finite{' and not negative' * key.endswith('.tau')}")
        return value


def checked_fields(tables: Mapping[str, Mapping[str, Any]], parameters: Collection[str]) -> Table:
    limits.require_at_most(len(tables), limits.FIELDS, "the number of fields", "Use fewer.")
    for name in tables:
        require_a_name(f"fields.{name}", name)
        if name in _NO_FIELD_NAMES or name in parameters:
            raise InputError(f"fields.{name}: this name has a meaning already; choose another")
    return Table({name: _field_terms(f"fields.{name}", terms, tables) for name, terms in tables.items()})


def _field_terms(key: str, terms: Mapping[str, Any], names: Collection[str]) -> FieldTerms:
    checked: dict[str, Any] = {}
    for term, value in terms.items():
        own = f"{key}.{term}"
        if term == "taxis" or (term == "diffusion" and isinstance(value, Mapping)):
            checked[term] = _by_field(own, value, names)
        elif term == "velocity":
            checked[term] = _vector(own, value)
        else:
            checked[term] = _given(own, value)
    return _of_a_kernel(key, checked) if checked.keys() & {"kernel", "of"} else FieldTerms(**checked)


def _of_a_kernel(key: str, terms: Mapping[str, Any]) -> FieldTerms:
    if not {"kernel", "of"} <= terms.keys():
        raise InputError(f'{key} needs both a kernel and what that acts on, as in kernel = "exp(-r^2)" and of = "n"')
    if others := [term for term, value in terms.items() if term not in ("kernel", "of") and value]:
        raise InputError(f"{key}.{others[0]} cannot stand beside a kernel, which sets the whole field at each instant")
    return FieldTerms(tau=0.0, kernel=terms["kernel"], of=terms["of"])


def _given(key: str, value: Any) -> Given:
    if isinstance(value, str):
        return value
    if type(value) not in (int, float) or not abs(value) <= limits.LARGEST:
        raise InputError(f"{key} = {shown(value)}: should be a number up to {limits.LARGEST:g}, or a formula in quotes")
    return float(value)


def _vector(key: str, value: Any) -> tuple[Given, ...]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= 3:
        raise InputError(f"{key} = {shown(value)}: should be a list with one entry for each axis, such as [0, 1]")
    return tuple(_given(key, part) for part in value)


def _by_field(key: str, value: Any, names: Collection[str]) -> Table:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} = {shown(value)}: should be a table by field, such as {{ {[*names][-1]} = 1 }}")
    return Table({known_field(f"{key}.{name}", name, names): _given(f"{key}.{name}", x) for name, x in value.items()})


def known_field(key: str, name: str, names: Collection[str]) -> str:
    if name in names:
        return name
    if name.lower() in names and (len(name) > 1 or {*names} == {"rho", "c"}):
        return name.lower()
    close = difflib.get_close_matches(name, list(names), 1)
    hint = f"did you mean '{close[0]}'?" if close else f"the fields are {', '.join(names)}"
    raise InputError(f"unknown key '{key}': there is no field '{name}'; {hint}")


def checked_walls(entries: Any, names: Collection[str]) -> tuple[WallEntry, ...]:
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError("walls should be a list of tables; in a file, begin each with [[walls]]")
    limits.require_at_most(len(entries), limits.WALLS, "the number of walls", "Join some by a formula.")
    return tuple(_wall(f"walls.{number}", entry, names) for number, entry in enumerate(entries, 1))


def _wall(key: str, entry: Mapping[str, Any], names: Collection[str]) -> WallEntry:
    where = None
    values = {}
    influxes = {}
    for written, value in entry.items():
        if written.lower() == "where":
            if type(value) not in (str, int):
                raise InputError(f"{key}.where = {shown(value)}: should be the name of one part, or a formula")
            where = str(value)
            continue
        name = known_field(f"{key}.{written}", written, names)
        if not isinstance(value, Mapping):
            values[name] = _given(f"{key}.{name}", value)
        elif [word.lower() for word in value] == ["influx"]:
            influxes[name] = _given(f"{key}.{name}.influx", *value.values())
        else:
            raise InputError(f"{key}.{name} = {shown(value)}: should be a fixed value, or {{ influx = … }}")
    if not values and not influxes:
        raise InputError(f"{key} names no field; give one a fixed value or an influx")
    return WallEntry(where, Table(values), Table(influxes))


def checked_measures(given: Mapping[str, Any]) -> Table:
    limits.require_at_most(len(given), limits.MEASURES, "the number of measures", "Use fewer.")
    return Table({name: _measure(name, value) for name, value in given.items()})


def _measure(name: str, value: Any) -> Measure:
    key = f"measures.{name}"
    require_a_name(key, name)
    if not isinstance(value, Mapping):
        return Measure(_given(key, value))
    parts = {word.lower(): part for word, part in value.items()}
    for kind in (kind for kind in ("front", "speed") if parts.keys() == {kind, "level"}):
        level = _given(f"{key}.level", parts["level"])
        return Measure(_given(f"{key}.{kind}", parts[kind]), level=level, is_a_speed=kind == "speed")
    if "of" not in parts or parts.keys() - {"of", "at"}:
        kinds = '{ of = "…", at = [x, y] }, { front = "…", level = 0.5 } or { speed = "…", level = 0.5 }'
        raise InputError(f"{key} = {shown(value)}: should be a formula to integrate, or {kinds}")
    return Measure(_given(f"{key}.of", parts["of"]), _vector(f"{key}.at", parts["at"]) if "at" in parts else None)
