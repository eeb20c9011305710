"""A case as pks has understood it: its equations, walls and start, with every number filled in."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, Protocol

from ...base.words import listed
from ..formulas.expression import VOLUME, Expression, call, substituted
from ..formulas.formula import Formula
from ..formulas.printing import multiple_of, printed, sum_in_words, summands_in_words
from ..formulas.structure import polar_coordinates
from ..pair.equations import Model
from .fields import FieldTerms, Formulas, Given
from .manufactured import Manufactured, faces_of
from .section import Table
from .sections import Domain, Initial, Time

_LAWS = {"virial": "D0*(rho + kappa*rho^2/2)", "power": "D0*rho^exponent/exponent"}
_OF_PYTHON = "a law that is given in Python"
_AS_THEY_ARE = {"r": "r", "theta": "theta"}


class Stated(Protocol):
    """The parts of a `Case` that a statement reads. `Case` is not imported, since it imports this module."""

    model: Model
    domain: Domain
    initial: Initial
    time: Time
    fields: Any
    walls: tuple[Any, ...]
    manufactured: Any

    @property
    def solution(self) -> Mapping[str, Given]: ...

    @property
    def starts(self) -> dict[str, Given]: ...

    @property
    def numbers(self) -> dict[str, float]: ...

    def formulas(self, polar: Mapping[str, Expression] | None = None) -> Formulas: ...

    def start_formula(self, name: str) -> Formula: ...


@dataclass(frozen=True)
class Statement:
    equations: list[str]
    domain: str
    walls: list[str]
    start: list[str]
    solution: list[str]
    """The exact solution, if the case states it."""
    sources: list[str]
    """The sources that `[manufactured]` adds to the equations and to the boundary conditions."""
    data: list[str]

    def __str__(self) -> str:
        blocks = {"Equations": self.equations, "Domain": [self.domain], "Walls": self.walls, "Start": self.start}
        blocks |= {"Exact solution": self.solution, "Added to make it exact": self.sources, "Data": self.data}
        return "\n".join("\n  ".join([title, *lines]) for title, lines in blocks.items() if lines)


def statement_of(
    case: Stated, means: Sequence[float] = (), measured: Mapping[str, str] | None = None, data: Sequence[str] = ()
) -> Statement:
    """State a case. `means` are the fields' initial means, if known. `measured` names the files of measured starts."""
    formulas = case.formulas(_AS_THEY_ARE)
    fields = stated_fields(case)
    equations = [_equation(name, terms, formulas) for name, terms in fields.items()]
    domain = f"{domain_in_words(case.domain)}, from t = 0 to {case.time.end:g}"
    solution = [
        f"{printed(name)} = {printed(formulas.term(name, own).expression)}" for name, own in case.solution.items()
    ]
    sources = [*_sources(case)] if case.manufactured else []
    start = [*_start(case, means, measured or {})]
    return Statement(equations, domain, [*_walls(case, formulas)], start, solution, sources, [*data])


def _sources(case: Stated) -> Iterator[str]:
    domain, fields = case.domain, stated_fields(case)
    dimension = len(domain.sides or ()) or (2 if domain.shape == "disk" and not domain.mesh else 3)
    polar = polar_coordinates((0.0, 0.0), domain.shape == "ball")
    del polar[VOLUME]  # Without the volume, a total is printed as a total.
    made = Manufactured(fields, case.manufactured, case.formulas(polar), dimension)

    def in_words(expression: Expression) -> str:
        return printed(expression).replace(printed(polar["r"]), "r").replace(printed(polar["theta"]), "θ")

    for name, terms in fields.items():
        if terms.of is None:
            yield f"to the reaction of {printed(name)}:   {in_words(made.source(name))}"
        else:
            acted_on = in_words(made.at_the_solution(terms.of))
            yield f"to {printed(name)}:   {in_words(made.solution(name))} − ∫ K(x − x') ({acted_on}) dx'"
    moving = [name for name in fields if made.moves(name)]
    if domain.mesh:
        yield f"the whole wall holds {listed(moving)} at the exact values"
        return
    for face, name in itertools.product(faces_of(domain), moving):
        if influx := made.influx(name, face):
            yield f"influx of {printed(name)} on {face.name}:   {in_words(influx)}"
    if any(wall.influxes for wall in case.walls):
        yield "where a wall has an influx of its own, its value at the exact solution is taken from these"
    if any(wall.values for wall in case.walls):
        yield "where a wall holds a field, it holds it at the exact value"


def stated_fields(case: Stated) -> dict[str, FieldTerms]:
    """The fields of `[fields]`, or the two that `[model]` is short for."""
    if case.fields:
        return case.fields
    model = case.model
    law = model.pressure if isinstance(model.pressure, str) else _OF_PYTHON
    diffusion, pressure = ("D0", 0.0) if law == "log" else (0.0, _LAWS.get(law, law))
    return {
        "rho": FieldTerms(diffusion, pressure, Table({"c": f"chi0*({model.sensitivity})"}), reaction=model.growth),
        "c": FieldTerms(diffusion="nu0", reaction=f"f0*({model.production}) - g0*c", tau="tau"),
    }


def _equation(name: str, terms: FieldTerms, formulas: Formulas) -> str:
    def of(given: Given) -> Expression:
        return formulas.term(name, given).expression

    own = printed(name)
    if terms.kernel is not None and terms.of is not None:
        kernel = printed(of(terms.kernel))
        return f"{own} = ∫ K(x − x') F(x') dx',   where K = {kernel} and F = {printed(of(terms.of))}"
    tau = formulas.number(name, terms.tau)
    diffusions = terms.diffusion if isinstance(terms.diffusion, Mapping) else {name: terms.diffusion}
    plain = [(other, D) for other, given in diffusions.items() if isinstance(D := of(given), float)]
    carried = [
        multiple_of(of(given), f"∇{printed(other)}") for other, given in diffusions.items() if other not in dict(plain)
    ]
    if terms.pressure == _OF_PYTHON:
        carried.append((1.0, f"{own} ∇Π({own})"))
    elif pressure := of(terms.pressure):
        carried.append((1.0, f"{own} ∇{printed(pressure) if isinstance(pressure, str) else f'({printed(pressure)})'}"))
    carried += [
        multiple_of(call("*", -1.0, of(given)), f"{own} ∇{printed(other)}") for other, given in terms.taxis.items()
    ]
    velocity = [*map(of, terms.velocity)]
    if any(part != 0 for part in velocity):
        carried.append((-1.0, f"{own} [{', '.join(map(printed, velocity))}]"))
    right = [(D, f"∇²{printed(other)}") for other, D in plain]
    if carried := [(factor, text) for factor, text in carried if factor]:
        sign = math.copysign(1, carried[0][0])
        right.append((sign, f"∇·({sum_in_words([(sign * factor, text) for factor, text in carried])})"))
    return f"{sum_in_words([(tau, f'∂{own}/∂t')])} = {sum_in_words(right + summands_in_words(of(terms.reaction)))}"


def domain_in_words(domain: Domain, is_given: bool = False) -> str:
    """Describe the domain. `is_given` says that a mesh takes the place of the shape."""
    if domain.mesh or is_given:
        return f"on the mesh {PurePath(domain.mesh).name}" if domain.mesh else "on a given mesh"
    if sides := domain.sides:
        spans = " × ".join(
            f"[{printed(low)}, {printed(low + side)}]" for low, side in zip(domain.corner, sides, strict=True)
        )
        axes = [axis for axis, side in zip("xyz", domain.period or (), strict=False) if side]
        return f"on the {domain.shape} {spans}" + f", periodic in {' and '.join(axes)}" * bool(axes)
    sizes = " and ".join(f"{name} {size:g}" for name, size in domain.sizes.items())
    return f"in a {domain.shape} of {sizes}" + ", along its radius" * (domain.symmetry == "radial")


def _walls(case: Stated, formulas: Formulas) -> Iterator[str]:
    for wall in case.walls:
        where = "on the whole wall" if wall.where is None else f"on {wall.where}"
        for words, table in (("{}", wall.values), ("influx of {}", wall.influxes)):
            for name, given in table.items():
                yield f"{words.format(printed(name))} = {printed(formulas.term(name, given).expression)}   {where}"
    yield (
        "elsewhere only what is added below crosses"
        if case.manufactured
        else "nothing else crosses"
        if case.walls
        else "nothing crosses"
    )


def _start(case: Stated, means: Sequence[float], measured: Mapping[str, str]) -> Iterator[str]:
    initial = case.initial
    formulas = case.formulas()
    for number, (name, terms) in enumerate((stated_fields(case)).items()):
        given = case.starts.get(name, means[number] if means else None if case.fields or number else case.model.rho0)
        if not formulas.number(name, terms.tau):
            yield f"{printed(name)} follows from the others"
            continue
        if name in measured:
            yield f"{printed(name)} from {measured[name]}"
            continue
        if given is None:
            yield f"{printed(name)} where its reaction rests"
            continue
        value = (
            substituted(case.start_formula(name).expression, case.numbers) if isinstance(given, str) else float(given)
        )
        noise = f"noise of size {initial.noise:g} and grain {initial.grain:g}" if initial.grain else ""
        noise = noise or ("" if case.starts else f"long waves of size {initial.noise:g}")
        yield f"{printed(name)} = {printed(value)}" + f", with {noise}" * bool(noise and not number)
