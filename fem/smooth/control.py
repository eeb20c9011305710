"""The length of each step, and whether the whole Jacobian is worth its cost."""

import math
from dataclasses import dataclass

from ..stepping.control import RETREAT, SAFETY, StepControl
from ..stepping.landing import share_of

# New factors are worth their cost only for a step that is this much longer.
_WORTH_NEW_FACTORS = 1.25
# A step's length is kept until the length that the error allows falls below this share of it.
_STILL_SAFE = 0.88
# The other kind of step, split or whole, is tried after this many steps. Each failure doubles the wait.
_FIRST_PATIENCE = 16
# The other kind is tried only if there is time left for this many of its steps.
_FEWEST_LEFT = 3
# Split steps grow no longer once they understate their error by this factor. Far longer ones would not see it at all.
_MOST_UNDERSTATED = 2.5
# The understatement is measured again whenever split steps have grown by this factor.
_LOOK_AGAIN = 1.5


@dataclass(frozen=True)
class SmoothPlan:
    dt: float
    is_whole: bool


class SmoothStepControl(StepControl[SmoothPlan]):
    def __init__(self, first_dt: float, fixed_dt: float | None, may_split: bool) -> None:
        super().__init__(first_dt, fixed_dt)
        self._may_split = may_split and not fixed_dt
        self._is_whole = not self._may_split
        self._steps, self._patience = 0, _FIRST_PATIENCE
        self._last_aim: float | None = None
        self._tried_split = 0.0
        self._longest_split = math.inf

    def plan(self, t: float, until: float, time_to_gain: float, cost: float) -> SmoothPlan:
        """Plan the next step. One with the whole Jacobian costs as much as `cost` split ones.

        The other kind of step is tried only if there is the time to gain by it.
        """
        until = self._next_stop(t, until)
        if self.dt > self._longest_split:
            self._is_whole = True
        other_dt = self.dt / cost if self._is_whole else self.dt * cost
        may_try = self._may_split and self._steps >= self._patience and _FEWEST_LEFT * other_dt < time_to_gain
        if may_try and other_dt < until - t and not (self._is_whole and other_dt > self._longest_split):
            return SmoothPlan(share_of(until - t, other_dt), not self._is_whole)
        return SmoothPlan(share_of(until - t, self.dt), self._is_whole)

    def is_an_untried_split(self, plan: SmoothPlan) -> bool:
        return not plan.is_whole and plan.dt > _LOOK_AGAIN * self._tried_split

    def note_a_split(self, plan: SmoothPlan, understatement: float) -> None:
        self._tried_split = plan.dt
        if understatement > _MOST_UNDERSTATED:
            self._longest_split = plan.dt

    def _learn(self, plan: SmoothPlan, aim: float, stands: bool) -> None:
        if plan.is_whole != self._is_whole:
            self._after_a_trial(plan, aim if stands else 0.0)
        elif stands:
            self._follow(plan.dt, aim)
        else:
            self.dt = _STILL_SAFE * aim

    def _follow(self, dt: float, aim: float) -> None:
        self._steps += 1
        # In a collapse each step must be shorter than the last.
        trend = min(max(aim / (self._last_aim or aim), 0.7), 1.0)
        self._last_aim = aim
        if dt < self.dt / 2 and aim > dt:  # The step was cut short to land on a time, which says little.
            self._last_aim = None
        elif aim * trend < _STILL_SAFE * self.dt:
            self.dt = aim * trend * trend
        elif aim > _WORTH_NEW_FACTORS * self.dt:
            self.dt = aim

    def _after_a_trial(self, plan: SmoothPlan, aim: float) -> None:
        """A split step may pass once where the next would not, so it must pass with room to spare."""
        self._steps, self._last_aim = 0, None
        if aim > plan.dt * (SAFETY if plan.is_whole else _WORTH_NEW_FACTORS):
            self._is_whole, self.dt = plan.is_whole, aim
        else:
            self._patience *= 2

    def retreat(self, plan: SmoothPlan) -> None:
        if plan.is_whole != self._is_whole:
            self._after_a_trial(plan, 0.0)
        else:
            self.dt = RETREAT * plan.dt
