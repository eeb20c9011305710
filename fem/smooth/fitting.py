"""How the smooth scheme lives on a mesh that follows the solution."""

import math

import numpy as np

from ...base import SolveError
from ...base.types import Array, Indices, Mask
from ...meshes import Mesh
from ...meshes.bisection import Bisection
from ...model import Start
from ...model.sections import FemSettings
from ...model.system import completion
from ...model.system.system import System
from ...model.system.uniform import diffusivity
from ..adapt.solver import Fitting
from ..space import Space
from . import start as starts
from .fluxes import flux_of
from .roughness import roughness
from .solver import Accuracy, SmoothSolver
from .transfer import carried, with_totals
from .yardsticks import Yardsticks

# A new mesh aims at this share of the roughness that is allowed, so that it lasts; and at the second where it coarsens.
# By dimension: on a line, cells are cheap beside a change of mesh.
_AIM, _AIM_IF_COARSER = {1: 0.03, 2: 0.6, 3: 0.6}, {1: 0.003, 2: 0.2, 3: 0.2}
# A cell that has grown rougher on this mesh is expected to do so again, up to this factor.
_LARGEST_TREND = 3.0
# One change makes an edge at most this many times shorter, or longer.
_LARGEST_CUT, _LARGEST_GROWTH = 4.0, 4.1
# The start is looked at again after each change, so those are smaller, lest they overshoot. By dimension.
_LARGEST_CUT_AT_THE_START = {1: 0.26, 2: 0.36, 3: 0.64}
# Bisection measures lengths a little askew.
_SURELY_CUT, _SURELY_KEPT = 0.99, 1.01
# A cell is idle if it could be this many times as long. A mesh is made anew once the second share have become so.
_IDLE, _TOO_MANY = 1.42, 0.4
# In shares of the domain's extent. Coordinates have too few digits for shorter edges.
_SHORTEST = 1e-10
# By dimension: the unknowns that any start may take, that one may take whose roughness would last, and that a run may.
_FOR_A_START = {1: 400, 2: 6_000, 3: 6_000}
_FOR_A_LASTING_START = {1: 6_000, 2: 80_000, 3: 40_000}
_MOST_UNKNOWNS = {1: 100_000, 2: 500_000, 3: 250_000}
# Diffusion smooths what a cell cannot show within this multiple of h²/D, by dimension and to its accuracy.
_SMOOTHING = {1: 0.1, 2: 0.08, 3: 0.025}
# That should be within this share of a run.
_EARLY = 0.2
# A field that stays this rough at the start has a step.
_STEP = 0.05
# Roughness is no longer left to die by itself once a peak has risen by this factor.
_RISEN = 1.5
# The mesh is made finer once the solution that is shown lags by this share of what is allowed, but not for ever.
_LAG, _TIGHTEST = 0.3, 1 / 64


def smooth_space(mesh: Mesh, degree: int) -> Space:
    return Space(mesh, degree, 2 * degree + 3 * (mesh.dimension == 1))


class SmoothFitting(Fitting):
    solver: SmoothSolver

    def __init__(
        self, system: System, base: Mesh, degree: int, start: Start, settings: FemSettings, accuracy: Accuracy
    ) -> None:
        self._system, self.degree, self._start = system, degree, start
        self._settings, self._accuracy = settings, accuracy
        self.base = self.root = base
        self._fluxes = [flux_of(system, field, base.dimension) for field in range(len(system.equations))]
        self._longest = _SURELY_KEPT * float(base.edge_lengths().max())
        self._allowed = accuracy.of_a_cell
        self._unresolved = 0.0
        """The longest edge of the cells in which the start is rough."""
        self.smooth_from = 0.0
        """The time by which diffusion has smoothed that."""

    def _adopt(self, bisection: Bisection) -> None:
        self._bisection, self._space = bisection, smooth_space(bisection.mesh, self.degree)
        self._lengths = Mesh(bisection.flat, bisection.mesh.cells).edge_lengths().max(axis=1)
        self._first_seen: tuple[Array, float] | None = None
        """The roughness on this mesh, and the share of idle cells."""
        self._made_at = math.nan

    def _roughness(self, state: Array, scales: Array, t: float) -> Array:
        with np.errstate(all="ignore"):
            return roughness(self._system, self._fluxes, self._space, state, scales, t)

    def _wishes(self, rough: Array) -> Array:
        shares = np.maximum(rough / self._allowed, 1e-300)
        finer, coarser = ((aim[self.base.dimension] / shares) ** (1 / self.degree) for aim in (_AIM, _AIM_IF_COARSER))
        factors = np.where(finer < 1, np.minimum(finer, _SURELY_CUT), np.maximum(coarser, _SURELY_KEPT))
        return np.minimum(self._lengths * factors.clip(1 / _LARGEST_CUT, _LARGEST_GROWTH), self._longest)

    def resized(self, bisection: Bisection, sizes: Array) -> tuple[Bisection, Indices]:
        return bisection.resized_by_cell(sizes)

    def _down_to(self, shortest: float, wishes: Array) -> Array:
        return np.maximum(wishes, _SURELY_KEPT * np.minimum(shortest, self._lengths))

    def _cells_for(self, sizes: Array) -> float:
        return float(np.exp2(np.ceil(self.base.dimension * np.log2(self._lengths / sizes))).sum())

    def lay_out(self, bisection: Bisection) -> Array | None:
        self._adopt(bisection)
        system, space, places = self._system, self._space, starts.node_places(self._space)
        state = starts.interpolated(system, space, self._start, places)
        scales = Yardsticks(system).at_nodes(space, state, 0.0, np.zeros(len(state)))
        by_field = self._roughness(state, scales, 0.0) * (system.taus > 0)[:, None]
        rough = np.maximum(by_field.max(axis=0), starts.roughness_of_the_terms(system, space, places) / 10)
        is_hiding = starts.hides_a_feature(system, space, self._start, state, places)
        rough[is_hiding] = 1.0
        slowest = self._slowest_diffusion(by_field.max(axis=1) > self._allowed)
        wishes = self._wishes(rough).clip(
            self._lengths * _LARGEST_CUT_AT_THE_START[self.base.dimension], _SURELY_KEPT * self._lengths
        )
        wishes = self._down_to(self._shortest_at_the_start(wishes, slowest), wishes)
        wishes = np.where(starts.is_slight(system, space, state) & ~is_hiding, _SURELY_KEPT * self._lengths, wishes)
        is_rough = rough > self._allowed
        has_steps = by_field.max(axis=1) > max(self._allowed, _STEP)
        self._highest = np.where(has_steps, state.max(axis=1) + system.levels(0.0), np.inf)
        self._unresolved = float(self._lengths[is_rough].max(initial=0))
        self.smooth_from = _SMOOTHING[self.base.dimension] * self._unresolved**2 / slowest if slowest else math.inf
        return wishes if (is_rough & (wishes <= _SURELY_CUT * self._lengths)).any() else None

    def _slowest_diffusion(self, fields: Mask) -> float:
        system = self._system
        rates = (
            diffusivity(system.equations[k], k, system.means) / system.taus[k] for k in np.flatnonzero(fields).tolist()
        )
        return max(min(rates, default=math.inf), 0.0)

    def _shortest_at_the_start(self, wishes: Array, slowest_diffusion: float) -> float:
        """A step in the start would ask for ever finer cells."""
        dimension, per_cell = self.base.dimension, self._space.size / len(wishes)
        candidates = np.geomspace(wishes.min(), wishes.max(), 30)
        unknowns = np.array([per_cell * self._cells_for(self._down_to(each, wishes)) for each in candidates])

        def within(budget: float) -> float:
            return float(candidates[unknowns <= budget].min(initial=candidates[-1]))

        more = (1e-3 / self._allowed) ** (dimension / self.degree) if self._allowed < 1e-3 else 1.0
        soon_smooth = math.sqrt(slowest_diffusion * _EARLY * (self._system.duration or 1.0) / _SMOOTHING[dimension])
        shortest = max(
            within(_FOR_A_LASTING_START[dimension]), min(soon_smooth, within(more * _FOR_A_START[dimension]))
        )
        return max(shortest, _SHORTEST * self.base.extent)

    def begin(self) -> None:
        self._begin_with(starts.projected(self._system, self._space, self._start))
        self._made_at = 0.0
        usual = float(self._system.units[0]) / (1 if self._system.means[0] else completion.EARLY)
        self.first_peak = max(self.solver.latest.rho_max, usual)
        if self.smooth_from:
            self.solver.begins_roughly(min(self.smooth_from, _EARLY * self._system.duration), self._highest)

    def resume(self, bisection: Bisection, checkpoint: Array) -> None:
        self._adopt(bisection)
        self._begin_with(checkpoint[2:].reshape(len(self._system.equations), self._space.size).copy(), checkpoint[0])

    def _begin_with(self, state: Array, t: float = 0.0) -> None:
        self.solver = SmoothSolver(self._system, self._space, state, self._settings, self._accuracy, float(t))
        self.solver.adapts = True

    def sizes(self) -> Array | None:
        solver, lengths = self.solver, self._lengths
        if solver.t == self._made_at:
            return None
        rough = self._roughness(solver.state, solver.scales, solver.t).max(axis=0)
        if is_lagging := solver.lag > _LAG * self._accuracy.of_a_cell and solver.t > solver.rough_until:
            self._allowed = min(self._allowed, float(rough.max())) / 2
            if self._allowed < _TIGHTEST**2 * self._accuracy.of_a_cell:
                raise SolveError(f"at t = {solver.t:.6g} W would rise, however fine the mesh")
        shortest = self._shortest_for_now(rough)
        idle = float(np.mean(self._wishes(rough) > _IDLE * lengths))
        first_rough, first_idle = self._first_seen = self._first_seen or (rough, idle)
        is_outgrown = ((rough > self._allowed) & (lengths > _SURELY_KEPT * shortest)).any()
        is_wasteful = idle - first_idle > _TOO_MANY * (1 - first_idle)
        if not (is_outgrown or is_wasteful or is_lagging):
            return None
        trend = (rough / np.maximum(first_rough, 1e-300)).clip(1, _LARGEST_TREND)
        wishes = self._down_to(shortest, self._wishes(rough * trend))
        self._require_room(wishes, self._cells_for(wishes))
        return wishes

    def _shortest_for_now(self, rough: Array) -> float:
        """What the start or a wall makes too sharp for the mesh is left to diffusion."""
        solver, system = self.solver, self._system
        if solver.latest.rho_max > _RISEN * self.first_peak:
            return 0.0
        shortest = self._unresolved if solver.t < self.smooth_from else 0.0
        if system.walls and solver.t < _EARLY * system.duration and rough.max() > self._allowed:
            slowest = self._slowest_diffusion(system.taus > 0)
            return max(shortest, self._shortest_at_the_start(self._wishes(rough), slowest))
        return shortest

    def _require_room(self, wishes: Array, cells: float) -> None:
        t, peak = self.solver.t, self.solver.latest.rho_max
        if wishes.min(initial=math.inf) < _SHORTEST * self.base.extent:
            raise SolveError(f"at t = {t:.6g} the solution is sharper than any mesh can show (peak density {peak:.4g})")
        if cells * self._space.size / len(self._lengths) > (most := _MOST_UNKNOWNS[self.base.dimension]):
            raise SolveError(f"at t = {t:.6g} the solution would need more than {most:,} unknowns")

    def move(self, bisection: Bisection, origins: Indices) -> None:
        solver, old, old_space = self.solver, self._bisection, self._space
        self._adopt(bisection)
        state = carried(solver.state, old, old_space, bisection, self._space)
        totals = solver.state @ old_space.node_weights
        levels = self._system.levels(solver.t)
        totals += levels * (old_space.volume - self._space.volume)  # a curved cell's rule is not exact
        solver.move_to(self._space, with_totals(self._space, state, totals, levels))
