"""The one way in which every scheme takes a step: plan it, attempt it, judge it, and land on the times that matter."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ...model.cases.sections import FemSettings
from ...model.formulas.term import Local
from ...model.states.solver import Diagnostics, Solver
from ...model.system.passages import IF_PASSED
from ...model.system.system import System
from ...model.system.traces import Traces
from .landing import end_of_step
from .schedule import TakenStep
from .stall import TOO_LARGE_AN_ERROR, Stall

_MOST_ATTEMPTS = 40
# A trace that can grow may err by this many tolerances, relative to itself.
_OF_A_TRACE = 2.0
# A step that repeats one of another run may err by this many tolerances. Beyond that it has turned unstable.
_IF_REPEATED = 30.0


class Plan(Protocol):
    @property
    def dt(self) -> float: ...


_Plan = TypeVar("_Plan", bound=Plan)


class Hopeless(SolveError):
    """A failure that no shorter step would mend."""


class Integrator(Solver, Generic[_Plan]):
    """The loop of steps, for which a scheme provides the abstract members.

    An attempt that raises a `SolveError` is made again, shorter.
    """

    system: System
    taken: TakenStep
    """The last step that was accepted."""
    _is_repeating = False
    _settings: FemSettings
    _latest: Diagnostics
    _stall: Stall
    _traces: Traces

    @property
    def latest(self) -> Diagnostics:
        return self._latest

    def advance(self, until: float) -> Array:
        """Take one step, and return its row of diagnostics."""
        self._stall.watch(self.t, until)
        begin, until = self.system.forcing.timetable.span(self.t, until)
        if begin > self.t:
            self._jump_to(begin)
        with np.errstate(all="ignore"):
            self._prepare()
            for _ in range(_MOST_ATTEMPTS):
                plan = self._plan(until)
                try:
                    if self._attempt(plan, end_of_step(self.t, plan.dt, until)):
                        self.taken = TakenStep(plan, self.t)
                        return np.array([self._latest])
                except Hopeless:
                    raise
                except SolveError as failure:
                    self._stall.cause = str(failure)
                    self._retreat(plan)
        raise self._stall.failure(self.t)

    def repeat(self, step: TakenStep) -> None:
        """Take a step of another run in place of `advance`. It is cut in two if a term now jumps within it."""
        if not self._is_repeating:
            self._begin_to_repeat()
        with np.errstate(all="ignore"):
            while self.t < step.t:
                begin, until = self.system.forcing.timetable.span(self.t, step.t)
                if begin > self.t:
                    self._jump_to(begin)
                self._prepare()
                # Steps of exactly one length share their factors.
                dt = step.plan.dt if math.isclose(step.plan.dt, until - self.t) else until - self.t
                self._attempt(self._plan_like(step.plan, dt), until)
                if self.t < until:
                    raise SolveError(TOO_LARGE_AN_ERROR)

    def _begin_to_repeat(self) -> None:
        self._is_repeating = True

    @property
    def _is_judged(self) -> bool:
        """Whether the length of a step follows from its error."""
        return not (self._settings.dt or self._is_repeating)

    def _is_too_large(self, error: float) -> bool:
        return not self._settings.dt and error > (_IF_REPEATED if self._is_repeating else 1)

    def _plan_like(self, plan: Any, dt: float) -> _Plan:
        return replace(plan, dt=dt)

    @abstractmethod
    def _jump_to(self, t: float) -> None:
        """Go on from just after a term has jumped."""

    def _prepare(self) -> None:
        """Work out what all attempts at one step share."""

    @abstractmethod
    def _plan(self, until: float) -> _Plan: ...

    @abstractmethod
    def _attempt(self, plan: _Plan, t: float) -> bool:
        """Attempt the step up to t, and return whether it is accepted. If so, the solver has moved on."""

    @abstractmethod
    def _retreat(self, plan: _Plan) -> None:
        """Adjust the next attempt after a step that broke a guarantee, or could not be taken."""

    @abstractmethod
    def _local(self, state: Any, t: float) -> Local:
        """Return the terms' variables for a state, at the points that `_guarded` and `_error_of_traces` look at."""

    def _guarded(self, error: float, before: Any, after: Any, t: float) -> float:
        """The error in tolerances, which is too large if the step has passed over a peak of some term."""
        passages = self.system.passages
        if error <= 1 and passages and passages.passes_a_peak(self._local(before, self.t), self._local(after, t)):
            return IF_PASSED
        return error

    def _error_of_traces(self, errors: Array, after: Any, dt: float) -> float:
        """Return the traces' relative error in a step, scaled for comparison with the tolerance."""
        if not self._traces.fields:
            return 0.0
        return self._traces.error_of_a_step(errors, self._local(after, self.t + dt), dt) / _OF_A_TRACE

    def _has_W_risen(self, volume: float, W: float) -> bool:
        """Return whether W has risen. A repeated step is exempt, or its result would jump with the parameters."""
        energy = None if self._is_repeating else self.system.energy
        return energy is not None and energy.has_risen(volume, self._latest.W_excess, W)
