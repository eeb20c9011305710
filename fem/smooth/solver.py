"""Any system in time, by plain Galerkin elements of high degree."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ...model.cases.sections import FemSettings
from ...model.formulas.term import Local
from ...model.states.solution import Solution
from ...model.states.solver import Diagnostics
from ...model.system.accuracy import FADED
from ...model.system.system import System
from ...model.system.traces import Traces
from ..revolved import in_its_domain
from ..space import Space
from ..stepping.integrator import Integrator
from ..stepping.landing import end_of_step
from ..stepping.rosenbrock import Rate, Step
from ..stepping.stall import TOO_LARGE_AN_ERROR, Stall
from .control import SmoothPlan, SmoothStepControl
from .dips import Dips
from .equations import SmoothEquations
from .error_weights import ErrorWeights
from .sizes import EARLY
from .solution import SmoothSolution
from .stepper import SmoothStepper

# A step usually errs by this share of its tolerance.
_USUAL_ERROR = 0.3
# An estimate above this share of the tolerance is looked at again, without its stiff part.
_DOUBTFUL = 0.6
# An estimate under this share of the tolerance is tested against the equations, since a long step can come to rest
# where they do not.
_TOO_GOOD = 0.1
# The test against the equations is of lower order, and overstates an error by up to this factor.
_OF_A_DEFECT = 8.0
# With the whole Jacobian the estimate overstates less, so it counts this many times.
_IF_WHOLE = 2.0
# For this share of the time in which a start is rough, steps need be no more accurate than the cells.
_LENIENT = 0.1
# After a rough start, the first step lasts at least this share of the time in which the start is rough.
_FIRST_IF_ROUGH = 0.003
# The first step on a new mesh mends the old one's error, which is about this share of what a cell is allowed.
_SETTLING_IN = 0.2
# This share of a step's error is remembered after each further step.
_FADING = 0.8
_TIGHTEST = 1e-13


@dataclass(frozen=True)
class SmoothTolerances:
    """The tolerances of a step and of a cell, as shares of the error weights."""

    of_a_step: float
    of_a_cell: float


class SmoothSolver(Integrator[SmoothPlan]):
    """The scheme `smooth`, a step at a time.

    Near rest, the error of the mesh can let W creep up. The solution that is shown then stays behind, and its distance
    from the computed one, the `lag`, counts as error of the mesh.
    """

    scheme = "smooth"
    rough_until = 0.0
    """The time for which the start has detail that the mesh cannot show."""
    _rough_start: Array | None = None
    _sweeps = 4.0
    """The sweeps that a solve with the whole Jacobian has lately taken. A count makes all machines choose alike."""
    _approached = math.nan
    """The last stop before which a step was halved. That is done once, or the stop might never be reached."""

    def __init__(
        self,
        system: System,
        space: Space,
        state: Array,
        settings: FemSettings,
        accuracy: SmoothTolerances,
        t: float = 0.0,
    ) -> None:
        self.system = system
        self._settings = settings
        self.accuracy = accuracy
        self.gained = np.zeros((1, len(state)))
        self.dips = Dips(system, accuracy.of_a_cell)
        self._begin(t, space, state)

    def _begin(self, t: float, space: Space, state: Array) -> None:
        self.t = t
        self._stall = Stall()
        self._is_on_a_new_mesh = False
        self.error_weights = ErrorWeights(self.system)
        self._take(space, state)
        if t:  # A checkpoint lacks the errors of the steps that led to it, and the bars of the extremes count those.
            self._shown.step_errors += _USUAL_ERROR * self.accuracy.of_a_step * self.scales
        self._unbooked = np.zeros(len(state))
        if self.system.energy and not math.isfinite(self._latest.W_excess):
            raise SolveError("the initial density is too high to compute with; use other units")
        may_split = (self._equations.has_plain_equilibria or self._equations.is_reduced) and space.mesh.dimension > 1
        self._control = SmoothStepControl(self._first_dt(), self._settings.dt, may_split)

    def _first_dt(self) -> float:
        speeds = self._rate.values * self._equations.inverse_taus[:, None] / self.space.mass.diagonal()
        fastest = float((np.abs(speeds) / self.scales).max())
        return self.accuracy.of_a_step ** (1 / 3) / max(fastest, 1 / (self.system.duration or 1.0))

    def move_to(self, space: Space, state: Array) -> None:
        """Go on from this state, which has the same totals on another mesh."""
        totals = state @ space.node_weights
        self._take(space, state)
        self._is_on_a_new_mesh = True
        self._unbooked += self.state @ space.node_weights - totals  # The totals change at the nodes that a wall holds.

    def _take(self, space: Space, state: Array) -> None:
        self.space, self._equations = space, SmoothEquations(self.system, space)
        self._stepper = self._new_stepper()
        self._traces = Traces(self.system, space.node_coordinates)
        with np.errstate(all="ignore"):
            self._stepper.complete(state, self.t)
            self._arrive(state, self.t, self._stepper.rate(state, self.t))
            self._show(self._solution_of(state, self.t), math.nan)

    def _new_stepper(self) -> SmoothStepper:
        return SmoothStepper(self._equations, self.accuracy.of_a_step if self._is_judged else None, self._is_repeating)

    def _begin_to_repeat(self) -> None:
        super()._begin_to_repeat()
        self._stepper = self._new_stepper()

    def _solution_of(self, state: Array, t: float) -> SmoothSolution:
        is_ringing = self._rough_start is not None and t <= _LENIENT * self.rough_until
        return SmoothSolution(self._equations, state, t, self._rough_start if is_ringing else None)

    def begins_roughly(self, until: float, highest: Array) -> None:
        """Polynomials ring round a step, so at first they are shown no higher than the start's `highest` values."""
        self.rough_until, self._rough_start = until, highest
        if not self._settings.dt:  # The ringing is quick, but need not be followed.
            self._control.dt = max(self._control.dt, _FIRST_IF_ROUGH * until)
        self._show(self._solution_of(self.state, self.t), math.nan)

    def _arrive(self, state: Array, t: float, rate: Rate) -> None:
        self._rate = rate
        self.state, self.t = state, t
        self.scales = self.error_weights.at_nodes(self.space, state, self.t, self._rate.gains / self.space.volume)

    def _show(self, solution: SmoothSolution, dissipation: float) -> None:
        self._shown, self.lag = solution, 0.0
        self._latest = Diagnostics(self.t, solution.W_excess, dissipation, *solution.of_the_first_field())

    def solution(self) -> Solution:
        self._shown.adapts = self.adapts
        return in_its_domain(self._shown, self.space.mesh)

    def _jump_to(self, t: float) -> None:
        self.t = t
        self.move_to(self.space, self.state.copy())

    def _plan(self, until: float) -> SmoothPlan:
        time_to_gain = 0.0 if self._is_on_a_new_mesh else self.system.duration - self.t
        plan = self._control.plan(self.t, until, time_to_gain, self._stepper.cost_of_the_whole(self._sweeps))
        # The first step on a new mesh is judged leniently, so its result should not be one that is asked for.
        is_lenient_stop = self._is_on_a_new_mesh and end_of_step(self.t, plan.dt, until) == until
        if is_lenient_stop and until != self._approached and not self._settings.dt:
            self._approached = until
            return replace(plan, dt=plan.dt / 2)
        return plan

    def _retreat(self, plan: SmoothPlan) -> None:
        self._control.retreat(plan)
        self._stepper.forget()

    def _refuse(self, plan: SmoothPlan, error: float, is_excused: bool = False) -> bool:
        self._stall.cause = TOO_LARGE_AN_ERROR
        self._stepper.forget()
        return not is_excused and self._control.judge(plan, error)

    def _local(self, state: Array, t: float) -> Local:
        local = self.system.local(state, self.space.node_coordinates, t)
        return {**local, **self._equations.at_points(state, t, self._equations.evolving).derived("mean")}

    def _attempt(self, plan: SmoothPlan, t: float) -> bool:
        step = self._stepper(self.state, self._rate, self.t, plan.dt, plan.is_whole)
        if self._stepper.sweeps:
            self._sweeps = _FADING * self._sweeps + (1 - _FADING) * self._stepper.sweeps
        errors = step.errors
        error = self._error(errors, plan, step.state)
        if not math.isfinite(error):
            raise SolveError("the fields would not stay finite")
        if error > _DOUBTFUL and (not self._is_repeating or self._is_too_large(error)):
            filtered = self._stepper.filtered(errors)
            if (less := self._error(filtered, plan, step.state)) < error:
                errors, error = filtered, less
        error = self._guarded(error, self.state, step.state, t)
        if self._is_too_large(error):
            # A new Jacobian may do for the same length.
            return self._refuse(plan, error, is_excused=plan.is_whole and self._stepper.has_used_an_old_jacobian)
        state = step.state.copy()
        self._stepper.complete(state, t, is_after_a_step=True)
        rate = self._stepper.rate(state, t)
        if self._is_judged and self._control.is_an_untried_split(plan):
            understatement = self._stepper.understatement(self.state, self._rate, self.t, state - self.state)
            self._control.note_a_split(plan, understatement)
        if error < _TOO_GOOD and self._is_judged:
            defects = self._stepper.defects(state - self.state, self._rate, rate, plan.dt)
            error = max(error, self._error(defects, plan, state) / _OF_A_DEFECT)
            if error > 1:
                return self._refuse(plan, error)
        solution = self._solution_of(state, t)
        solution.step_errors = np.maximum(np.abs(errors), _FADING * self._shown.step_errors)
        lag = self._lag_of(solution)
        is_early = bool(self.system.walls) and t < EARLY * self.system.duration
        self.dips.note(solution, is_ringing=is_early or t <= self.rough_until)
        self._accept(step, solution, rate, lag)
        says_nothing, self._is_on_a_new_mesh = self._is_on_a_new_mesh, False
        return says_nothing or self._control.judge(plan, error)

    def _error(self, errors: Array, plan: SmoothPlan, state: Array) -> float:
        """Return a step's error in tolerances. `state` is the state at the step's end."""
        errors = np.abs(np.where(self._equations.walls.held, 0, errors))
        relative = self.error_weights.of_a_step(self.space, errors, self.state, state)
        is_lenient = self.t + plan.dt < _LENIENT * self.rough_until
        allowed = max(self.accuracy.of_a_step, self.accuracy.of_a_cell * is_lenient, _TIGHTEST)
        allowed = max(allowed, _SETTLING_IN * self.accuracy.of_a_cell * self._is_on_a_new_mesh)
        worst = float(relative[self._equations.evolving].max())
        worst = max(worst, self._error_of_traces(errors, state, plan.dt))
        return worst * (_IF_WHOLE if plan.is_whole else 1) / allowed

    def _lag_of(self, solution: SmoothSolution) -> float:
        """Return how far the shown solution lags behind this one, or 0 if this one can be shown."""
        if not self._has_W_risen(self.space.volume, solution.W_excess):
            return 0.0
        weights = solution.weights / self.space.volume
        values = self._shown.values
        deviations = np.abs(values - (values @ weights)[:, None]) @ weights + FADED * self.error_weights.of_fields
        moved = np.abs(self._equations.at_points(solution.state - self._shown.state, self.t).values)
        lag = float((moved.reshape(values.shape) @ weights / deviations).max())
        if not lag <= self.accuracy.of_a_cell and solution.t > self.rough_until:
            raise SolveError("W would rise")
        return max(lag, 1e-300)

    def _accept(self, step: Step, solution: SmoothSolution, rate: Rate, lag: float) -> None:
        system, space, equations, state = self.system, self.space, self._equations, solution.state
        through_walls = ((state - self.state) * (space.node_weights - equations.free_weights)).sum(axis=1)
        through_walls += ((state - step.state) * equations.free_weights).sum(axis=1)
        of_the_levels = space.volume * (system.levels(solution.t) - system.levels(self.t))
        self._arrive(state, solution.t, rate)
        # What is shown has not gained anything while it stays behind.
        self._unbooked += step.gained + through_walls
        self.gained = np.where(system.taus > 0, self._unbooked * (not lag) + of_the_levels, np.nan)[None]
        self._unbooked *= bool(lag)
        if lag:
            behind = self._solution_of(self._shown.state, self.t)
            behind.step_errors = np.maximum(solution.step_errors, np.abs(state - behind.state))
            self._show(behind, self._latest.dissipation)
            self.lag = lag
        else:
            assert step.rate is not None
            self._show(solution, solution.dissipation(step.rate.values))

    def checkpoint(self) -> Array:
        return np.concatenate([[self.t, self.system.means[0]], self._shown.state.ravel()])

    def restore(self, checkpoint: Array) -> None:
        self._begin(float(checkpoint[0]), self.space, checkpoint[2:].reshape(self.state.shape).copy())

    def __getstate__(self) -> dict[str, Any]:
        """Factors cannot be pickled."""
        return {**vars(self), "_stepper": self._new_stepper()}
