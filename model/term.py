"""One term of the equations, as a function of the local state."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..base import SolveError
from ..base.types import Array
from .formulas.expression import Expression, derivative, evaluator, names_in

VARIABLES = ("rho", "c", "x", "y", "z", "t")
Local = Mapping[str, Any]
"""The `VARIABLES` at some points. ρ is an array, and gives the shape."""

# A term such as ρ ln ρ has no value in a vacuum, and gets the one at this density. What is left of it there is dropped.
NEARLY_EMPTY, TRACE = 1e-100, 1e-30


class NotFinite(SolveError):
    """A term has no value at a state. If that is only the trial of a step, a shorter one may do."""


class Term:
    def __init__(self, key: str, expression: Expression, is_slope: bool = False) -> None:
        self.key, self.expression, self._is_slope = key, expression, is_slope
        self.names, self._evaluate = names_in(expression), evaluator(expression)

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self.key, self.expression, self._is_slope)

    def __call__(self, local: Local) -> Array:
        """A slope only guides a step, so where it has no value it is 0."""
        values = self.unchecked(local)
        if (finite := np.isfinite(values)).all():
            return values
        if self._is_slope:
            return np.where(finite, values, 0.0)
        raise NotFinite(f"{self.key} is {values[~finite][0]} at {self.place(local, ~finite)}")

    def unchecked(self, local: Local) -> Array:
        rho = local["rho"]
        with np.errstate(all="ignore"):
            values = self._evaluate(local)
            if np.shape(values) != rho.shape:
                values = np.broadcast_to(values, rho.shape)
            if self._is_slope or not np.isnan(values.sum()):
                return values
            limit = self._evaluate({**local, "rho": np.maximum(rho, NEARLY_EMPTY)})
            return np.where((rho >= 0) & np.isnan(values), np.where(np.abs(limit) < TRACE, 0.0, limit), values)

    def place(self, local: Local, chosen: Array) -> str:
        """The first of the chosen points, in words."""
        used = [name for name in VARIABLES if name in self.names] or ["rho"]
        return ", ".join(f"{name} = {np.broadcast_to(local[name], chosen.shape)[chosen][0]:.4g}" for name in used)

    @cached_property
    def by_rho(self) -> "Term":
        return Term(self.key, derivative(self.expression, "rho"), is_slope=True)

    @cached_property
    def by_c(self) -> "Term":
        return Term(self.key, derivative(self.expression, "c"), is_slope=True)

    def at(self, rho: float, c: float, elsewhere: float = 0.0) -> float:
        """For one state, with `elsewhere` for each coordinate and the time. It may not be finite."""
        return float(self.unchecked({**dict.fromkeys(VARIABLES, elsewhere), "rho": np.array([rho]), "c": c})[0])
