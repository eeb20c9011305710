"""A state of the series, as the rest of pks sees it."""

import math
from functools import cached_property

import numpy as np

from ...base import InputError
from ...base.types import Array, Indices
from ...model.formulas.term import LENIENT
from ...model.states import aggregates
from ...model.states.solution import Solution
from ...model.system.energy import Quadrature
from ..bases.extremes import highest, peak_near
from .equations import SeriesEquations

# A place may lie this share of the domain outside it, as the nodes of a mesh do.
_OUTSIDE = 0.05


class SeriesSolution(Solution):
    """A series may dip below 0 by its own error. It is shown cut off there, with its true total."""

    def __init__(self, equations: SeriesEquations, state: Array, values: list[Array], t: float) -> None:
        self.system = equations.system
        self.modes = equations.modes
        self.t = t
        self.state, self.unknowns = state, equations.modes.size
        self._flux = equations.fluxes[0]
        self._uncut = values
        self._levels = self.system.levels(t)
        self.least_errors = np.zeros(len(state))
        """Each field may be off by this much from its last modes and steps alone."""
        self.recent_count: int | None = None
        """This is the number of aggregates, now or a few steps ago."""

    def count_of_aggregates(self) -> int:
        self.recent_count = self.recent_count or super().count_of_aggregates()
        return self.recent_count

    def _shown(self, values: Array | list[Array]) -> Array:
        floors, ceilings = self.system.bounds(self.t)
        return np.clip(values, floors[:, None], ceilings[:, None]) + self._levels[:, None]

    @property
    def points(self) -> Array:
        return self.modes.points

    @property
    def weights(self) -> Array:
        return self.modes.weights

    @cached_property
    def values(self) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self._shown([own.ravel() for own in self._uncut])

    @cached_property
    def _ranges(self) -> Array:
        ends = self._shown(np.array([(own.min(), own.max()) for own in self._uncut]))
        return np.column_stack([ends, self.modes.volume * (self.state.reshape(len(ends), -1)[:, 0] + self._levels)])

    def ranges(self) -> Array:
        return self._ranges

    @cached_property
    def _extremes(self) -> Array:
        pairs = zip(self.state, self._uncut, strict=True)
        return np.array([(-highest(self.modes, -own, -grid), highest(self.modes, own, grid)) for own, grid in pairs])

    def extremes(self) -> Array:
        return self._shown(self._extremes)

    def values_of(self, other: Solution) -> Array:
        """The values of `other` on this grid. For a series, a transform is far quicker than a sum at each point."""
        if not isinstance(other, SeriesSolution):
            return super().values_of(other)
        return self._shown([self.modes.values(own).ravel() for own in self.modes.adopt(other.state)])

    def known_errors(self) -> Array:
        return np.repeat(self.least_errors[:, None], 2, axis=1)

    @property
    def spread(self) -> float:
        return math.sqrt(self.modes.mean_squares.ravel()[1:] @ self.state[0].ravel()[1:] ** 2)

    @property
    def W_excess(self) -> float:
        if not self.system.energy:
            return math.nan
        modes = self.modes

        def gradient_squared(field: int) -> float:
            return float(
                modes.volume * np.vdot(modes.mean_squares * self.state[field], modes.stiffness(self.state[field]))
            )

        return self.system.energy.excess(
            Quadrature(self.weights, self.points.T, gradient_squared), self._for_the_energy
        )

    def dissipation(self, rate: Array) -> float:
        """The dissipation of the energy, where `rate` is u_t."""
        if not self.system.energy:
            return math.nan
        on_the_grid = np.array([self.modes.values(own).ravel() for own in rate])
        return self.system.energy.dissipation(self.weights, self.points.T, self._for_the_energy, on_the_grid)

    @cached_property
    def _for_the_energy(self) -> list[Array]:
        pairs = zip(self.system.equations, self._uncut, strict=True)
        return [np.maximum(own.ravel(), 0) if each.is_density else own.ravel() for each, own in pairs]

    def summits(self) -> tuple[aggregates.Relief, Indices]:
        modes = self.modes
        lowest, _, total = self._ranges[0]
        corner = np.array([low for low, _ in modes.spans]) if modes.period else 0.0
        relief = aggregates.Relief(self.values[0], *modes.neighbours, modes.period, corner)
        return relief, aggregates.summits(relief, total / modes.volume, lowest)

    def peaks_at(self, tops: Indices) -> Array:
        own = self.state[0]
        nodes = (np.unravel_index(top, self.modes.grid) for top in tops)
        return self._levels[0] + np.array([peak_near(self.modes, own, node)[0] for node in nodes])

    def sample(self, points: Array) -> Array:
        if points.shape[1] != len(self.modes.counts) or not self.modes.covers(points, _OUTSIDE):
            raise InputError("the domain reaches outside that of the starting state")
        return self._shown([self.modes.at(own, points) for own in self.state])

    def gradient(self, field: int, points: Array | None = None) -> Array:
        modes = self.modes
        if points is None:
            return np.reshape(modes.along_the_axes(modes.with_gradient(self.state[field])[1]), (len(modes.counts), -1))
        return np.array([modes.at(self.state[field], points, axis) for axis in range(points.shape[1])])

    def drawn(self) -> tuple[Array, Indices, Array, Array]:
        points, cells = self.modes.picture()
        values = self.sample(points)
        with np.errstate(all="ignore"):
            drive = self._flux.drive({**self.local(self.system.derived_for([0]), points, values), **LENIENT})
            return points, cells, values, -drive.along_the_axes(lambda k: self.gradient(k, points), points.T.shape).T
