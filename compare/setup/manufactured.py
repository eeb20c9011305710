"""The terms and the walls of a case with `[manufactured]`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ...base.types import Array, Mask
from ...meshes.walls import Part, named_parts
from ...model import Case
from ...model.cases.manufactured import Face, Manufactured, faces_of
from ...model.cases.statement import stated_fields
from ...model.formulas.expression import Call, Expression, call
from ...model.formulas.term import Term
from ...model.system.system import Condition, Equation, Wall
from ...model.system.uniform import ODD_SHARE
from .region import Region

# The derivatives of r have no value at the centre, so r is never less than this share of the domain.
_CORE = 1e-30
# An influx under this share of the flux nearby is the round-off of one that is 0.
_ROUND_OFF = 1e-12
_TIMES = 7


def _manufactured(case: Case, region: Region) -> Manufactured:
    polar = region.polar
    squares = (call("^", axis, 2.0) for axis in _legs(polar["r"]))
    polar["r"] = call("sqrt", call("+", reduce(partial(call, "+"), squares), (_CORE * region.extent) ** 2))
    return Manufactured(
        stated_fields(case), case.manufactured, case.formulas(polar), region.revolved or region.dimension
    )


def _legs(distance: Expression) -> list[Expression]:
    if isinstance(distance, Call) and distance.function == "hypot":
        return [leg for each in distance.operands for leg in _legs(each)]
    return [distance]


def with_their_sources(equations: Sequence[Equation], case: Case, region: Region) -> tuple[Equation, ...]:
    made = _manufactured(case, region)

    def fed(equation: Equation) -> Equation:
        name, reaction = equation.name, equation.reaction
        if equation.kernel and reaction:
            # The kernel acts on the distance from the solution, since no formula gives its integral.
            acted_on, *rest = reaction.derived[-1].operands
            convolved = call("convolved", call("-", acted_on, made.at_the_solution(made.fields[name].of or 0.0)), *rest)
            whole = call("+", call("-", convolved, name), made.solution(name))
        else:
            whole = call("+", reaction.expression if reaction else 0.0, made.source(name))
        key = f"the reaction of {name} with its manufactured source"
        outline = call("+", reaction.expression if reaction else 0.0, made.solution(name))
        return replace(equation, reaction=None if whole == 0 else Term(key, whole, equation.fields, outline=outline))

    return tuple(map(fed, equations))


def manufactured_walls(stated: Sequence[Wall], case: Case, region: Region, points: Array) -> list[Wall]:
    """Return the boundary conditions that the solution meets.

    `stated` are those of `[[walls]]`, and `points` sample the whole wall.
    """
    made = _manufactured(case, region)
    moving = [name for name in case.names if made.moves(name)]

    def held(names: Sequence[str]) -> dict[int, Condition]:
        values = (Term(f"manufactured.{name}", made.solution(name), case.names) for name in names)
        return {case.names.index(name): Condition(True, term) for name, term in zip(names, values, strict=True)}

    if region.given_mesh:  # No formula gives the normals of a user's mesh.
        return [Wall(partial(_in_all, []), held(moving))] if len(points) else []

    def fed(influxes: dict[str, float | str], within: list[Part]) -> Iterator[Wall]:
        parts = named_parts(region.coarsest_mesh) if len(points) else {}
        for face in faces_of(case.domain):
            covers = partial(_in_all, [parts[face.name], *within])
            if not (own := points[covers(points)]).size:
                continue
            conditions = {}
            for name, given in influxes.items():
                added = made.influx(name, face, given)
                if within or not _vanishes(made, name, face, own, case.time.end):
                    own_part = made.formulas.term(name, given).expression
                    key = f"the manufactured influx of {name}"
                    term = Term(key, call("+", own_part, added), case.names, outline=own_part)
                    conditions[case.names.index(name)] = Condition(False, term)
            yield Wall(covers, conditions)

    walls = [*fed(dict.fromkeys(moving, 0.0), [])]
    for wall, entry in zip(stated, case.walls, strict=True):
        walls += [*fed(entry.influxes, [wall.covers]), Wall(wall.covers, held([*entry.values]))]
    return [wall for wall in walls if wall.conditions]


def _in_all(parts: list[Part], points: Array) -> Mask:
    return np.all([np.ones(len(points), bool), *(part(points) for part in parts)], axis=0)


def _vanishes(made: Manufactured, name: str, face: Face, points: Array, end: float) -> bool:
    """Whether the solution lets nothing through this face, as a cosine does. The wall then stays closed."""
    influx = Term(name, made.influx(name, face._replace(plane={})), (name,))

    def greatest(places: Array) -> float:
        local = {"y": 0.0, "z": 0.0, **dict(zip("xyz", places.T, strict=False)), name: places[:, 0]}
        return max(np.abs(influx.unchecked(local | {"t": t})).max() for t in end * np.linspace(0, 1, _TIMES) ** np.pi)

    nearby = points * ODD_SHARE + (1 - ODD_SHARE) * ODD_SHARE * np.abs(points).max(initial=1.0)
    return not influx.integrals and greatest(points) <= _ROUND_OFF * greatest(nearby)
