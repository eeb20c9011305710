"""A field's flux, sorted by the gradients that it multiplies:

−flux = diffusivity ∇u + Σ push_k ∇u_k + u (Σ pull_k ∇u_k + drift)
"""

from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ..formulas.expression import Expression, call, derivative
from ..formulas.term import Local, Term
from ..laws.pressure import Log, PressureLaw
from .system import System

# A law's slope is taken no lower than at this share of the field's size, and differenced over the second.
_THINNEST, _NUDGE = 1e-30, 1e-4


@dataclass(frozen=True, eq=False)
class Flux:
    name: str
    unit: float
    constant: float
    """The part of the diffusivity that is."""
    varying: Term | None
    law: PressureLaw | None
    pushes: dict[int, Term]
    pulls: dict[int, Term]
    drift: dict[int, Term]
    """By axis."""

    @property
    def has_a_constant_diffusivity(self) -> bool:
        return not (self.varying or self.law)

    @property
    def is_plain(self) -> bool:
        """Whether it is at most a constant diffusion."""
        return self.has_a_constant_diffusivity and not (self.pushes or self.pulls or self.drift)

    def diffusivity(self, local: Local) -> Array | float:
        total = self.constant + self.varying(local) if self.varying else self.constant
        return total + self._of_the_law(local[self.name]) if self.law else total

    def diffusivity_slope(self, name: str, local: Local) -> Array | float:
        slope = self.varying.by(name)(local) if self.varying and name in self.varying.names else 0.0
        if self.law and name == self.name:
            nudge = _NUDGE * (local[name] + _NUDGE * self.unit)
            slope = slope + (self._of_the_law(local[name] + nudge) - self._of_the_law(local[name] - nudge)) / (
                2 * nudge
            )
        return slope

    def coefficient_of(self, other: int, local: Local) -> Array | float:
        """That of another field's gradient."""
        pushed = _value(self.pushes[other], local) if other in self.pushes else 0.0
        return pushed + local[self.name] * _value(self.pulls[other], local) if other in self.pulls else pushed

    def coefficient_slopes(self, name: str, local: Local) -> dict[int, Array | float]:
        """Of the other fields' coefficients, by the value of the field with this name."""
        slopes = {other: _value(term.by(name), local) for other, term in self.pushes.items()}
        for other, term in self.pulls.items():
            slopes[other] = slopes.get(other, 0.0) + self._carried_slope(term, name, local)
        return slopes

    def drift_slopes(self, name: str, local: Local) -> dict[int, Array | float]:
        """Of what the drift carries, by axis."""
        return {axis: self._carried_slope(term, name, local) for axis, term in self.drift.items()}

    def _carried_slope(self, term: Term, name: str, local: Local) -> Array | float:
        slope = local[self.name] * _value(term.by(name), local) if name in term.names else 0.0
        return slope + _value(term, local) if name == self.name else slope

    def _of_the_law(self, density: Array) -> Array:
        assert self.law is not None
        density = np.maximum(density, _THINNEST * self.unit)
        return density * self.law.slope(density)


def _value(term: Term, local: Local) -> Array | float:
    return term(local) if term.constant is None else term.constant


def flux_of(system: System, field: int, dimension: int) -> Flux:
    equation = system.equations[field]
    names = system.names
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
    return Flux(equation.name, float(system.units[field]), constant, varying, law, pushes, terms(pulls), terms(drift))
