"""The equations of one implicit step.

The unknowns are h and c in the element space, and ρ at the quadrature points. With ρ_t = a ρ − past_ρ and
c_t = a c − past_c, for every test function v,

    ∫ ρ_t v + ∫ mobility (∇h − χ0 S ∇c)·∇v = ∫ G v
    ∫ (τ c_t + g0 c) v + ν0 ∫ ∇c·∇v = f0 ∫ (P − its homogeneous value) v
    ρ ≥ 0,    Π(ρ) ≥ h,    and at each point one of the two is an equality.

So ρ cannot be negative, and v = 1 says that only growth changes the mass.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...model import Model
from ...model.formulas.term import Local
from ..space import Space
from .linear import Blocks, step_system

# With τ = g0 = 0 the mean of c would be free in the Jacobian. This share of the slowest diffusion holds it, which slows
# Newton's method by as much and changes no solution.
_ANCHOR = 1e-3


@dataclass(frozen=True, eq=False)
class State:
    h: Array
    c: Array
    """The attractant's excess over its homogeneous value."""
    rho: Array


@dataclass(frozen=True, eq=False)
class BdfStep:
    a: float
    past_rho: Array
    past_c: Array
    mobility: Array
    t: float
    """The time at the end of the step."""
    sensitivity: Array | None = None
    """The sensitivity S, extrapolated as the mobility is."""
    c_source: Array | float = 0.0
    """A source of attractant at the quadrature points. Only manufactured solutions have one."""


class StepEquations:
    """The equations for the density and the attractant, and the latest factorisation of their Jacobian."""

    def __init__(self, space: Space, model: Model, c_scale: float) -> None:
        self.space = space
        self.model = model
        self.law = model.law
        self.kinetics = model.kinetics
        self._c_weights = space.mass.diagonal() / c_scale**2
        self._system = step_system(space, self.kinetics.pull, self.kinetics.deposit, self.kinetics.are_linear)
        self._anchor = _ANCHOR * model.nu0 * (math.pi / space.mesh.extent) ** 2 * (not (model.tau or model.g0))
        self.factored_a = math.inf
        self.compliance = np.zeros_like(space.weights)
        self.factorisations = 0

    def local(self, rho: Array, c: Array, t: float) -> Local:
        return self.kinetics.local(np.maximum(rho, 0), self.space.values(c), list(self.space.coordinates), t)

    def factorise(self, step: BdfStep, compliance: Array, rho: Array, c: Array) -> None:
        """Assemble and factorise the Jacobian. `compliance` is dρ/dh at the quadrature points."""
        space, model = self.space, self.model
        decay = model.tau * step.a + model.g0 + self._anchor
        stored, moved = space.mass_entries(compliance), space.stiffness_entries(step.mobility)
        blocks = Blocks(
            density=step.a * stored + moved,
            pull=-self.kinetics.pull * moved,
            source=-self.kinetics.deposit * stored,
            attractant=decay * space.mass.data + model.nu0 * space.stiffness.data,
        )
        if not self.kinetics.are_linear:
            blocks = self._with_the_terms(blocks, step, compliance, self.local(rho, c, step.t))
        self._system.update(step.a, stored, blocks)
        self.factored_a, self.compliance = step.a, compliance
        self.factorisations += 1

    def _with_the_terms(self, blocks: Blocks, step: BdfStep, compliance: Array, local: Local) -> Blocks:
        space, kinetics, (density, pull, source, attractant) = self.space, self.kinetics, blocks
        if step.sensitivity is not None:
            pull = -kinetics.pull * space.stiffness_entries(step.mobility * step.sensitivity)
        if kinetics.growth:
            density = density - space.mass_entries(compliance * self._growth_slope(step, local))
            pull = pull - space.mass_entries(kinetics.growth.by("c")(local))
        if kinetics.source:
            source = -kinetics.deposit * space.mass_entries(compliance * kinetics.source.by("rho")(local))
            attractant = attractant - kinetics.deposit * space.mass_entries(kinetics.source.by("c")(local))
        return Blocks(density, pull, source, attractant)

    def _growth_slope(self, step: BdfStep, local: Local) -> Array:
        """Return ∂G/∂ρ, capped below the step's coefficient a so that the density's block stays positive."""
        assert self.kinetics.growth is not None
        return np.minimum(self.kinetics.growth.by("rho")(local), 0.9 * step.a)

    def correction(self, step: BdfStep, h: Array, c: Array, rho: Array) -> tuple[Array, Array]:
        """Newton's changes of h and c, if ρ changes from the given one by the compliance times that of h."""
        space, model, kinetics = self.space, self.model, self.kinetics
        local = {} if kinetics.are_linear else self.local(rho, c, step.t)
        gained = step.past_rho + kinetics.growth(local) if kinetics.growth else step.past_rho
        made = kinetics.source(local) if kinetics.source else rho - model.rho0
        if kinetics.loses_its_mean:
            made = made - space.integral(made) / space.volume
        if step.sensitivity is None:
            outflow = space.diffusion(step.mobility, h - kinetics.pull * c)
        else:
            outflow = space.diffusion(step.mobility, h)
            outflow -= kinetics.pull * space.diffusion(step.mobility * step.sensitivity, c)
        attractant = (
            space.mass_times((model.tau * step.a + model.g0) * c - model.tau * step.past_c)
            + model.nu0 * space.stiffness_times(c)
            - space.load(kinetics.deposit * made + step.c_source)
        )
        dh, dc = self._system.solve(-np.array([space.load(step.a * rho - gained) + outflow, attractant]))
        return dh, dc - space.integral(space.values(c + dc)) / space.volume if kinetics.loses_its_mean else dc

    def size_of(self, d_rho: Array, dc: Array) -> float:
        """The root mean square of a change, in units of density."""
        squares = self.space.integral(d_rho * d_rho) + self._c_weights.dot(dc * dc)
        return math.sqrt(squares / self.space.volume) if squares >= 0 else math.nan

    def due_mass(self, step: BdfStep, rho: Array, c: Array) -> float:
        """Return the mass that the density's equation demands for the test function v = 1."""
        if not self.kinetics.growth:
            return self.model.rho0 * self.space.volume
        return self.space.integral(step.past_rho + self.kinetics.growth(self.local(rho, c, step.t))) / step.a

    def shift_for_mass(self, step: BdfStep, rho: Array, c: Array, compliance: Array) -> float:
        """Return Newton's step for the mass equation, in the one unknown that no flux sees: a constant in h."""
        if self.kinetics.growth:
            compliance = compliance * (1 - self._growth_slope(step, self.local(rho, c, step.t)) / step.a)
        return (self.due_mass(step, rho, c) - self.space.integral(rho)) / self.space.integral(compliance)
