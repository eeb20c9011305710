"""A field's flux, point by point, with its derivatives. No scheme needs to know which terms it is made of.

−flux = diffusivity ∇u + Σ push_k ∇u_k + u (Σ pull_k ∇u_k + drift)
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...base.types import Array
from ..formulas.expression import Expression, call, derivative
from ..formulas.term import NEARLY_EMPTY, Local, Term
from ..laws.pressure import Log, PressureLaw
from .system import Equation, System

# A law's slope is taken no lower than at this share of the field's size.
_THINNEST = 1e-30
# A law's diffusivity is differenced over this share of the density.
_NUDGE = 1e-4

Coefficient = Array | float


class Drive(NamedTuple):
    """Minus a flux, or a derivative of that: multiples of the fields' gradients, and a vector that is `carried`."""

    of_gradients: dict[int, Coefficient]
    """The coefficient of each field's gradient."""
    carried: dict[int, Coefficient]
    """The component of the carried vector along each axis."""

    def summed(self, gradient: Callable[[int], Array], carried: Array | None) -> Any:
        """A scheme gives each gradient and what is carried in its own frame, whole or one component at a time.

        The sum is None if it has no parts.
        """
        total = carried
        for field, coefficient in self.of_gradients.items():
            part = coefficient * gradient(field)
            total = part if total is None else np.add(part, total, out=part)
        return total

    def along_the_axes(self, gradient: Callable[[int], Array], shape: tuple[int, ...]) -> Array:
        """The sum as (axis, point), from gradients of that shape."""
        carried = np.zeros(shape)
        for axis, part in self.carried.items():
            carried[axis] = part
        return self.summed(gradient, carried)


@dataclass(frozen=True, eq=False)
class Flux:
    name: str
    field: int
    unit: float
    constant: float
    """The constant part of the diffusivity."""
    varying: Term | None
    law: PressureLaw | None
    pushes: dict[int, Term]
    pulls: dict[int, Term]
    drift: dict[int, Term]
    """The component of the drift along each axis."""

    @property
    def has_a_constant_diffusivity(self) -> bool:
        return not (self.varying or self.law)

    @property
    def is_plain(self) -> bool:
        """Whether the flux is at most a constant diffusion."""
        return self.has_a_constant_diffusivity and not (self.pushes or self.pulls or self.drift)

    def diffusivity(self, local: Local) -> Coefficient:
        total = self.constant + self.varying(local) if self.varying else self.constant
        return total + self._of_the_law(local[self.name]) if self.law else total

    def drive(self, local: Local, density: Array | None = None, less: float = 0.0) -> Drive:
        """The negative flux.

        The `density` that is carried is by default the local one. A constant diffusion `less` is left out.
        """
        moved: Array = local[self.name] if density is None else density
        own = self.diffusivity(local) - less
        of_gradients: dict[int, Coefficient] = {self.field: own} if isinstance(own, np.ndarray) or own else {}
        for other, term in self.pushes.items():
            of_gradients[other] = term.value(local)
        for other, term in self.pulls.items():
            pulled = moved * term.value(local)
            of_gradients[other] = of_gradients[other] + pulled if other in of_gradients else pulled
        return Drive(of_gradients, {axis: moved * term.value(local) for axis, term in self.drift.items()})

    def slopes(self, variable: Expression, local: Local) -> Drive:
        """The derivative of the `drive` by a variable of its terms."""
        density = local[self.name]

        def of_a_product(term: Term) -> Coefficient:
            slope = density * term.by(variable).value(local) if term.by(variable).constant != 0 else 0.0
            return slope + term.value(local) if variable == self.name else slope

        of_gradients = {other: term.by(variable).value(local) for other, term in self.pushes.items()}
        for other, term in self.pulls.items():
            of_gradients[other] = of_gradients.get(other, 0.0) + of_a_product(term)
        of_gradients[self.field] = self._slope_of_the_diffusivity(variable, local)
        carried = {axis: of_a_product(term) for axis, term in self.drift.items()}
        return Drive(_without_zeros(of_gradients), _without_zeros(carried))

    def _slope_of_the_diffusivity(self, variable: Expression, local: Local) -> Coefficient:
        slope = self.varying.by(variable).value(local) if self.varying else 0.0
        if not (self.law and variable == self.name):
            return slope
        density = local[self.name]
        nudge = _NUDGE * (density + _NUDGE * self.unit)
        return slope + (self._of_the_law(density + nudge) - self._of_the_law(density - nudge)) / (2 * nudge)

    def _of_the_law(self, density: Array) -> Array:
        assert self.law is not None
        density = np.maximum(density, _THINNEST * self.unit or NEARLY_EMPTY)
        return density * self.law.slope(density)


def _without_zeros(coefficients: dict[int, Coefficient]) -> dict[int, Coefficient]:
    return {key: each for key, each in coefficients.items() if isinstance(each, np.ndarray) or each}


def flux_of(system: System, field: int, dimension: int) -> Flux:
    return sorted_terms(system.equations[field], float(system.units[field]), dimension)


@lru_cache(maxsize=256)
def sorted_terms(equation: Equation, unit: float = 0.0, dimension: int = 0) -> Flux:
    """Sort an equation's terms into a `Flux`. With the default arguments it serves for uniform states."""
    names = equation.fields
    field = names.index(equation.name)
    potential = equation.potential.expression if equation.potential else 0.0
    key = next((term.key for term in (equation.potential, *equation.taxis.values(), *equation.velocity) if term), "")

    def terms(expressions: dict[int, Expression]) -> dict[int, Term]:
        return {number: Term(key, expression, names) for number, expression in expressions.items() if expression != 0}

    pulls = {other: derivative(potential, name) for other, name in enumerate(names)}
    pulls |= {other: call("-", pulls[other], term.expression) for other, term in equation.taxis.items()}
    drift = {axis: derivative(potential, "xyz"[axis]) for axis in range(dimension)}
    drift |= {axis: call("-", drift[axis], term.expression) for axis, term in enumerate(equation.velocity[:dimension])}
    diffusion = equation.diffusion.expression if equation.diffusion else 0.0
    diffusion = call("+", diffusion, call("*", equation.name, pulls.pop(field)))
    constant = diffusion if isinstance(diffusion, float) else 0.0
    varying = None if isinstance(diffusion, float) else Term(getattr(equation.diffusion, "key", key), diffusion, names)
    law = equation.law
    if isinstance(law, Log):
        constant = constant + law.D0
        law = None
    pushes = dict(equation.cross_diffusion)
    return Flux(equation.name, field, unit, constant, varying, law, pushes, terms(pulls), terms(drift))
