"""What following a branch asks of the steady states on one discretisation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

from ...base.types import Array
from .continuation import Continuation, Point

LANDMARKS = ("vacuum_onset", "fold", "coexistence")
"""The special points at which a test function of the state alone passes through 0."""
# A landmark is located to this length along the branch, with this error in the tangent.
_PRECISION = 1e-9
_SLACK = 1e-4
FOLD_PRECISION = 1e-4
"""The key is flat at a fold, so this length leaves it a relative error under its square."""
# The test function of a fold is the tangent itself.
_SLACK_OF_A_FOLD = 1e-9


@dataclass(frozen=True, eq=False)
class Event:
    """A special point, or a guess at one."""

    kind: str
    """The kind is one of the `LANDMARKS`, "branch", "hopf" or "end".

    At an "end" the branch runs into one that is more symmetric, or lacks a species.
    """
    point: Point
    vector: Array | None = None
    """The eigenvector that crosses, if one does."""
    frequency: float = 0.0
    gain: int = 0
    """The count of unstable eigenvalues rises by this much along the tangent."""
    spacing: float = 0.004
    """The arclength between the states from which the point is located."""
    rises: bool = True
    """Whether the test function of a landmark rises along the tangent."""


class Family(ABC):
    """The steady states on one discretisation, which knows the finer ones."""

    continuation: Continuation
    level: int

    @abstractmethod
    def steps(self, point: Point) -> Iterator[Point]:
        """The states after this one."""

    @abstractmethod
    def resolves(self, point: Point) -> bool: ...

    def is_outgrown_by(self, point: Point) -> bool:
        """Tell whether the family resolves this state, but would not resolve the next."""
        return False

    @abstractmethod
    def onward(self, point: Point) -> tuple[Self, Point]:
        """Return the family on which the branch goes on, and this state on it. Raise `SolveError` if there is none."""

    @abstractmethod
    def levels(self, point: Point) -> Iterator[Self]:
        """Ever finer families for an error bar at this state."""

    @abstractmethod
    def margin(self, point: Point) -> float:
        """Return a number that is positive while the density is, and negative once there is a vacuum."""

    @abstractmethod
    def excess(self, point: Point) -> float:
        """W above the homogeneous state, in any unit. It is 0 where its sign may be round-off."""

    def test_function(self, landmark: str, point: Point) -> float:
        """Evaluate a landmark's test function. Each rises through 0 along the branch of Bae and Baek (2019)."""
        if landmark == "fold":
            return point.slope
        return -self.margin(point) if landmark == "vacuum_onset" else -self.excess(point)

    def landmark_near(self, guess: Event) -> Event:
        sign = 1 if guess.rises else -1
        precision, slack = (FOLD_PRECISION, _SLACK_OF_A_FOLD) if guess.kind == "fold" else (_PRECISION, _SLACK)

        def test(point: Point) -> float:
            return sign * self.test_function(guess.kind, point)

        return replace(guess, point=self.continuation.locate(guess.point, test, guess.spacing, precision, slack))

    def guess_at(self, event: Event, coarser: Any) -> Event:
        """Return a guess at the event, from its place on a coarser family of the same kind."""
        return replace(event, point=self.continuation.adopt(coarser.continuation, event.point))
