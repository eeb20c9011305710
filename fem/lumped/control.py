"""The choice of each step's length, and of the method that covers the most time for its cost."""

from dataclasses import dataclass

from ..stepping.control import RETREAT, StepControl
from ..stepping.landing import share_of
from .explicit import stages_for

# Beyond this many stages, round-off grows inside an explicit step.
_MOST_STAGES = 1000
# Beside its stages, a step costs as much as this many more.
_OVERHEAD = 8
# An implicit step is tried once explicit ones have cost this many times as much, and after each failure twice that.
_FIRST_PATIENCE = 3.0
# If an implicit step must be more than this many times as long as the explicit ones, it is tried that much later.
_LIKELY_LEAP = 4.0


@dataclass(frozen=True)
class LumpedPlan:
    dt: float
    stages: int
    """The number of stages, which is 0 for an implicit step."""


class LumpedStepControl(StepControl[LumpedPlan]):
    """A control that takes explicit steps, until an implicit one that is long enough to pay is tried and accepted."""

    def __init__(self, first_dt: float, implicit_cost: float, fixed_dt: float | None) -> None:
        super().__init__(first_dt, fixed_dt)
        self.implicit_cost = implicit_cost
        self._implicit = self._trying = False
        self._explicit_dt = self.dt
        self._spent = 0.0
        self._patience = _FIRST_PATIENCE

    def plan(self, t: float, until: float, fastest_rate: float) -> LumpedPlan:
        until = self._next_stop(t, until)
        dt = share_of(until - t, self.dt)
        self._trying = False
        if not self._fixed_dt:
            worthwhile = self.implicit_cost * self._explicit_dt / self._cost(self._explicit_dt, fastest_rate)
            if self._implicit and self.dt < worthwhile / 2:
                self._give_up_implicit()
                dt = share_of(until - t, self.dt)
            elif not self._implicit and until - t > worthwhile and self._is_time_to_try(worthwhile):
                self._trying = True
                return LumpedPlan(share_of(until - t, max(worthwhile, dt)), 0)
        stages = stages_for(dt, fastest_rate)
        if stages > min(self.implicit_cost, _MOST_STAGES) or (self._implicit and dt > 2 * self._explicit_dt):
            return LumpedPlan(dt, 0)
        return LumpedPlan(dt, stages)

    def _is_time_to_try(self, worthwhile_dt: float) -> bool:
        leap = max(1.0, worthwhile_dt / max(self._explicit_dt, 1e-300) / _LIKELY_LEAP)
        return self._spent > self._patience * self.implicit_cost * leap

    def _learn(self, plan: LumpedPlan, aim: float, stands: bool) -> None:
        if self._trying and not stands:
            self._give_up_implicit()
        else:
            # A step that was cut short to land on a time says little against the length before it.
            self._note(plan, max(aim, self.dt) if stands and plan.dt < self.dt / 2 else aim)

    def retreat(self, plan: LumpedPlan) -> None:
        if self._trying:
            self._give_up_implicit()
        else:
            self._note(plan, RETREAT * plan.dt)

    def _note(self, plan: LumpedPlan, next_dt: float) -> None:
        self.dt = next_dt
        if not plan.stages:
            self._implicit = not self._fixed_dt
        elif not self._implicit:
            self._explicit_dt, self._spent = next_dt, self._spent + plan.stages + _OVERHEAD

    def _give_up_implicit(self) -> None:
        self.dt = min(self.dt, self._explicit_dt)
        self._implicit, self._spent, self._patience = False, 0.0, 2 * self._patience

    @staticmethod
    def _cost(dt: float, fastest_rate: float) -> float:
        return stages_for(dt, fastest_rate) + _OVERHEAD
