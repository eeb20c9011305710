"""The states of a branch as rows of numbers, and as fields on one mesh."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...meshes import Mesh
from ...meshes.refining.refine import lattice_mesh
from ...model import Start
from .crossings import Uniform
from .family import BalanceFamily
from .setting import DiagramSetting
from .tracing import Mark

# The mesh for the states has two points for each unknown, but at least this many, by dimension.
_FEWEST_POINTS = {1: 400, 2: 1200, 3: 2500}
# The mesh for the states has at most about this many points, by dimension.
_MOST_POINTS = {1: 2000, 2: 12_000, 3: 12_000}


@dataclass(frozen=True, eq=False)
class DiagramRow:
    s: float
    unstable: int
    """The count of unstable eigenvalues from here to the next row."""
    step: float
    """The length of the branch since the last row."""
    spread: float
    W_excess: float
    means: Array
    values: Array
    """The axes are (field, point)."""


def mesh_for_states(setting: DiagramSetting, level: int) -> Mesh:
    """Return a straight-sided mesh of the reference domain."""
    region = setting.reference.region
    count = np.clip(2 * setting.basis(level).size, _FEWEST_POINTS[region.dimension], _MOST_POINTS[region.dimension])
    if mesh := region.given_mesh:
        return lattice_mesh(mesh, math.ceil((count / len(mesh.points)) ** (1 / mesh.dimension)))[0]
    mesh = region.shape_mesh((region.span / count) ** (1 / region.dimension))
    return Mesh(mesh.points, mesh.cells)


def uniform_row(setting: DiagramSetting, uniform: Uniform, unstable: int, step: float, mesh: Mesh) -> DiagramRow:
    state = uniform.waves.state
    W_excess = 0.0 if setting.parameter.middle.system.energy else math.nan
    return DiagramRow(uniform.s, unstable, step, 0.0, W_excess, state, state[:, None].repeat(len(mesh.points), axis=1))


def rows_of(setting: DiagramSetting, marks: list[Mark], mesh: Mesh) -> list[DiagramRow]:
    families = {level: BalanceFamily(setting, level) for level in {mark.level for mark in marks}}
    samplers = {level: family.basis.sampler(mesh.points) for level, family in families.items()}
    parameter = setting.parameter
    rows = list[DiagramRow]()
    floors = np.array([[0.0 if each.stays_positive else -np.inf] for each in parameter.system_at(0.5).equations])
    for before, mark in zip([marks[0], *marks], marks, strict=False):
        family = families[mark.level]
        s = mark.point.s
        balance, unknowns = family.balance(s), family.unknowns(mark.point.x)
        inside = balance.fields(unknowns, np.array([*map(balance.basis.values, unknowns)]))
        means = np.average(inside, 1, balance.basis.weights)
        spread = math.sqrt(np.average((inside[0] - means[0]) ** 2, weights=balance.basis.weights))
        values = np.maximum(balance.fields(unknowns, np.array([*map(samplers[mark.level], unknowns)])), floors)
        way = mark.point.y - before.point.y if before.level == mark.level else 0 * mark.point.y
        energy = parameter.energy_at(s)
        W_excess = balance.W_excess(unknowns, energy) if energy else math.nan
        step = math.sqrt(family.continuation.product(way, way))
        rows.append(DiagramRow(s, mark.unstable, step, spread, W_excess, means, values.astype(np.float32)))
    return rows


def start_at(setting: DiagramSetting, mark: Mark | None, row: DiagramRow) -> Start:
    """`mark` is None for a homogeneous state."""

    def fields(points: Array) -> tuple[Array, ...]:
        if mark is None:
            return tuple(row.means[:, None].repeat(len(points), axis=1))
        family = BalanceFamily(setting, mark.level)
        balance, unknowns = family.balance(mark.point.s), family.unknowns(mark.point.x)
        is_radial = setting.reference.region.revolved
        sampler = balance.basis.sampler(np.linalg.norm(points, axis=1, keepdims=True) if is_radial else points)
        return tuple(balance.fields(unknowns, np.array([*map(sampler, unknowns)])))

    return start_with_means(fields, row.means, setting.parameter.middle.are_densities)


def start_with_means(fields: Callable[[Array], tuple[Array, ...]], means: Array, are_densities: list[bool]) -> Start:
    """Return a start in which each density keeps its mean exactly."""

    def alone(number: int) -> Start | None:
        return Start(lambda points: (fields(points)[number],), float(means[number])) if are_densities[number] else None

    return Start(fields, float(means[0]), others=tuple(map(alone, range(1, len(means)))))
