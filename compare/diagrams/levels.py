"""Ever finer bases for a diagram. A branch is followed on the first that resolves it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base import InputError, limits
from ...base.types import Operator
from ...fem.basis import ElementBasis
from ...fem.space import Space, unknowns
from ...fem.steady import steady_space
from ...meshes import Mesh
from ...model.steady.basis import Basis
from ...spectral.bases.modes import Modes
from ...spectral.basis import ModeBasis
from ..problem import Problem
from ..schemes.series import modes_of, obstacle_to_a_series
from ..steady.discretisations import element_levels

# The first level has this degree, by dimension.
_FIRST_DEGREE = {1: 5, 2: 4, 3: 3}
# The degree rises to this before the cells shrink, by dimension.
_LAST_DEGREE = {1: 8, 2: 7, 3: 5}
# All fields together have at most this many unknowns, by dimension.
_MOST_UNKNOWNS = {1: 20_000, 2: 60_000, 3: 14_000}
# The first cells are this many radians of the finest wave long, by dimension.
_CELL = {1: 1.2, 2: 1.8, 3: 2.0}
# A domain is at least this many cells long, by dimension.
_FEWEST_CELLS = {1: 12, 2: 4, 3: 2}
# A pattern that repeats bifurcates cleanly only if its mesh does too, so an interval has a multiple of this many cells.
_REPEATS = 12
_FINER_CELLS = 1.5
# The first series reaches this many times the finest wavenumber, by dimension.
_HARMONICS = {1: 6.0, 2: 3.5, 3: 2.5}
# The first series has at least this many modes along an axis, by dimension.
_FEWEST_MODES = {1: 24, 2: 8, 3: 6}
_MORE_MODES = {1: 1.4, 2: 1.28, 3: 1.2}
_MOST_MODES = 4_200
# With finite elements a branch is followed on up to this many unknowns, by dimension.
_MOST_TRACED = {1: 5_000, 2: 8_000, 3: 8_000}
# With a series a branch is followed on up to this many modes.
_MOST_MODES_TRACED = 1_200
# A branch may always be followed on this multiple of the size of the first level.
_MORE_THAN_AT_FIRST = 4
# The grid is that of a series this many times as long.
_LONGER = 1.5
# The edge of a vacuum is integrated on the grid of a series this many times as long.
_LONGER_FOR_AN_EDGE = {1: 40.0, 2: 12.0, 3: 2.5, "disk": 4.0}


class Levels:
    def __init__(self, problem: Problem, method: str, wavenumber: float, has_an_edge: bool) -> None:
        """`problem` has the largest domain of the range, and `wavenumber` is the finest wave that grows in that."""
        self._problem = problem
        self._method = method
        self._wavenumber = wavenumber
        self._has_an_edge = has_an_edge
        self._rows = 1 if has_an_edge else len(problem.system.names)
        self._made: dict[int, Basis | None] = {}
        self._adopters: dict[tuple[int, int], Operator] = {}
        if method != "fem" and (cause := obstacle_to_a_series(problem)):
            raise InputError(f"the {method} method cannot solve this case: {cause}. Use --method fem")
        if self.basis(0) is None:
            raise InputError(
                f"the domain holds too many waves for a diagram by {method}: waves up to k = {wavenumber:.3g} grow. "
                "Narrow the range or the domain"
            )

    def basis(self, level: int) -> Basis | None:
        """Return the basis of this refinement level, or None if it would be too large."""
        if level not in self._made:
            self._made[level] = self._of_elements(level) if self._method == "fem" else self._of_modes(level)
        return self._made[level]

    def can_trace(self, level: int) -> bool:
        """Tell whether a whole branch can be afforded on this level."""
        first, own = self.basis(0), self.basis(level)
        assert first is not None
        most = _MOST_TRACED[self._problem.dimension] if self._method == "fem" else _MOST_MODES_TRACED
        return own is not None and self._rows * own.size <= max(most, _MORE_THAN_AT_FIRST * self._rows * first.size)

    def adopter(self, source: int, target: int) -> Operator:
        """Return the operator that transfers a function from the `source` level to the `target` level."""
        if (source, target) not in self._adopters:
            basis = self.basis(target)
            assert basis is not None
            self._adopters[source, target] = basis.adopter(self.basis(source))
        return self._adopters[source, target]

    def _of_elements(self, level: int) -> Basis | None:
        levels = element_levels(self._sized) if self._problem.given_mesh else self._of_a_shape()
        mesh, degree = next(itertools.islice(levels, level, None), (None, 0))
        if mesh is None or self._rows * unknowns(mesh, degree) > _MOST_UNKNOWNS[mesh.dimension]:
            return None
        space = steady_space(mesh, degree) if self._has_an_edge else Space(mesh, degree)
        return ElementBasis(space, *self._problem.bounding_box)

    @property
    def _size(self) -> float:
        problem, dimension = self._problem, self._problem.dimension
        longest = float(np.ptp(problem.bounding_box, axis=0).max())
        return problem.case.fem.size or min(_CELL[dimension] / self._wavenumber, longest / _FEWEST_CELLS[dimension])

    @property
    def _sized(self) -> Problem:
        is_coarse = self._size / 2 < self._problem.coarsest_size
        return self._problem.updated({"fem.size": self._size / 2}) if is_coarse else self._problem

    def _of_a_shape(self) -> Iterator[tuple[Mesh, int]]:
        """Yield meshes and degrees, raising the degree first.

        At a vacuum's edge that gains little, so there the cells shrink instead.
        """
        problem, dimension, size = self._problem, self._problem.dimension, self._size
        degree = problem.case.fem.degree or _FIRST_DEGREE[dimension]
        last = degree if self._has_an_edge else min(max(_LAST_DEGREE[dimension], degree), limits.DEGREE)
        cells = 0
        while self._rows * problem.region.span * (degree / size) ** dimension <= _MOST_UNKNOWNS[dimension]:
            repeats = math.ceil(problem.region.span / size / _REPEATS)
            mesh = problem.shape_mesh(problem.region.span / (repeats * _REPEATS) if dimension == 1 else size)
            if len(mesh.cells) >= _FINER_CELLS * cells:
                cells = len(mesh.cells)
                yield from ((mesh, each) for each in range(degree, last + 1))
                degree = last
            size /= 1.1

    def _of_modes(self, level: int) -> Basis | None:
        modes = modes_of(self._problem)
        dimension = self._problem.dimension
        fewest = np.array([_FEWEST_MODES[dimension]] * dimension) / ([1, 2] if self._problem.disk else 1)
        first = np.maximum(modes.counts_for(_HARMONICS[dimension] * self._wavenumber), fewest)
        own = _resized(modes, first * _MORE_MODES[dimension] ** level)
        if self._rows * own.size > _MOST_MODES:
            return None
        longer = _LONGER_FOR_AN_EDGE["disk" if self._problem.disk else dimension] if self._has_an_edge else _LONGER
        return ModeBasis(own, _resized(modes, longer * np.array(own.counts)))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_made": {}, "_adopters": {}}


def _resized(modes: Modes, counts: Any) -> Modes:
    whole = (math.ceil(count) for count in counts)
    return modes.resized(tuple(count + count % 2 * wraps for count, wraps in zip(whole, modes.wraps, strict=True)))
