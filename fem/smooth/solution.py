"""A state of the smooth scheme, as the rest of pks sees it.

A polynomial may dip below 0 where a field that stays positive all but vanishes. What is shown is the nearest function
that does not, and has the same total: the polynomial less a tiny constant, cut off at 0.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ...base.types import Array, Indices
from ...meshes import simplex
from ...meshes.locate import locate_inside, remembered
from ...model.states import aggregates, basins
from ...model.states.solution import Solution
from ...model.system.collapse import PEAK
from ...model.system.energy import Quadrature
from ...model.system.uniform import source_of
from ..convolution import COARSER, relative_gap
from ..guards import spike_message
from ..lattice import Lattice
from ..linear.choice import Use, factors_win
from ..space import Space
from .convolution import OnQuadraturePoints
from .equations import SmoothEquations

# Only the mesh holds up a peak whose top degree is more than this share of its height.
_SPIKE = 0.15
# A peak is narrow for the mesh if its top degree is more than this share of its height.
_NARROW = 0.03
# Aggregates are weighed on a lattice of about this many points, if the nodes are fewer.
_POINTS_FOR_WEIGHING = 40_000
_MOST_ITERATIONS = 6
# A cell rivals the highest if it is within this share of the range.
_RIVAL = 0.005
# At most this many cells count as rivals.
_MOST_RIVALS = 60
# An extreme errs by at most about this multiple of its cell's top degree.
_OF_THE_TOP_DEGREE = 0.33
# The steps make an extreme err by at most about this multiple of one step's error there.
_OF_THE_STEPS = 2.0


def _lowering(values: Array, weights: Array, total: float) -> float:
    """The δ for which max(values − δ, 0) has this total. Newton's method rises to it, in a few steps."""
    found = 0.0
    for _ in range(_MOST_ITERATIONS):
        is_kept = values > found
        values, weights = values[is_kept], weights[is_kept]
        if not values.size or (found and is_kept.all()):
            break
        found = max(float((weights @ values - total) / weights.sum()), 0.0)
    return found


def _rivals(heights: Array) -> Indices:
    """The cells that might hold the true peak."""
    cells = np.argsort(heights)[-_MOST_RIVALS:]
    return cells[heights[cells] >= heights.max() - _RIVAL * np.ptp(heights)]


class SmoothSolution(Solution):
    adapts = False

    def __init__(self, equations: SmoothEquations, state: Array, t: float, ceilings: Array | None = None) -> None:
        self.system = equations.system
        self.t = t
        self.unknowns = equations.space.size
        self._equations = equations
        self._space = equations.space
        self.state = state
        self.step_errors = np.zeros_like(state)
        """The largest errors that the latest steps are estimated to have made."""
        self._ceilings = np.full(len(state), np.inf) if ceilings is None else ceilings
        self._levels = self.system.levels(t)
        self._totals = state @ self._space.node_weights + self._levels * self._space.volume
        self._floors = np.array([0.0 if each.stays_positive else -np.inf for each in self.system.equations])

    @property
    def points(self) -> Array:
        return self._space.points

    @property
    def weights(self) -> Array:
        return self._space.weights.ravel()

    @cached_property
    def _uncut(self) -> Array:
        return self._equations.at_points(self.state, self.t).values.reshape(len(self.state), -1)

    @cached_property
    def _offsets(self) -> Array:
        """The constants that take the polynomials to what is shown, before the cut."""
        offsets = self._levels.copy()
        for field in np.flatnonzero(self._uncut.min(axis=1) + offsets < self._floors):
            offsets[field] -= _lowering(
                np.minimum(self._uncut[field] + offsets[field], self._ceilings[field]),
                self.weights,
                self._totals[field],
            )
        return offsets

    def _cut(self, excess: Array) -> Array:
        """Turn values of the polynomials, given as (field, …), into those that are shown."""
        return np.maximum(np.minimum(excess.T, self._ceilings - self._levels) + self._offsets, self._floors).T

    @cached_property
    def values(self) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        whole = np.minimum(self._uncut, (self._ceilings - self._levels)[:, None]) + self._offsets[:, None]
        return np.maximum(whole, self._floors[:, None], out=whole)

    @cached_property
    def _ranges(self) -> Array:
        lowest = self.lowest_before_the_cut - self._levels
        highest = np.maximum(self.state.max(axis=1), self._uncut.max(axis=1))
        return np.array([self._cut(lowest), self._cut(highest), self._totals]).T

    def ranges(self) -> Array:
        return self._ranges

    @cached_property
    def lowest_before_the_cut(self) -> Array:
        """The lowest value of each field's polynomial, at the nodes and the quadrature points."""
        return np.minimum(self.state.min(axis=1), self._uncut.min(axis=1)) + self._levels

    def of_the_first_field(self) -> tuple[float, float, float, float]:
        """Return the first field's total, its extremes and its deviation."""
        lowest, highest, total = self._ranges[0].tolist()
        excess = self.values[0] - total / self._space.volume
        return total, lowest, highest, math.sqrt(self.weights @ (excess * excess) / self._space.volume)

    @cached_property
    def W_excess(self) -> float:
        if self.system.energy is None:
            return math.nan
        covers = self._equations.covers
        quadrature = Quadrature(self.weights, self.points.T, self._gradient_squared, covers.__getitem__)
        return self.system.energy.excess(quadrature, self._for_the_energy)

    def _gradient_squared(self, field: int) -> float:
        varying = self.state[field] - self.state[field, 0]  # A large mean would leave round-off.
        return varying @ self._space.stiffness_times(varying)

    @property
    def _for_the_energy(self) -> list[Array]:
        equations = self.system.equations
        return [self.values[k] if each.is_density else self._uncut[k] for k, each in enumerate(equations)]

    def dissipation(self, rates: Array) -> float:
        if self.system.energy is None:
            return math.nan
        at_points = self._equations.at_points(rates, self.t).values.reshape(len(rates), -1)
        return self.system.energy.dissipation(self.weights, self.points.T, self._for_the_energy, at_points)

    @cached_property
    def _extremes(self) -> Array:
        space = self._space
        return self._cut(np.array([(-space.highest_value(-u), space.highest_value(u)) for u in self.state]))

    def extremes(self) -> Array:
        return self._extremes

    def known_errors(self) -> Array:
        """Estimate the extremes' errors from the top degree and the latest steps in their cells, and from the cut."""
        space = self._space
        on_cells = self.state[:, self._space.dofs]
        known = np.zeros((len(self.state), 2))
        for field, end in np.ndindex(len(self.state), 2):
            cells = _rivals(on_cells[field].max(axis=1)) if end else on_cells[field].min(axis=1).argmin(keepdims=True)
            of_cells = _OF_THE_TOP_DEGREE * np.abs(on_cells[field, cells] @ space.tables.top_degree).max()
            known[field, end] = max(of_cells, _OF_THE_STEPS * self.step_errors[field, space.dofs[cells]].max())
        known += (self._levels - self._offsets)[:, None]
        known[:, 0] += np.maximum(self._floors - self._levels - self.state.min(axis=1), 0)
        return known

    def sample(self, points: Array) -> Array:
        space = self._space
        mesh = space.mesh
        matrix = remembered(mesh, points, space.degree, lambda: space.interpolation_in(*locate_inside(mesh, points)))
        return self._cut(np.array([matrix @ own for own in self.state]))

    def gradient(self, field: int, points: Array | None = None) -> Array:
        return self._space.gradient_at(self.state[field], points)

    def error_of_its_kernels(self) -> float:
        equations, space = self._equations, self._space
        local = equations.at_points(self.state, self.t).local if self.system.kernels else {}
        jacobi = sparse.diags_array(1 / space.mass.diagonal())
        gaps = [0.0]
        for field, kernel in self.system.kernels.items():
            source = source_of(self.system.equations[field]).unchecked(local)
            both = equations.convolutions[field], OnQuadraturePoints(kernel, space, COARSER)
            loads = (space.load(each(source)) for each in both)
            gaps.append(relative_gap(*(cg(space.mass, own, rtol=1e-9, M=jacobi)[0] for own in loads)))
        return max(gaps)

    def summits(self) -> tuple[aggregates.Relief, Indices]:
        """Find the summits of a relief whose places are the nodes."""
        return self._summits_on(self._space, self.state[0])

    def _summits_on(self, space: Space | Lattice, first: Array) -> tuple[aggregates.Relief, Indices]:
        heights = np.maximum(np.minimum(first, self._ceilings[0] - self._levels[0]) + self._offsets[0], 0)
        relief = aggregates.Relief(heights, *space.neighbours, space.mesh.period, space.mesh.points.min(axis=0))
        # The ripples round a step are no aggregates.
        least = max(self._totals[0] / self._space.volume, np.nan_to_num(self._ceilings[0], posinf=0) / 2)
        if factors_win(Use.SMOOTH_BY_FIELD, self._space.size, space.mesh.dimension):
            return relief, aggregates.summits(relief, least, float(heights.min()))
        from ..summits import summits  # Multigrid has loaded Numba.

        return relief, summits(relief, least, float(heights.min()))

    def peak_places(self) -> Array | None:
        return self._space.nodes[tops] if len(tops := self.summits()[1]) else None

    def aggregates(self) -> list[aggregates.Aggregate]:
        space, dimension = self._space, self._space.mesh.dimension
        # Of a field with both signs, the aggregates hold only what is above 0.
        is_signed = self.values[0].min() < 0
        mass = self.weights @ np.maximum(self.values[0], 0) if is_signed else self._totals[0]
        if len(self.summits()[1]) == 1 and not space.mesh.period:  # A single aggregate has all the mass.
            held = self.weights * np.maximum(self.values[0], 0)
            centre = tuple((held @ self.points / held.sum()).tolist())
            return [aggregates.Aggregate(float(mass), float(self._extremes[0, 1]), centre)]
        wanted = space.degree * (_POINTS_FOR_WEIGHING / space.size) ** (1 / dimension)
        fine = Lattice(space.mesh, int(np.clip(wanted, space.degree, 3 * space.degree)))
        first = np.empty(fine.size)
        first[fine.dofs] = self.state[0, space.dofs] @ simplex.lagrange_values(space.degree, fine.reference)
        relief, tops = self._summits_on(fine, first)
        peaks = np.zeros((len(self.state), len(tops)))
        if not (cells := fine.cells_round(tops)):
            return []
        highest = space.highest_in(self.state[0], np.concatenate(cells))
        peaks[0] = np.maximum.reduceat(highest, np.cumsum([0, *map(len, cells[:-1])]))
        heights = relief.heights * (mass / (fine.volumes @ relief.heights or 1.0))
        return basins.measure(relief, tops, (fine.nodes, fine.volumes, heights), self._cut(peaks)[0])

    def _sharpness(self, field: int) -> float:
        """Return the top degree round a field's highest node, over its height, or 0 if that node is no peak."""
        space = self._space
        u = self.state[field]
        if u.max() < PEAK * max(self.system.units[field], self._totals[field] / space.volume):
            return 0.0
        cells = space.dofs[(space.dofs == u.argmax()).any(axis=1)]
        return float(np.abs(u[cells] @ space.tables.top_degree).max() / u.max())

    def trouble(self) -> str | None:
        for field, equation in enumerate(self.system.equations):
            if equation.is_density and not self.adapts and self._sharpness(field) > _SPIKE:
                return spike_message(self.t, float(self._ranges[field, 1]))
        return None

    def has_a_narrow_peak(self) -> bool:
        return self._space.degree > 1 and self._sharpness(0) > _NARROW

    def drawn(self) -> tuple[Array, Indices, Array, Array]:
        fine, reference, averaged = self._space.for_drawing()
        there = self._equations.at_other_points(reference)
        at = there.at_points(
            self.state, self.t, [0], self._equations.at_points(self.state, self.t, [0]).derived("mean")
        )
        with np.errstate(all="ignore"):
            flux = np.column_stack([*map(averaged, there.flux(0, at))])
        return fine.points, fine.oriented_cells(), self._cut(np.array([*map(averaged, at.values)])), flux
