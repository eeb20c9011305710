"""The user's own results: integrals of formulas in the fields, and their values at points."""

from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ..formulas.term import Term
from .solution import Solution


@dataclass(frozen=True, eq=False)
class Gauge:
    name: str
    term: Term
    place: Array | None
    """As (1, coordinate). None for the integral."""

    def read(self, solution: Solution) -> float:
        """NaN where the formula has no value."""
        if self.place is None:
            points, weights, values = solution.points, solution.weights, solution.values
        else:
            points = self.place
            weights = np.ones(1)
            values = solution.sample(self.place)
        local = solution.system.local(values - solution.system.levels(solution.t)[:, None], points.T, solution.t)
        with np.errstate(all="ignore"):
            return float(weights @ self.term.unchecked(local))
