"""What the checks of a bifurcation diagram look at: that diagram by both methods."""

from functools import cached_property

from ...base.types import Progress, silent
from ..diagrams.diagram import diagram
from ..diagrams.parameter import Parameter, Vary
from ..diagrams.result import Bifurcations
from ..problem import Problem
from ..schemes.series import obstacle_to_a_series

_TOLERANCE = 1e-5


class DiagramEvidence:
    def __init__(
        self, problem: Problem, vary: Vary, workers: int | None = 1, progress: Progress = silent, is_brief: bool = False
    ) -> None:
        """With `is_brief`, only the first of the branches that leave the homogeneous state is followed."""
        self.given = problem
        self.parameter = Parameter(problem, vary)
        self.obstacle = obstacle_to_a_series(self.parameter.middle)
        self.schemes_of_runs = list[str]()
        self._options = _TOLERANCE, 1, workers, progress, is_brief

    @property
    def is_complete(self) -> bool:
        return "by_fem" in vars(self)

    @property
    def schemes(self) -> list[str]:
        of_the_series = ["series"] if "by_the_series" in vars(self) else []
        return [*dict.fromkeys([*self.schemes_of_runs, *of_the_series])]

    @cached_property
    def by_fem(self) -> Bifurcations:
        return diagram(self.parameter, "fem", *self._options)

    @cached_property
    def by_the_series(self) -> Bifurcations:
        return diagram(self.parameter, "spectral", *self._options)
