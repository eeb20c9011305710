"""The `System` of a case: its terms, the parts of its wall, and what its start says of their sizes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base import InputError
from ...base.types import Array, Mask
from ...meshes import cubature, simplex
from ...meshes.walls import Part, named_parts, sampled_wall
from ...model import Case, Model, Start
from ...model.cases.fields import Formulas, Given, Measure
from ...model.cases.meanings import SIGNS_OF_A_FORMULA
from ...model.cases.section import shown
from ...model.cases.statement import stated_fields
from ...model.formulas.expression import call, depends_on_the_place
from ...model.formulas.term import Term
from ...model.states.fronts import Front, Speed
from ...model.states.measures import Gauge
from ...model.system import from_fields
from ...model.system.completion import Sampled, completed, with_floating_means
from ...model.system.system import Condition, Equation, System, Wall
from ...model.system.uniform import at_rest_where_possible
from .manufactured import manufactured_walls, with_their_sources
from .radial import radial_equations, require_radial
from .region import Region

_MOST_SAMPLES = 2_000
# A field that its reaction takes under this share of its start has died out.
_DIED_OUT = 1e-15


def equations_of_the_fields(case: Case, region: Region) -> tuple[Equation, ...]:
    """Return the equations of `[fields]`. There are none for `[model]`, unless it has manufactured sources."""
    fields = stated_fields(case) if case.manufactured else case.fields
    equations = from_fields.equations_of(fields, case.formulas(region.polar), region.surroundings)
    if region.revolved and (kernels := [each.kernel.key for each in equations if each.kernel]):
        raise InputError(f"{kernels[0]} needs the whole domain. Leave out domain.symmetry")
    return with_their_sources(equations, case, region) if case.manufactured else equations


def means_of(equations: Sequence[Equation], region: Region, start: Start, first: float, second: float | None) -> Array:
    """Return the mean of each field at the start.

    `first` is the first field's mean. A field that the start leaves out gets the value at which its reaction rests.
    `second` is that value for the second field, if it is known.
    """
    mesh = region.coarsest_mesh
    given = [values is not None for values in start.fields(mesh.points[mesh.cells[:1]].mean(axis=1))]
    if len(given) > max(len(equations), 2):
        raise InputError(f"the start has {len(given)} fields, and the case {len(equations)}")
    is_missing = ~np.array([*given, *[False] * len(equations)][: len(equations)])
    means = np.zeros(len(equations))
    means[0] = first
    for field in (np.flatnonzero(~is_missing[1:]) + 1).tolist():
        means[field] = mean_of(region, start, field)
    if second is not None and is_missing[1]:
        means[1] = second
        return means
    return at_rest_where_possible(equations, means, is_missing)


def default_first_mean(
    case: Case, region: Region, equations: Sequence[Equation], starts: Sequence[Start | None] = ()
) -> float:
    """Return the value to which the first field's reaction takes it from rho0, or rho0 if it dies out.

    `starts` holds the start of each field alone.
    """
    usual = case.model.rho0
    if not (equations and equations[0].reaction):
        return usual
    starts = starts or [None] * len(equations)
    means = np.array([usual, *(mean_of(region, own, 0) if own else 0.0 for own in starts[1:])])
    found = float(at_rest_where_possible(equations, means, np.array([own is None for own in starts]))[0])
    return found if abs(found) > _DIED_OUT * usual else usual


def mean_of(region: Region, start: Start, field: int) -> float:
    own = start.of_field(field)
    if own and own.mean is not None:
        return own.mean
    if own and not is_signed(region, own):
        return cubature.integrate(region.coarsest_mesh, own.density, own.bounds).total / region.volume
    mesh = region.mesh_of_samples
    centres = mesh.place(simplex.quadrature(mesh.dimension, 2)[0])
    values = np.asarray(start.fields(centres.reshape(-1, mesh.dimension))[field]).reshape(centres.shape[:2])
    return float(mesh.cell_volumes @ np.average(values, 1, mesh.sweep(centres)) / mesh.volume)


def is_signed(region: Region, start: Start) -> bool:
    """Whether a start of one field is negative anywhere. With bounds, also a narrow dip is found."""
    bounds = start.bounds
    if bounds is None:
        return start.mean is not None and start.mean < 0
    if bounds(*(corner[None] for corner in region.bounding_box))[0].min() >= 0:
        return False

    def depth_between(lower: Array, upper: Array) -> tuple[Array, Array]:
        low, high = bounds(lower, upper)
        return np.maximum(-high, 0), np.maximum(-low, 0)

    mesh = region.coarsest_mesh
    deepest = cubature.integrate(mesh, lambda points: np.maximum(-start.first(points), 0), depth_between, 8).highest
    return bool(deepest > 1e-12 * np.abs(start.first(region.mesh_of_samples.points)).max())


def assembled(
    case: Case, region: Region, start: Start, equations: Sequence[Equation], means: Array, model: Model | None
) -> System:
    """Assemble the system. `model` is the same case as the paper's two fields between closed walls, or else None."""
    is_plain = model is not None and not model.has_formulas and not isinstance(case.initial.c, str) and not case.fields
    mesh = region.coarsest_mesh if is_plain and start.bounds else region.mesh_of_samples
    points = _inside(mesh.points, mesh.points.mean(axis=0))[:: 1 + len(mesh.points) // _MOST_SAMPLES]
    points = points if start.peaks is None else np.vstack([points, start.peaks])
    values = start.state(points, means)
    signed = [
        not equation.is_density and (row.min() < -1e-9 * row.max() or bool(own and is_signed(region, own)))
        for equation, row, own in zip(equations, values, map(start.of_field, range(len(values))), strict=True)
    ]
    wall_points = (
        sampled_wall(mesh).points.reshape(-1, mesh.dimension) if case.walls or case.manufactured else points[:0]
    )
    walls = walls_of(case, region, wall_points)
    if region.revolved:
        equations = radial_equations(equations, case, region)
    if model:
        signal = replace(equations[1], level=model.kinetics.level, level_rate=model.kinetics.level_rate)
        equations = equations[0], signal
    else:
        equations = [replace(equation, level=0.0, level_rate=0.0) for equation in equations]
    sampled = Sampled(points, values, means, signed, wall_points, region.extent, case.time.end, [*case.solution])
    return completed(with_floating_means(equations, walls), walls, sampled, model)


def _inside(points: Array, centre: Array) -> Array:
    """Move the points inwards a little, so that a pole on the wall or at a round number is finite, as in a scheme."""
    return points + cubature.INSET * (centre + 0.01 * np.ptp(points, axis=0) - points)


def walls_of(case: Case, region: Region, points: Array) -> list[Wall]:
    stated = _stated_walls(case, region, points)
    return manufactured_walls(stated, case, region, points) if case.manufactured else stated


def _stated_walls(case: Case, region: Region, points: Array) -> list[Wall]:
    if not case.walls:
        return []
    if not len(points):
        raise InputError("[[walls]] has no wall to be on: the domain is periodic along every axis")
    formulas = case.formulas(region.polar)
    parts = named_parts(region.coarsest_mesh)
    walls = []
    for number, entry in enumerate(case.walls, 1):
        key = f"walls.{number}"
        covers = _everywhere if entry.where is None else _part(f"{key}.where", entry.where, parts, formulas)
        if region.revolved and entry.where and entry.where.strip().lower() not in parts:
            require_radial(formulas.term(f"{key}.where", entry.where, of_fields=False), case, region)
        if not covers(points).any():
            raise InputError(f"{key}.where = {shown(entry.where)} matches nothing. The parts are {', '.join(parts)}")
        conditions = {
            case.names.index(name): Condition(is_fixed, formulas.term(f"{key}.{name}", given))
            for is_fixed, table in ((True, entry.values), (False, entry.influxes))
            for name, given in table.items()
        }
        for condition in conditions.values():
            require_radial(condition.term, case, region)
        walls.append(Wall(covers, conditions))
    return walls


def _part(key: str, where: str, parts: dict[str, Part], formulas: Formulas) -> Part:
    name = where.strip()
    if found := parts.get(name) or {other.lower(): part for other, part in parts.items()}.get(name.lower()):
        return found
    listed = f"The parts are {', '.join(parts)}"
    if not re.search(SIGNS_OF_A_FORMULA, name):
        raise InputError(f'{key} = {shown(where)}: there is no such part. {listed}; or give a formula, such as "x < 0"')
    try:
        term = formulas.term(key, where, of_fields=False)
    except InputError as error:
        raise InputError(f"{error}\n{listed}") from None
    if "t" in term.names:
        raise InputError(f"{key} = {shown(where)}: a part cannot move. Let its value or influx depend on t instead")
    return partial(_where_it_holds, term)


def _everywhere(points: Array) -> Mask:
    return np.ones(len(points), bool)


def _where_it_holds(term: Term, points: Array) -> Mask:
    local = {"y": 0.0, "z": 0.0, **dict(zip("xyz", points.T, strict=False)), term.fields[0]: points[:, 0]}
    return np.nan_to_num(term.unchecked(local)) != 0


def gauges_of(case: Case, region: Region) -> list[Gauge]:
    formulas = case.formulas(region.polar)
    return [_gauge(name, measure, formulas, case, region) for name, measure in case.measures.items()]


def _gauge(name: str, measure: Measure, formulas: Formulas, case: Case, region: Region) -> Gauge:
    key = f"measures.{name}"
    term = formulas.term(key, measure.of)
    if measure.at is not None:
        return Gauge(name, term, _place(f"{key}.at", measure.at, formulas, region))
    require_radial(term, case, region)
    if measure.level is None:
        return integral_of(name, term, region)
    centre = region.centre if region.is_round else None
    kind = Speed if measure.is_a_speed else Front
    return kind(name, term, None, formulas.number(f"{key}.level", measure.level), centre, region.holds)


def _place(key: str, given: Sequence[Given], formulas: Formulas, region: Region) -> Array:
    place = np.array([[formulas.number(key, each) for each in given]])
    if place.size != (dimension := region.revolved or region.dimension):
        raise InputError(f"{key} has {place.size} coordinate(s), and this domain needs {dimension}")
    if not region.holds(place, 1e-3)[0]:
        raise InputError(f"{key} = {place[0].tolist()} lies outside the domain")
    return place


def integral_of(name: str, term: Term, region: Region) -> Gauge:
    if term.integrals and not depends_on_the_place(term.expression):
        # The formula is one number already, and is not to be multiplied by the volume.
        term = Term(term.key, call("/", term.expression, region.volume), term.fields)
    return Gauge(name, term, None)
