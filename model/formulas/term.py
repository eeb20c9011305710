"""One term of the equations, as a function of the local state."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...base import SolveError
from ...base.types import Array
from .expression import (
    GRADIENTS,
    INTEGRALS,
    Call,
    Expression,
    derivative,
    derived_in,
    evaluator,
    names_in,
    when_uniform,
)
from .intervals import Interval, as_interval

PLACE_AND_TIME = ("x", "y", "z", "t")

Local = Mapping[Any, Any]
"""The fields, the coordinates and the time at some points, and what is derived from the fields. The first field is an
array, and gives the shape."""

# A term such as u ln u has no value in a vacuum, so it gets its value at this density.
NEARLY_EMPTY = 1e-100
# In a vacuum, a term that is smaller than this counts as 0.
TRACE = 1e-30

LENIENT = {"lenient()": True}
"""This flag is added to a `Local` that only serves an estimate or a picture. A term is then 0 where it has no value."""


class NotFinite(SolveError):
    """A term has no value at a state. If that is only the trial of a step, a shorter one may do."""


class Term:
    def __init__(
        self,
        key: str,
        expression: Expression,
        fields: tuple[str, ...],
        is_slope: bool = False,
        outline: Expression | None = None,
    ) -> None:
        """`key` names the term in messages, and `fields` are all the fields of its model.

        An `outline` is a shorter formula with the same peaks and pulses, for a term too long to be bounded sharply.
        """
        self.outline = expression if outline is None else outline
        self.key = key
        self.expression = expression
        self.fields = fields
        self.names = names_in(expression)
        self.derived = derived_in(expression)
        self.constant = expression if isinstance(expression, float) else None
        self._is_slope = is_slope
        self._evaluate = evaluator(expression)
        self._slopes: dict[Expression, Term] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self.key, self.expression, self.fields, self._is_slope, self.outline)

    def __call__(self, local: Local) -> Array:
        """Evaluate the term. A derivative only guides a step, so it is 0 where it has no value."""
        values = self.unchecked(local)
        if (finite := np.isfinite(values)).all():
            return values
        if self._is_slope or LENIENT.keys() <= local.keys():
            return np.where(finite, values, 0.0)
        raise NotFinite(f"{self.key} is {values[~finite][0]} at {self.place(local, ~finite)}")

    def value(self, local: Local) -> Array | float:
        """Evaluate the term, but leave a constant as a number."""
        return self(local) if self.constant is None else self.constant

    def unchecked(self, local: Local) -> Array:
        shape = local[self.fields[0]].shape
        with np.errstate(all="ignore"):
            values = self._evaluate(local)
            if np.shape(values) != shape:
                values = np.broadcast_to(values, shape)
            if self._is_slope or not np.isnan(values.sum()):
                return values
            lifted: dict[Any, Array] = {
                name: np.where(local[name] == 0, NEARLY_EMPTY, local[name]) for name in self.used_fields
            }
            flat = {each: np.asarray(local.get(each, 0.0)) for each in self.gradients}
            lifted |= {each: np.where(own == 0, NEARLY_EMPTY, own) for each, own in flat.items()}
            limit = self._evaluate({**local, **lifted})
            return np.where(np.isnan(values), np.where(np.abs(limit) < TRACE, 0.0, limit), values)

    def bounds(self, boxes: Local) -> Interval:
        """Bounds on the term's values while each variable stays in its interval."""
        with np.errstate(all="ignore"):
            return as_interval(self._evaluate(boxes))

    @property
    def gradients(self) -> list[Call]:
        return [each for each in self.derived if each.function in GRADIENTS]

    @property
    def integrals(self) -> list[Call]:
        return [each for each in self.derived if each.function in INTEGRALS]

    @cached_property
    def when_uniform(self) -> "Term":
        """The form that the term takes when every field is the same at all places."""
        return Term(self.key, when_uniform(self.expression), self.fields, self._is_slope) if self.derived else self

    @property
    def used_fields(self) -> list[str]:
        return [name for name in self.fields if name in self.names]

    def place(self, local: Local, chosen: Array) -> str:
        """The first of the chosen points, in words."""
        used = [name for name in (*self.fields, *PLACE_AND_TIME) if name in self.names] or self.fields[:1]
        return ", ".join(f"{name} = {np.broadcast_to(local[name], chosen.shape)[chosen][0]:.4g}" for name in used)

    def by(self, variable: Expression) -> "Term":
        """The derivative of the term by a variable."""
        if variable not in self._slopes:
            self._slopes[variable] = Term(self.key, derivative(self.expression, variable), self.fields, is_slope=True)
        return self._slopes[variable]

    def at(self, *values: float, elsewhere: float = 0.0) -> float:
        """Evaluate at one value of each field, with `elsewhere` for the coordinates and t.

        The result may not be finite.
        """
        if self.constant is not None:
            return self.constant
        return float(self.unchecked(uniform(self.fields, values, elsewhere))[0])


def uniform(fields: Sequence[str], values: Iterable[float], elsewhere: float = 0.0) -> dict[Any, Any]:
    """The local state at one point, with `elsewhere` for each coordinate and the time."""
    local = {name: np.array([value], float) for name, value in zip(fields, values, strict=True)}
    return dict.fromkeys(PLACE_AND_TIME, elsewhere) | local
