"""Mesh adaptation for the smooth scheme."""

import math

import numpy as np

from ...base import SolveError
from ...base.types import Array, Indices
from ...meshes import Mesh
from ...meshes.refining.bisection import Bisection
from ...model import Start
from ...model.cases.sections import FemSettings
from ...model.system import completion
from ...model.system.fluxes import flux_of
from ...model.system.system import System
from ...model.system.traces import Traces
from ..adapt.solver import Adaptation
from ..space import Space
from . import start as starts
from .error_weights import ErrorWeights
from .roughness import is_late, roughness, roughness_of_the_forcing
from .sizes import EARLY, SHORTEST, SURELY_CUT, SURELY_KEPT, Sizes, slowest_diffusion
from .solver import SmoothSolver, SmoothTolerances
from .transfer import carried, with_totals

# A cell that has grown rougher on this mesh is expected to do so again, up to this factor.
_LARGEST_TREND = 3.0
# The start is looked at again after each cut, so an edge keeps at least this share of its length, by dimension.
_KEPT_AT_THE_START = {1: 0.26, 2: 0.36, 3: 0.64}
# A cell is idle if it could be this many times as long.
_IDLE = 1.42
# The mesh is adapted once this share of the cells that were not idle have become so.
_TOO_MANY = 0.4
_MOST_UNKNOWNS = {1: 100_000, 2: 500_000, 3: 250_000}
# A step rings into cells that are up to this many times as long as its own, by dimension.
_RINGS_INTO = {1: 1.0, 2: 1.0, 3: 1.6}
# A field that stays this rough at the start has a step.
_STEP = 0.05
# Roughness is no longer left to die by itself once a density's peak has risen by this factor.
_RISEN = 1.5
# Where a wall's signal differs from the start, a layer of no width rises this far without any collapse.
_RISEN_AT_A_WALL = 100.0
# The mesh is refined once the solution that is shown lags by this share of what is allowed.
_LAG = 0.3
# A lag may tighten the allowed roughness down to this share of a cell's tolerance, and then the run fails.
_TIGHTEST = 2.5e-4


def smooth_space(mesh: Mesh, degree: int) -> Space:
    return Space(mesh, degree, 2 * degree + 3 * (mesh.dimension == 1))


class SmoothAdaptation(Adaptation):
    solver: SmoothSolver

    def __init__(
        self, system: System, base: Mesh, degree: int, start: Start, settings: FemSettings, accuracy: SmoothTolerances
    ) -> None:
        self._system = system
        self.degree = degree
        self._start = start
        self._settings, self._accuracy = settings, accuracy
        self.base = self.root = base
        self._fluxes = [flux_of(system, field, base.dimension) for field in range(len(system.equations))]
        self._allowed = accuracy.of_a_cell
        self._was_late = False
        self._unresolved = 0.0
        """The longest edge of the cells in which the start is rough."""
        self.smooth_from = 0.0
        """The time by which diffusion has smoothed the rough part of the start."""

    def _adopt(self, bisection: Bisection) -> None:
        self._bisection, self._space = bisection, smooth_space(bisection.mesh, self.degree)
        self._sizes = Sizes(bisection, self._space)
        self._traces = Traces(self._system, self._space.centres)
        self._first_seen: tuple[Array, float] | None = None
        """The roughness and the share of idle cells, as they were first seen on this mesh."""
        self._made_at = math.nan
        self._of_the_forcing: Array | None = None

    def _roughness_of_the_forcing(self, t: float) -> Array:
        """Return the forcing's roughness in each cell, now and as far ahead as a step can go."""
        system = self._system
        if not system.forcing.of_the_place:
            return np.zeros(len(self._space.dofs))
        if self._of_the_forcing is None or system.forcing.moves:
            places = starts.node_places(self._space)
            times = system.forcing.timetable.span(t, system.duration)
            self._of_the_forcing = roughness_of_the_forcing(system, self._space, places, times)
        return self._of_the_forcing

    def _roughness(self, state: Array, scales: Array, t: float) -> Array:
        with np.errstate(all="ignore"):
            return roughness(self._system, self._fluxes, self._space, self._traces, state, scales, t)

    def resized(self, bisection: Bisection, sizes: Array) -> tuple[Bisection, Indices]:
        return bisection.resized_by_cell(sizes)

    def lay_out(self, bisection: Bisection) -> Array | None:
        self._adopt(bisection)
        system, space, sizes = self._system, self._space, self._sizes
        places = starts.node_places(space)
        state = starts.interpolated(system, space, self._start, places)
        scales = ErrorWeights(system).at_nodes(space, state, 0.0, np.zeros(len(state)))
        by_field = self._roughness(state, scales, 0.0) * (system.taus > 0)[:, None]
        rough = np.maximum(by_field.max(axis=0), self._roughness_of_the_forcing(0.0))
        is_hiding = starts.hides_a_feature(system, space, self._start, state, places)
        rough[is_hiding] = 1.0
        is_rough = rough > self._allowed
        diffusion = slowest_diffusion(system, by_field.max(axis=1) > self._allowed)

        has_a_step = by_field.max(axis=1) > max(self._allowed, _STEP)
        self._highest = np.where(has_a_step, state.max(axis=1) + system.levels(0.0), np.inf)
        self._unresolved = float(sizes.lengths[is_rough].max(initial=0))
        self.smooth_from = sizes.time_to_smooth(self._unresolved, diffusion)

        kept = SURELY_KEPT * sizes.lengths
        wishes = sizes.wished(rough / self._allowed).clip(_KEPT_AT_THE_START[self.base.dimension] * sizes.lengths, kept)
        wishes = sizes.down_to(sizes.shortest_for_a_step(wishes, self._allowed, diffusion, system.duration), wishes)
        wishes = np.where(starts.is_slight(system, space, state) & ~is_hiding, kept, wishes)
        return wishes if (is_rough & (wishes <= SURELY_CUT * sizes.lengths)).any() else None

    def begin(self) -> None:
        self._begin_with(starts.projected(self._system, self._space, self._start))
        self._made_at = 0.0
        if self.smooth_from:
            self.solver.begins_roughly(min(self.smooth_from, EARLY * self._system.duration), self._highest)

    def resume(self, bisection: Bisection, checkpoint: Array) -> None:
        self._adopt(bisection)
        self._begin_with(checkpoint[2:].reshape(len(self._system.equations), self._space.size).copy(), checkpoint[0])

    def _begin_with(self, state: Array, t: float = 0.0) -> None:
        self.solver = SmoothSolver(self._system, self._space, state, self._settings, self._accuracy, float(t))
        self.solver.adapts = True
        system = self._system
        usual = system.units / np.where(system.means, 1, completion.EARLY)
        is_watched = [each.is_density for each in system.equations]
        self._first_peaks = np.where(is_watched, np.maximum(self.solver.state.max(axis=1), usual), np.inf)

    def sizes(self) -> Array | None:
        solver, sizes = self.solver, self._sizes
        if solver.t == self._made_at:
            return None
        rough = self._roughness(solver.state, solver.scales, solver.t).max(axis=0)
        if is_lagging := solver.lag > _LAG * self._accuracy.of_a_cell and solver.t > solver.rough_until:
            self._allowed = min(self._allowed, float(rough.max())) / 2
            if self._allowed < _TIGHTEST * self._accuracy.of_a_cell:
                raise SolveError(f"at t = {solver.t:.6g} W would rise, however fine the mesh")
        rough = np.maximum(rough, self._roughness_of_the_forcing(solver.t))
        shares = rough / self._allowed
        shortest = self._shortest_for_now(shares)
        idle = float(np.mean(sizes.wished(shares) > _IDLE * sizes.lengths))
        if self._was_late != (late := is_late(self._system, solver.t)):  # A stricter measure shows no trend.
            self._was_late, self._first_seen = late, None
        first_rough, first_idle = self._first_seen = self._first_seen or (rough, idle)
        is_outgrown = ((shares > 1) & (sizes.lengths > SURELY_KEPT * shortest)).any()
        is_wasteful = idle - first_idle > _TOO_MANY * (1 - first_idle)
        if not (is_outgrown or is_wasteful or is_lagging):
            return None
        trend = (rough / np.maximum(first_rough, 1e-300)).clip(1, _LARGEST_TREND)
        wishes = sizes.down_to(shortest, sizes.wished(shares * trend))
        self._require_room(wishes)
        return wishes

    def _shortest_for_now(self, shares: Array) -> float:
        """Return the shortest edge allowed for now. What the start or a wall makes too sharp is left to diffusion."""
        solver, system, sizes = self.solver, self._system, self._sizes
        is_early_at_a_wall = bool(system.walls) and solver.t < EARLY * system.duration
        if (solver.state.max(axis=1) > (_RISEN_AT_A_WALL if is_early_at_a_wall else _RISEN) * self._first_peaks).any():
            return 0.0
        shortest = _RINGS_INTO[self.base.dimension] * self._unresolved if solver.t < self.smooth_from else 0.0
        if is_early_at_a_wall and shares.max() > 1:
            diffusion = slowest_diffusion(system, system.taus > 0)
            return max(
                shortest, sizes.shortest_for_a_step(sizes.wished(shares), self._allowed, diffusion, system.duration)
            )
        return shortest

    def _require_room(self, wishes: Array) -> None:
        t, peak = self.solver.t, self.solver.latest.rho_max
        if wishes.min() < SHORTEST * self.base.extent:
            raise SolveError(f"at t = {t:.6g} the solution is sharper than any mesh can show (peak density {peak:.4g})")
        if self._sizes.unknowns_for(wishes) > (most := _MOST_UNKNOWNS[self.base.dimension]):
            raise SolveError(f"at t = {t:.6g} the solution would need more than {most:,} unknowns")

    def move(self, bisection: Bisection, origins: Indices) -> None:
        solver, old, old_space = self.solver, self._bisection, self._space
        self._adopt(bisection)
        state = carried(solver.state, old, old_space, bisection, self._space)
        totals = solver.state @ old_space.node_weights
        levels = self._system.levels(solver.t)
        # The volumes differ, as a curved cell's quadrature is not exact.
        totals += levels * (old_space.volume - self._space.volume)
        solver.move_to(self._space, with_totals(self._space, state, totals, levels))
