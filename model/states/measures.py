"""The user's own results: integrals of formulas in the fields, and their values at points."""

from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ..formulas.structure import has_steps
from ..formulas.term import Term
from .solution import Solution


@dataclass(frozen=True, eq=False)
class Gauge:
    name: str
    term: Term
    place: Array | None
    """As (1, coordinate). None for the integral."""

    @property
    def is_rough(self) -> bool:
        """Whether its formula may vary much more sharply than the fields do."""
        return bool(self.term.names & {*"xyz"}) or has_steps(self.term.expression)

    def read(self, solution: Solution) -> float:
        """NaN where the formula has no value."""
        if self.place is not None:
            return float(self.formula_at(solution, self.place, solution.sample(self.place))[0])
        with np.errstate(all="ignore"):
            return float(solution.weights @ self.formula_at(solution, solution.points, solution.values))

    def formula_at(self, solution: Solution, points: Array, values: Array) -> Array:
        """For these values of the fields, at the solution's time."""
        local = solution.system.local(values - solution.system.levels(solution.t)[:, None], points.T, solution.t)
        with np.errstate(all="ignore"):
            return self.term.unchecked(local)
