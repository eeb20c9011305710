"""The length of each step, for a method whose estimate of the error grows as the cube of that length."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from .integrator import Plan
from .landing import next_multiple

SAFETY = 0.8
"""The next step aims at this share of the length that the error allows."""
RETREAT = 0.3
"""A failed step is tried again with this share of its length."""
_LARGEST_GROWTH = 5.0
_LARGEST_CUT = 0.1

_Plan = TypeVar("_Plan", bound=Plan)


class StepControl(ABC, Generic[_Plan]):
    """The control of the step size, to which a scheme adds the choice between its two kinds of step."""

    def __init__(self, first_dt: float, fixed_dt: float | None) -> None:
        self.dt = fixed_dt or first_dt
        self._fixed_dt = fixed_dt

    def _next_stop(self, t: float, until: float) -> float:
        return next_multiple(t, until, self._fixed_dt) if self._fixed_dt else until

    def judge(self, plan: _Plan, error: float) -> bool:
        """Return whether the step is accepted, and set the next length. `error` is relative to the tolerance."""
        if self._fixed_dt:
            self.dt = min(self._fixed_dt, 2 * self.dt)
            return True
        growth = min(max(SAFETY / max(error, 1e-9) ** (1 / 3), _LARGEST_CUT), _LARGEST_GROWTH)
        self._learn(plan, growth * plan.dt, stands=error <= 1)
        return error <= 1

    @abstractmethod
    def _learn(self, plan: _Plan, aim: float, stands: bool) -> None:
        """Set the next length from `aim`, the length that the error of this step allows."""

    @abstractmethod
    def retreat(self, plan: _Plan) -> None:
        """Adjust the next step after one that broke a guarantee, or could not be taken."""
