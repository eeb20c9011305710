"""The user's own results: integrals of formulas in the fields, and their values at points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ..formulas.expression import depends_on_the_place
from ..formulas.structure import has_steps
from ..formulas.term import Term
from ..system.derived import Derived
from .solution import Solution


@dataclass(frozen=True, eq=False)
class Gauge:
    name: str
    term: Term
    place: Array | None
    """The point at which the formula is read, as (1, coordinate). It is None for an integral."""

    @property
    def is_an_integral(self) -> bool:
        return self.place is None

    @property
    def is_rough(self) -> bool:
        """Whether the formula may vary much more sharply than the fields do."""
        expression = self.term.expression
        return depends_on_the_place(expression) and (bool(self.term.names & {*"xyz"}) or has_steps(expression))

    def in_time(self) -> Callable[[Solution], float]:
        """A function that reads the measure at each step of one run."""
        return self.read

    def read(self, solution: Solution, known: Derived | None = None) -> float:
        """Read the measure, which is NaN if the formula has no value.

        The formula's means may be `known` better than the solution's points give them.
        """
        if self.place is not None:
            return float(self.formula_at(solution, self.place, known=known)[0])
        with np.errstate(all="ignore"):
            return float(solution.weights @ self.formula_at(solution, known=known))

    def formula_at(
        self, solution: Solution, points: Array | None = None, values: Array | None = None, known: Derived | None = None
    ) -> Array:
        """Evaluate the formula, by default at the solution's own points. Pass the fields' `values` there if at hand."""
        with np.errstate(all="ignore"):
            return self.term.unchecked(solution.local(self.term.derived, points, values, known))
