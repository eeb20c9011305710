"""The length of each step, for a method whose estimate of the error grows as the cube of that length."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from .integrator import Plan
from .landing import next_multiple

SAFETY = 0.8
"""The next step aims at this share of the length that the error allows."""
RETREAT = 0.3
"""The share of its length that is kept after a step has failed."""
_LARGEST_GROWTH = 5.0
_LARGEST_CUT = 0.1

_Plan = TypeVar("_Plan", bound=Plan)


class StepControl(ABC, Generic[_Plan]):
    """A scheme adds the choice between its two kinds of step."""

    def __init__(self, first_dt: float, fixed_dt: float | None) -> None:
        self.dt = fixed_dt or first_dt
        self._fixed_dt = fixed_dt

    def _next_stop(self, t: float, until: float) -> float:
        return next_multiple(t, until, self._fixed_dt) if self._fixed_dt else until

    def judge(self, plan: _Plan, error: float) -> bool:
        """Whether the step stands, with `error` relative to the tolerance. Sets the next length either way."""
        if self._fixed_dt:
            self.dt = min(self._fixed_dt, 2 * self.dt)
            return True
        growth = min(max(SAFETY / max(error, 1e-9) ** (1 / 3), _LARGEST_CUT), _LARGEST_GROWTH)
        self._learn(plan, growth * plan.dt, stands=error <= 1)
        return error <= 1

    @abstractmethod
    def _learn(self, plan: _Plan, aim: float, stands: bool) -> None:
        """`aim` is the length that the error of this step allows."""

    @abstractmethod
    def retreat(self, plan: _Plan) -> None:
        """After a step that broke a guarantee, or could not be taken."""
