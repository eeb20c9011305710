"""The modes of the domain over a parameter's range: from theory for a shape, and by finite elements for a mesh file."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...base.types import Array, Indices
from ...fem.eigen import neumann_modes
from ...fem.space import Space
from ...meshes.geometry import is_solid_of_revolution
from ...model.modes.eigenmodes import Eigenmode, Eigenmodes, eigenmodes
from ..estimates import from_refinement, refined
from ..problem import Problem
from ..steady.threshold import levels_for_a_wave
from .parameter import Parameter

# About this many modes are listed at most for a shape.
_MOST_OF_A_SHAPE = 100_000
# About this many modes are computed at most for a mesh file.
_MOST_OF_A_MESH = 300
# Eigenvalues from theory that are relatively this close are one multiple eigenvalue.
_EQUAL = 1e-9
# A mesh may split a multiple eigenvalue by this share.
_SPLIT = 1e-4
# The mesh of a round domain may split a multiple eigenvalue by this share.
_SPLIT_IF_ROUND = 5e-3


class DomainModes:
    """The eigenmodes of the domain. Each keeps its number as the domain stretches."""

    def __init__(self, parameter: Parameter, wavenumber: float, tolerance: float) -> None:
        self._parameter, problem = parameter, parameter.given
        self._largest = max((parameter.region_at(s) for s in (0.0, 1.0)), key=lambda region: region.volume)
        # Weyl's law gives roughly the wavenumber that this many modes reach.
        most = _MOST_OF_A_MESH if problem.given_mesh else _MOST_OF_A_SHAPE
        affordable = math.pi * (most / self._largest.span) ** (1 / problem.dimension)
        self.wavenumber = min(wavenumber, affordable)
        self.is_complete = wavenumber <= affordable
        if mesh := problem.given_mesh:
            self._fixed, self.errors = _of_a_mesh(problem, self.wavenumber, tolerance)
            self._closeness = _SPLIT_IF_ROUND if is_solid_of_revolution(mesh) else _SPLIT
        else:
            self._fixed = eigenmodes(self._largest.domain, self.wavenumber)
            self.errors = np.zeros(len(self._fixed.eigenvalues))
            self._closeness = _EQUAL
        self.multiplicities = self._fixed.multiplicities

    def widest_gap(self, s: float) -> float:
        """Return the widest gap between successive wavenumbers. The modes along one axis or radius have that gap."""
        region = self._parameter.region_at(s)
        if sides := None if region.given_mesh else region.domain.sides:
            return (2 if region.period else 1) * math.pi / max(sides)
        return 2 * math.pi / float(np.ptp(region.bounding_box, axis=0).max())

    def at(self, s: float) -> Eigenmodes:
        if not self._parameter.moves_the_domain:
            return self._fixed
        return eigenmodes(self._parameter.case_at(s).domain, self.wavenumber, self._largest.domain)

    def equal_to(self, number: int, s: float) -> Indices:
        """The modes that share this one's eigenvalue, itself included."""
        eigenvalues = self.at(s).eigenvalues
        equal = np.abs(eigenvalues - eigenvalues[number]) <= self._closeness * eigenvalues[number]
        return np.flatnonzero(equal)[:: 1 if self._parameter.given.given_mesh else -1]  # The modes along x come first.


def _of_a_mesh(problem: Problem, wavenumber: float, tolerance: float) -> tuple[Eigenmodes, Array]:
    def errors_of(levels: list[tuple[Space, Array, Array]]) -> Array:
        return np.array([from_refinement(own).error for own in np.transpose([each[1] for each in levels]).tolist()])

    def is_enough(levels: list[tuple[Space, Array, Array]]) -> bool:
        eigenvalues = levels[-1][1]
        wanted = eigenvalues <= max(wavenumber**2, eigenvalues[0])
        return bool((errors_of(levels) <= tolerance * eigenvalues)[wanted].all())

    levels = refined(_levels(problem, wavenumber), is_enough)
    eigenvalues = np.append(0.0, levels[-1][1])
    modes = Eigenmodes(eigenvalues, np.ones(len(eigenvalues), int), partial(_mode_of_a_mesh, *levels[-1]))
    return modes, np.append(0.0, errors_of(levels))


def _levels(problem: Problem, wavenumber: float) -> Iterator[tuple[Space, Array, Array]]:
    count = 0
    for mesh, degree in levels_for_a_wave(problem, wavenumber**2):
        space = Space(mesh, degree, 2 * degree)
        eigenvalues, shapes = neumann_modes(space, count or 4)
        while not count and eigenvalues[-1] < wavenumber**2 and 2 * len(shapes) < min(space.size / 2, _MOST_OF_A_MESH):
            eigenvalues, shapes = neumann_modes(space, 2 * len(shapes))
        count = len(shapes)
        yield space, eigenvalues, shapes


def _mode_of_a_mesh(space: Space, eigenvalues: Array, shapes: Array, number: int) -> Eigenmode:
    if not number:
        return Eigenmode(0.0, "", lambda points: np.ones(len(points)))
    shape = shapes[number - 1] / np.abs(shapes[number - 1]).max()
    return Eigenmode(
        float(eigenvalues[number - 1]), f"mode {number}", lambda points: space.interpolation(points) @ shape
    )
