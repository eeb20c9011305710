"""Any system in time, by lumped linear elements."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ...meshes import Mesh
from ...model.cases.sections import FemSettings
from ...model.states.solution import Solution
from ...model.states.solver import Diagnostics, Solver
from ...model.system.accuracy import faded_share, yardsticks
from ...model.system.passages import IF_PASSED
from ...model.system.system import System
from ...model.system.traces import Traces
from ..revolved import in_its_domain
from ..stepping.landing import end_of_step
from ..stepping.rosenbrock import Rate, Step
from ..stepping.stall import MOST_RETREATS, Stall
from .control import Control, Plan
from .equations import Equations
from .explicit import ChebyshevStep
from .graph import Graph
from .implicit import ImplicitStep
from .jacobian import Jacobian, Stiffness, laplacian_bound
from .linear import cost_in_stages
from .masses import kept_under, make_positive
from .solution import NodalSolution

TOLERANCE = 1e-4
"""Steps of this accuracy err about as much as a default mesh does."""

# The tolerance bounds the mean error, which is misplaced mass. The root mean square guards narrow peaks, but is ruled
# by the few nodes at a vacuum's edge, whose errors heal at once; so it may be this many times as large.
_SLACKS = np.array([[1], [8]])
# A step that unbalances a total by more than this share had a stage that overflowed.
_OVERFLOW = 1e-11
_NOISE = 1e-13
# Nothing damps the errors of a field that is only carried, so they add up. It gets this share of the tolerance.
_IF_CARRIED = 0.03
# A trace that can grow may err by this many tolerances, relative to itself.
_OF_A_TRACE = 2.0


@dataclass(frozen=True, eq=False)
class _Point:
    """A state, with what both the step to it and the step from it need."""

    state: Array
    rate: Rate
    W: float
    totals: Array
    deviations: Array
    """(norm, field): from the means."""
    gained: Array
    """In the step to it."""


class LumpedSolver(Solver):
    """A step stands only if it keeps the bounds and does not raise W. Short enough steps do, since the equations do."""

    scheme = "lumped"

    def __init__(
        self, system: System, mesh: Mesh, graph: Graph, state: Array, settings: FemSettings, coarseness: float = 1
    ) -> None:
        """`coarseness` loosens the steps as much as that factor on the spacing does the mesh."""
        self.system = system
        self._settings = settings
        self._coarseness = coarseness
        self.gained = np.zeros((1, len(state)))
        self._begin(0.0, mesh, graph, state)

    def _begin(self, t: float, mesh: Mesh, graph: Graph, state: Array) -> None:
        self.t = t
        self._largest = np.zeros(len(state))
        self._stall = Stall()
        self._take(mesh, graph, state)
        self._unbooked = np.zeros(len(state))
        with np.errstate(all="ignore"):
            fastest = self._stiffness().fastest_rate
        if not (math.isfinite(fastest) and (math.isfinite(self._now.W) or not self.system.energy)):
            raise SolveError("the initial density is too high to compute with; use other units")
        first_dt = 1 / max(fastest, 1e3 / (self.system.duration or 1.0))
        self._control = Control(first_dt, self._implicit_cost, self._settings.dt)

    def move_to(self, mesh: Mesh, graph: Graph, state: Array) -> None:
        """Go on from this state on another mesh. It has the same totals."""
        totals = state @ graph.volumes
        self._take(mesh, graph, state)
        self._unbooked += self._now.totals - totals  # from the nodes that a wall holds
        self._control.implicit_cost = self._implicit_cost
        self._stall = Stall()

    def _take(self, mesh: Mesh, graph: Graph, state: Array) -> None:
        """Sets up all that depends on the mesh."""
        self.mesh, self.graph = mesh, graph
        self._equations = equations = Equations(self.system, mesh, graph)
        self._explicit = ChebyshevStep(equations)
        self._implicit = ImplicitStep(equations)
        self._laplacian_bound = laplacian_bound(graph)
        self._traces = Traces(self.system, graph.points.T)
        with np.errstate(all="ignore"):
            equations.shape_to(state)
            self._now = self._point(state, equations.rate(state, self.t), np.zeros(len(state)))
        self._latest = self._diagnose()

    @property
    def _implicit_cost(self) -> float:
        return cost_in_stages(self._equations.size, self.mesh.dimension, not self.system.taus.all())

    @property
    def state(self) -> Array:
        return self._now.state

    @property
    def latest(self) -> Diagnostics:
        return self._latest

    def solution(self) -> Solution:
        return in_its_domain(self.on_the_nodes(), self.mesh)

    def on_the_nodes(self) -> NodalSolution:
        return NodalSolution(self.system, self.mesh, self.graph, self._now.state, self.t)

    def advance(self, until: float) -> Array:
        """One step, and its row of diagnostics."""
        self._stall.watch(self.t, until)
        begin, until = self.system.forcing.timetable.span(self.t, until)
        if begin > self.t:
            self.t = begin
            self.move_to(self.mesh, self.graph, self.state.copy())
        with np.errstate(all="ignore"):
            if self._equations.shape_to(self._now.state):
                self._now = replace(self._now, rate=self._equations.rate(self._now.state, self.t))
            stiffness = self._stiffness()
            allowed = self._allowed_errors(stiffness)
            for _ in range(MOST_RETREATS):
                plan = self._control.plan(self.t, until, stiffness.fastest_rate)
                if point := self._judged_attempt(plan, allowed):
                    return self._accept(point, end_of_step(self.t, plan.dt, until))
        raise self._stall.failure(self.t)

    def _stiffness(self) -> Stiffness:
        """The equations are still prepared for the present state, whose rate was the last to be taken."""
        return Jacobian(self._equations, self._now.state, self.t).stiffness(self._laplacian_bound)

    @property
    def _tolerance(self) -> float:
        """Steps of order two err as the tolerance to the power 2/3, and so as the mesh does."""
        return min((self._settings.tolerance or TOLERANCE) * self._coarseness**3, 0.3)

    def _allowed_errors(self, stiffness: Stiffness) -> Array:
        """(norm, field). A field at equilibrium makes no error of its own."""
        now, system, volume = self._now, self.system, self._equations.volume
        magnitudes = np.abs(now.state) @ self.graph.volumes / volume
        sizes = _SLACKS * yardsticks(system, now.deviations, magnitudes, now.rate.gains / volume, stiffness.own_rates)
        self._largest = np.maximum(self._largest, sizes[0])
        allowed = self._tolerance * (sizes + faded_share(system) * self._largest) + _NOISE * np.maximum(
            magnitudes, system.units
        )
        allowed *= [_IF_CARRIED if equation.is_only_carried else 1.0 for equation in system.equations]
        return np.where(system.taus > 0, allowed, np.inf)

    def _judged_attempt(self, plan: Plan, allowed: Array) -> _Point | None:
        """The end of the step if it stands. The control learns from it either way."""
        try:
            (point, error), cause = (
                self._attempt(plan, allowed),
                "the fields would not stay finite and within their bounds",
            )
        except SolveError as failure:
            point, error, cause = None, math.inf, str(failure)
        energy = self.system.energy
        if 1 < error < math.inf and not self._settings.dt:
            self._stall.cause = "the error is above fem.tolerance"
        elif point is None or (energy and energy.has_risen(self._equations.volume, self._now.W, point.W)):
            self._stall.cause = "W would rise" if point else cause
            self._control.retreat(plan)
            return None
        return point if self._control.judge(plan, error) else None

    def _accept(self, point: _Point, t: float) -> Array:
        of_the_levels = self._equations.volume * (self.system.levels(t) - self.system.levels(self.t))
        self.gained = np.where(self.system.taus > 0, point.gained + self._unbooked + of_the_levels, np.nan)[None]
        self._unbooked = np.zeros(len(point.state))
        self.t, self._now = t, point
        self._latest = self._diagnose()
        return np.array([self._latest])

    def _attempt(self, plan: Plan, allowed: Array) -> tuple[_Point | None, float]:
        """The end of the step if it is usable, and its error over the tolerance."""
        equations = self._equations
        now = self._now
        end = self.t + plan.dt
        state, rate, errors, gained = self._step(plan)
        if equations.walls.values:
            errors = np.where(equations.walls.held, 0, errors)
        error = self._relative(errors, allowed)
        if self._traces.fields:
            of_traces = self._traces.error_of_a_step(errors, equations.local(state, end), plan.dt)
            error = max(error, of_traces / (_OF_A_TRACE * self._tolerance))
        passages = self.system.passages
        if (
            error <= 1
            and passages
            and passages.passes_a_peak(equations.local(now.state, self.t), equations.local(state, end))
        ):
            error = IF_PASSED
        if not (error <= 1 or (self._settings.dt and math.isfinite(error))):
            return None, error if math.isfinite(error) else math.inf
        walls = equations.walls
        imbalance = (
            state @ equations.volumes - walls.held_totals(state) - gained - now.totals + walls.held_totals(now.state)
        )
        sizes = np.abs(state) @ equations.volumes + np.abs(now.totals) + self.system.units * equations.volume
        if not (np.abs(imbalance) <= _OVERFLOW * sizes)[equations.evolving].all():
            return None, math.inf
        if (excursions := self._excursions(state, end)) is not None:
            # What is moved to keep a field within its bounds counts as error.
            error = max(error, self._relative(excursions * self._is_to_blame, allowed))
            rate = None
            held = walls.held_totals(state)
            if (added := self._bring_within_bounds(state, excursions, end)) is None:
                return None, error
            gained = gained + added + held - walls.held_totals(state)
        rate = rate or equations.rate(state, end)
        return self._point(state, rate, gained + walls.held_totals(state) - walls.held_totals(now.state)), error

    def _step(self, plan: Plan) -> Step:
        now = self._now
        if plan.stages:
            return self._explicit(now.state, now.rate, plan.dt, plan.stages, self.t)
        return self._implicit(now.state, now.rate, plan.dt, self.t)

    def _excursions(self, state: Array, t: float) -> Array | None:
        """How far each field is beyond its bounds, if any is."""
        floors, ceilings = self.system.bounds(t)
        if (state.min(axis=1) >= floors).all() and (state.max(axis=1) <= ceilings).all():
            return None
        return state - state.clip(floors[:, None], ceilings[:, None])

    @property
    def _is_to_blame(self) -> Array:
        """Whether the step is. Plain diffusion undershoots by itself on obtuse cells."""
        is_acute = not len(self.graph.edges.obtuse)
        return np.array([[equation.drifts or is_acute] for equation in self.system.equations])

    def _bring_within_bounds(self, state: Array, excursions: Array, t: float) -> Array | None:
        """In place. Gives what a reaction or a wall had overdrawn, or None if a conserved field cannot be mended."""
        added = np.zeros(len(state))
        levels = self.system.levels(t)
        for field in np.flatnonzero(excursions.any(axis=1)).tolist():
            equation = self.system.equations[field]
            values = state[field] + levels[field]
            if equation.moves and equation.tau and values.min() < 0:
                added[field] = make_positive(self.graph, values, self._equations.uphill(field, state))
            else:
                added[field] = -self.graph.volumes @ np.minimum(values, 0)
            if added[field] and not self._may_be_overdrawn(field):
                held = self.graph.volumes @ np.maximum(values, 0)
                if not (self.system.conditions(field) and held > added[field]):
                    return None
                values *= 1 - added[field] / held
                added[field] = 0
            state[field] = kept_under(self.graph, np.maximum(values, 0), equation.ceiling) - levels[field]
        return added

    def _may_be_overdrawn(self, field: int) -> bool:
        equation = self.system.equations[field]
        walls = (each.is_fixed or equation.name in each.term.names for each in self.system.conditions(field))
        return bool(equation.reaction) or any(walls)

    def _norms(self, values: Array) -> Array:
        """(norm, field): the mean size, and the root mean square."""
        volumes, volume = self.graph.volumes, self._equations.volume
        return np.array([np.abs(values) @ volumes / volume, np.sqrt((values * values) @ volumes / volume)])

    def _relative(self, errors: Array, allowed: Array) -> float:
        return float((self._norms(errors) / allowed).max())

    def _point(self, state: Array, rate: Rate, gained: Array) -> _Point:
        totals = state @ self.graph.volumes
        deviations = self._norms(state - totals[:, None] / self._equations.volume)
        return _Point(state, rate, self._equations.W_excess(state), totals, deviations, gained)

    def _diagnose(self) -> Diagnostics:
        now, energy = self._now, self.system.energy
        dissipation = energy.dissipation(self.graph.volumes, now.state, now.rate.values) if energy else math.nan
        first = now.totals[0], now.state[0].min(), now.state[0].max(), now.deviations[1, 0]
        return Diagnostics(self.t, now.W, dissipation, *map(float, first))

    def checkpoint(self) -> Array:
        return np.concatenate([[self.t, self.system.means[0]], self._now.state.ravel()])

    def restore(self, checkpoint: Array) -> None:
        self._begin(float(checkpoint[0]), self.mesh, self.graph, checkpoint[2:].reshape(self.state.shape).copy())
