"""Sequences of ever finer discretisations. Each level is only a little finer, which keeps error bars tight."""

import math
from collections.abc import Iterator

from ...base import InputError, limits
from ...fem.space import unknowns
from ...fem.steady import ElementDiscretisation, steady_space
from ...meshes import Mesh
from ...meshes.geometry import is_solid_of_revolution
from ...meshes.refining.refine import graded, refined
from ...model.steady.fixed_point import FreeBoundary, SteadyProblem
from ...spectral.bases.bessel import basis_of
from ...spectral.paper.steady import GalerkinSteady
from ...spectral.pointwise import BoxDiscretisation, ModeDiscretisation
from ..problem import Problem

METHODS = ("fem", "pointwise", "spectral")

# Refinement stops at these numbers of unknowns, by dimension, though never before the third level.
_MOST_UNKNOWNS = {1: 20_000, 2: 70_000, 3: 16_000}
_CUTOFFS = (16, 21, 28, 37, 49, 65, 86, 114)
# Each mesh has at least this many times the cells of the last.
_MORE_CELLS = 1.6
# Each cell size that is tried is smaller than the last by this factor.
_SMALLER = 1.125
# The edges of a user's mesh are cut into this many parts, once its degree is high.
_CUTS = (2, 3, 4, 6, 8, 12, 16)
_GRID_DENSITIES = (1.0, 1.3, 1.7, 2.2, 3.0)
# A box has this many nodes along each of its longest sides. The key is the number of those sides.
_NODES_OF_A_BOX = {
    1: (200, 320, 540, 900, 1500, 2500, 4000, 6400),
    2: (48, 72, 108, 160, 240, 360, 540),
    3: (20, 27, 36, 48, 64, 90),
}


def element_levels(problem: Problem) -> Iterator[tuple[Mesh, int]]:
    """Yield ever finer meshes, each with its degree."""
    for count, (mesh, degree) in enumerate(_given_levels(problem) if problem.given_mesh else _shape_levels(problem)):
        if count >= 3 and unknowns(mesh, degree) > _MOST_UNKNOWNS[mesh.dimension]:
            return
        yield mesh, degree


def _shape_levels(problem: Problem) -> Iterator[tuple[Mesh, int]]:
    settings = problem.case.fem
    flat = problem.dimension < 3
    degree = settings.degree or (4 if flat else 3)
    size = settings.size or problem.coarsest_size * (4 / 3 if flat else 1.5)
    cells = 0
    problem.require_room_for(size, degree)
    while True:
        mesh = problem.shape_mesh(size)
        if len(mesh.cells) > _MORE_CELLS * cells:
            cells = len(mesh.cells)
            yield mesh, degree
        size /= _SMALLER


def _given_levels(problem: Problem) -> Iterator[tuple[Mesh, int]]:
    """Refine a user's mesh, which is the domain. The degree rises first, and cells at re-entrant corners shrink."""
    mesh = problem.mesh
    large = unknowns(mesh, 4) > 4 * _MOST_UNKNOWNS[mesh.dimension]
    first = min(problem.case.fem.degree or (1 if large else 2), limits.DEGREE - 2)
    highest = max(first + 2, 5)
    for count, degree in enumerate(range(first, highest + 1)):
        yield graded(mesh, 0 if large else 3 * count), degree
    for factor in _CUTS:
        count = highest - first + math.ceil(math.log2(factor))
        yield graded(refined(mesh, factor), 3 * count), highest


def _box_levels(problem: Problem, sides: tuple[float, ...]) -> Iterator[SteadyProblem]:
    for nodes in _NODES_OF_A_BOX[sum(math.isclose(side, max(sides)) for side in sides)]:
        yield FreeBoundary(problem.model, BoxDiscretisation(problem.model, sides, nodes))


def steady_levels(problem: Problem, method: str) -> Iterator[SteadyProblem]:
    model = problem.model
    if method == "fem":
        discretisation = None
        is_round = is_solid_of_revolution(problem.given_mesh or problem.shape_mesh(problem.coarsest_size))
        for mesh, degree in element_levels(problem):
            discretisation = ElementDiscretisation(steady_space(mesh, degree), model, is_round, discretisation)
            yield FreeBoundary(model, discretisation)
    elif method == "pointwise" and problem.case.domain.sides and not problem.given_mesh:
        yield from _box_levels(problem, problem.case.domain.sides)
    elif method == "pointwise":
        radius = problem.require_disk(method).radius
        for cutoff in _CUTOFFS:
            yield FreeBoundary(model, ModeDiscretisation(model, radius, cutoff, 2.0))
    elif method == "spectral":
        # P and M define this problem, so only its quadrature is left to refine.
        radius = problem.require_disk(method).radius
        modes = problem.case.spectral
        for density in _GRID_DENSITIES:
            yield GalerkinSteady(model, radius, basis_of(modes.P, modes.M), density)
    else:
        raise InputError(f"unknown method '{method}'; a branch is followed by {', '.join(METHODS)}")
