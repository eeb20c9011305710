"""The equations of one implicit step.

The unknowns are h and c in the element space, and ρ at the quadrature points. With ρ_t = a ρ − past_ρ and
c_t = a c − past_c, for every test function v,

    ∫ ρ_t v + ∫ mobility ∇(h − χ0 c)·∇v = 0
    ∫ (c_t + g0 c) v + ν0 ∫ ∇c·∇v = f0 ∫ (ρ − ρ0) v
    ρ ≥ 0,    Π(ρ) ≥ h,    and at each point one of the two is an equality.

So ρ cannot be negative, and v = 1 says that mass is conserved.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...model import Model
from ..space import Space
from .linear import step_system


@dataclass(frozen=True, eq=False)
class State:
    h: Array
    c: Array
    """The excess over the homogeneous value."""
    rho: Array


@dataclass(frozen=True, eq=False)
class Step:
    a: float
    past_rho: Array
    past_c: Array
    mobility: Array
    c_source: Array | float = 0.0
    """At the points; only manufactured solutions have one."""


class StepEquations:
    """The first two equations, and the latest factorisation of their Jacobian."""

    def __init__(self, space: Space, model: Model, c_scale: float) -> None:
        self.space, self.model, self.law = space, model, model.law
        self._c_weights = space.mass.diagonal() / c_scale**2
        self._system = step_system(space, model.chi0, model.f0)
        self.factored_a, self.compliance = math.inf, np.zeros_like(space.weights)
        self.factorisations = self.solves = 0

    def factorise(self, step: Step, compliance: Array) -> None:
        """`compliance` is dρ/dh at the points."""
        space, model = self.space, self.model
        attractant = (step.a + model.g0) * space.mass.data + model.nu0 * space.stiffness.data
        self._system.update(step.a, space.mass_entries(compliance), space.stiffness_entries(step.mobility), attractant)
        self.factored_a, self.compliance = step.a, compliance
        self.factorisations += 1

    def correction(self, step: Step, h: Array, c: Array, rho: Array) -> tuple[Array, Array]:
        """Newton's changes of h and c, if ρ changes from the given one by the compliance times that of h."""
        space, model = self.space, self.model
        density = space.load(step.a * rho - step.past_rho) + space.diffusion(step.mobility, h - model.chi0 * c)
        attractant = (
            space.mass_times((step.a + model.g0) * c - step.past_c)
            + model.nu0 * space.stiffness_times(c)
            - space.load(model.f0 * (rho - model.rho0) + step.c_source)
        )
        du, dc = self._system.solve(-np.array([density, attractant]))
        self.solves += 1
        return du + model.chi0 * dc, dc

    def size_of(self, d_rho: Array, dc: Array) -> float:
        """The root mean square of a change, in units of density."""
        squares = self.space.integral(d_rho * d_rho) + self._c_weights.dot(dc * dc)
        return math.sqrt(squares / self.space.volume) if squares >= 0 else math.nan

    def excess_mass(self, rho: Array) -> float:
        return self.space.integral(rho) - self.model.rho0 * self.space.volume
