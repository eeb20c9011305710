"""Any system in time, by lumped linear elements."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ...meshes import Mesh
from ...model.cases.sections import FemSettings
from ...model.formulas.term import Local
from ...model.states.solution import Solution
from ...model.states.solver import Diagnostics
from ...model.system.accuracy import error_weights, faded_share
from ...model.system.system import System
from ...model.system.traces import Traces
from ..revolved import in_its_domain
from ..stepping.integrator import Integrator
from ..stepping.rosenbrock import Rate, Step
from ..stepping.stall import TOO_LARGE_AN_ERROR, Stall
from .control import LumpedPlan, LumpedStepControl
from .equilibrium import ReducedEquations
from .explicit import ChebyshevStep, stages_for
from .graph import Graph
from .implicit import ImplicitStep
from .jacobian import LumpedJacobian, Stiffness, laplacian_bound
from .linear import cost_in_stages
from .masses import kept_under, make_positive
from .solution import NodalSolution
from .stiffness import KeptStiffness

TOLERANCE = 1e-4
"""Steps of this accuracy err about as much as a default mesh does."""

# The tolerance bounds the mean error, which is misplaced mass. The root mean square guards narrow peaks, but is ruled
# by the few nodes at a vacuum's edge, whose errors heal at once; so it may be this many times as large.
_SLACKS = np.array([[1], [8]])
# A step that unbalances a total by more than this share had a stage that overflowed.
_OVERFLOW = 1e-11
_NOISE = 1e-13
# An implicit step is this many times as dear if it iterates on what is derived.
_IF_ITERATED = 2.5
# Nothing damps the errors of a field that is only carried, so they add up. It gets this share of the tolerance.
_IF_CARRIED = 0.03
# A repeated step has this many times the stages that it first had.
_SPARE_STAGES = 1.2
# A repeated step is made implicit if it would need more than this many times the stages that it first had.
_TOO_MANY_STAGES = 4
_OUT_OF_BOUNDS = "the fields would not stay finite and within their bounds"


@dataclass(frozen=True, eq=False)
class _Point:
    """A state, with the quantities that both the step to it and the step from it need."""

    state: Array
    rate: Rate
    W: float
    totals: Array
    deviations: Array
    """The norms of each field's deviation from its mean, as (norm, field)."""
    gained: Array
    """The amount that each field's total gained in the step to this state."""


class LumpedSolver(Integrator[LumpedPlan]):
    """The scheme `lumped`, a step at a time.

    A step is accepted only if it keeps the bounds and does not raise W. Short enough steps pass, since the equations
    have both properties.
    """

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
        self._control = LumpedStepControl(first_dt, self._implicit_cost, self._settings.dt)

    def move_to(self, mesh: Mesh, graph: Graph, state: Array) -> None:
        """Go on from this state, which has the same totals on another mesh."""
        totals = state @ graph.volumes
        self._take(mesh, graph, state)
        self._unbooked += self._now.totals - totals  # The totals change at the nodes that a wall holds.
        self._control.implicit_cost = self._implicit_cost
        self._stall = Stall()

    def _take(self, mesh: Mesh, graph: Graph, state: Array) -> None:
        """Set up all that depends on the mesh."""
        self.mesh, self.graph = mesh, graph
        self._equations = equations = ReducedEquations(self.system, mesh, graph)
        self._explicit = ChebyshevStep(equations)
        self._implicit = ImplicitStep(equations)
        self._laplacian_bound = laplacian_bound(graph)
        self._kept_stiffness = KeptStiffness(self._stiffness, not self._settings.dt)
        self._traces = Traces(self.system, graph.points.T)
        with np.errstate(all="ignore"):
            equations.shape_to(state)
            self._now = self._point(state, equations.rate(state, self.t), np.zeros(len(state)))
        self._latest = self._diagnose()

    @property
    def _implicit_cost(self) -> float:
        cost = cost_in_stages(self._equations.size, self.mesh.dimension, not self.system.taus.all())
        return _IF_ITERATED * cost if self.system.derived else cost

    @property
    def state(self) -> Array:
        return self._now.state

    def solution(self) -> Solution:
        return in_its_domain(self.on_the_nodes(), self.mesh)

    def on_the_nodes(self) -> NodalSolution:
        return NodalSolution(self.system, self.mesh, self.graph, self._now.state, self.t, self._equations.operators)

    def _jump_to(self, t: float) -> None:
        self.t = t
        self.move_to(self.mesh, self.graph, self.state.copy())

    def _prepare(self) -> None:
        if self._equations.shape_to(self._now.state):
            self._now = replace(self._now, rate=self._equations.rate(self._now.state, self.t))
        self._take_the_stiffness()

    def _take_the_stiffness(self) -> None:
        stiffness = self._kept_stiffness()
        self._fastest_rate = stiffness.fastest_rate
        self._allowed = self._allowed_errors(stiffness)

    def _plan(self, until: float) -> LumpedPlan:
        return self._control.plan(self.t, until, self._fastest_rate)

    def _plan_like(self, plan: LumpedPlan, dt: float) -> LumpedPlan:
        """An explicit step gets spare stages, so that their number stays the same while the rates change a little."""
        stages = max(math.ceil(_SPARE_STAGES * plan.stages), stages_for(dt, self._fastest_rate))
        return LumpedPlan(dt, stages if plan.stages and stages <= _TOO_MANY_STAGES * plan.stages else 0)

    def _retreat(self, plan: LumpedPlan) -> None:
        self._control.retreat(plan)
        self._doubt_the_stiffness()

    def _doubt_the_stiffness(self) -> None:
        """Renew the bound on the stiffness, since a step may have failed because it was out of date."""
        is_fresh = self._kept_stiffness.is_fresh
        self._kept_stiffness.forget()
        if not is_fresh:
            self._equations.prepare(self._now.state, self.t, self._equations.nodal)
            self._take_the_stiffness()

    def _local(self, state: Array, t: float) -> Local:
        equations = self._equations
        local = self.system.local(state, self.graph.points.T, t)
        return {**local, **equations.derived_at(state, t, equations.evolving)}

    def _stiffness(self) -> Stiffness:
        """The equations are still prepared for the present state, whose rate was the last to be taken."""
        return LumpedJacobian(self._equations, self._now.state, self.t).stiffness(self._laplacian_bound)

    @property
    def _tolerance(self) -> float:
        """Steps of order two err as the tolerance to the power 2/3, and so as the mesh does."""
        return min((self._settings.tolerance or TOLERANCE) * self._coarseness**3, 0.3)

    def _allowed_errors(self, stiffness: Stiffness) -> Array:
        """Return the allowed errors as (norm, field). A field at equilibrium makes no error of its own."""
        now, system, volume = self._now, self.system, self._equations.volume
        magnitudes = np.abs(now.state) @ self.graph.volumes / volume
        sizes = _SLACKS * error_weights(
            system, now.deviations, magnitudes, now.rate.gains / volume, stiffness.own_rates
        )
        self._largest = np.maximum(self._largest, sizes[0])
        allowed = self._tolerance * (sizes + faded_share(system) * self._largest) + _NOISE * np.maximum(
            magnitudes, system.units
        )
        allowed *= [_IF_CARRIED if equation.is_only_carried else 1.0 for equation in system.equations]
        return np.where(system.taus > 0, allowed, np.inf)

    def _attempt(self, plan: LumpedPlan, t: float) -> bool:
        step = self._step(plan)
        errors = np.where(self._equations.walls.held, 0, step.errors) if self._equations.walls.values else step.errors
        error = max(self._relative(errors), self._error_of_traces(errors, step.state, plan.dt) / self._tolerance)
        error = self._guarded(error, self.state, step.state, t)
        if not math.isfinite(error):
            raise SolveError(_OUT_OF_BOUNDS)
        excursions = self._excursions(step.state, t) if not self._is_too_large(error) else None
        if excursions is not None:  # What is moved to keep a field within its bounds counts as error.
            error = max(error, self._relative(excursions * self._is_to_blame))
        if self._is_too_large(error):
            self._stall.cause = TOO_LARGE_AN_ERROR
            self._doubt_the_stiffness()
            return self._control.judge(plan, error)
        point = self._end_of(step, excursions, t)
        if self._has_W_risen(self._equations.volume, point.W):
            raise SolveError("W would rise")
        self._accept(point, t)
        return self._control.judge(plan, error)

    def _end_of(self, step: Step, excursions: Array | None, t: float) -> _Point:
        equations = self._equations
        held_totals = equations.walls.held_totals
        state, rate, _, gained = step
        now = self._now
        imbalance = state @ equations.volumes - held_totals(state) - gained - now.totals + held_totals(now.state)
        sizes = np.abs(state) @ equations.volumes + np.abs(now.totals) + self.system.units * equations.volume
        if not (np.abs(imbalance) <= _OVERFLOW * sizes)[equations.evolving].all():
            raise SolveError(_OUT_OF_BOUNDS)
        if excursions is not None:
            rate = None
            held = held_totals(state)
            gained = gained + self._bring_within_bounds(state, excursions, t) + held - held_totals(state)
        rate = rate or equations.rate(state, t)
        return self._point(state, rate, gained + held_totals(state) - held_totals(now.state))

    def _accept(self, point: _Point, t: float) -> None:
        of_the_levels = self._equations.volume * (self.system.levels(t) - self.system.levels(self.t))
        self.gained = np.where(self.system.taus > 0, point.gained + self._unbooked + of_the_levels, np.nan)[None]
        self._unbooked = np.zeros(len(point.state))
        self.t, self._now = t, point
        self._latest = self._diagnose()

    def _step(self, plan: LumpedPlan) -> Step:
        now = self._now
        if plan.stages:
            return self._explicit(now.state, now.rate, plan.dt, plan.stages, self.t)
        return self._implicit(now.state, now.rate, plan.dt, self.t)

    def _excursions(self, state: Array, t: float) -> Array | None:
        """Return how far each field is beyond its bounds, or None if all are within them."""
        floors, ceilings = self.system.bounds(t)
        if (state.min(axis=1) >= floors).all() and (state.max(axis=1) <= ceilings).all():
            return None
        return state - state.clip(floors[:, None], ceilings[:, None])

    @property
    def _is_to_blame(self) -> Array:
        """Whether each field's excursions are the step's fault.

        Plain diffusion undershoots by itself on obtuse cells.
        """
        is_acute = not len(self.graph.edges.obtuse)
        return np.array([[equation.drifts or is_acute] for equation in self.system.equations])

    def _bring_within_bounds(self, state: Array, excursions: Array, t: float) -> Array:
        """Bring the state within its bounds, in place. Return what a reaction or a wall had overdrawn."""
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
                    raise SolveError(_OUT_OF_BOUNDS)
                values *= 1 - added[field] / held
                added[field] = 0
            state[field] = kept_under(self.graph, np.maximum(values, 0), equation.ceiling) - levels[field]
        return added

    def _may_be_overdrawn(self, field: int) -> bool:
        equation = self.system.equations[field]
        walls = (each.is_fixed or equation.name in each.term.names for each in self.system.conditions(field))
        return bool(equation.reaction) or any(walls)

    def _norms(self, values: Array) -> Array:
        """Return the mean absolute value and the root mean square, as (norm, field)."""
        volumes, volume = self.graph.volumes, self._equations.volume
        return np.array([np.abs(values) @ volumes / volume, np.sqrt((values * values) @ volumes / volume)])

    def _relative(self, errors: Array) -> float:
        return float((self._norms(errors) / self._allowed).max())

    def _point(self, state: Array, rate: Rate, gained: Array) -> _Point:
        totals = state @ self.graph.volumes
        deviations = self._norms(state - totals[:, None] / self._equations.volume)
        return _Point(state, rate, self._equations.W_excess(state), totals, deviations, gained)

    def _diagnose(self) -> Diagnostics:
        now, energy = self._now, self.system.energy
        dissipation = (
            energy.dissipation(self.graph.volumes, self.graph.points.T, now.state, now.rate.values)
            if energy
            else math.nan
        )
        first = now.totals[0], now.state[0].min(), now.state[0].max(), now.deviations[1, 0]
        return Diagnostics(self.t, now.W, dissipation, *map(float, first))

    def checkpoint(self) -> Array:
        return np.concatenate([[self.t, self.system.means[0]], self._now.state.ravel()])

    def restore(self, checkpoint: Array) -> None:
        self._begin(float(checkpoint[0]), self.mesh, self.graph, checkpoint[2:].reshape(self.state.shape).copy())
