"""The equations of one implicit step, and their solution.

The unknowns are h and c in the element space. The density is ρ = Π⁻¹(h), or 0 where h is below Π(0), at the
quadrature points: it cannot be negative. With ρ_t = a ρ − past_ρ and c_t = a c − past_c, for every test function v,

    ∫ ρ_t v + ∫ mobility ∇(h − χ0 c)·∇v = 0
    ∫ (c_t + g0 c) v + ν0 ∫ ∇c·∇v = f0 ∫ (ρ − ρ0) v

and v = 1 in the first says that mass is conserved.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..base.types import Array
from ..model import Model
from .linear import step_system
from .space import Space

_MOST_ITERATIONS = 25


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


class ImplicitSolver:
    """Newton's method. It keeps a factorisation from step to step for as long as that converges quickly."""

    def __init__(self, space: Space, model: Model, c_scale: float) -> None:
        self._space, self._model, self._law, self._c_scale = space, model, model.law, c_scale
        self._system = step_system(space, model.chi0, model.f0)
        self._factored_a = math.inf
        self._compliance = np.zeros(0)
        self._contraction = 1.0
        self.factorisations = self.iterations = 0

    def solve(self, step: Step, h: Array, c: Array, tolerance: float) -> State | None:
        """From the guess (h, c), to a root-mean-square error of `tolerance` in ρ. None if that fails."""
        space, model = self._space, self._model
        h_points = space.values(h)
        rho = self._law.density(h_points)
        stale = not 0.7 < step.a / self._factored_a < 1.4
        contraction = max(self._contraction, abs(step.a / self._factored_a - 1), 0.1)
        last_change = math.inf
        for _ in range(_MOST_ITERATIONS):
            self.iterations += 1
            if fresh := stale or self._vacuum_moved(rho):
                self._factorise(step, rho)
            du, dc = self._system.solve(-self._residual(step, h, c, rho))
            dh = du + model.chi0 * dc
            dh_points = space.values(dh)
            share, moved, nonlinear = self._search(step, h_points, rho, dh_points, du)
            difference = moved - rho
            squares = space.integral(difference * difference) + dc @ (space.mass @ dc) / self._c_scale**2
            change = math.sqrt(squares / space.volume) if squares >= 0 else math.nan
            if not math.isfinite(change):
                break
            h, c, h_points, rho = h + share * dh, c + share * dc, h_points + share * dh_points, moved
            if math.isfinite(last_change):
                contraction = self._contraction = change / last_change
            elif fresh:
                contraction = self._contraction = 0.1
            remaining = max(change * contraction / (1 - contraction) if contraction < 0.5 else change, nonlinear)
            if share == 1 and remaining <= tolerance:
                return self._with_exact_mass(h, c, h_points, rho)
            stale = share < 1 or (contraction > 0.3 and math.isfinite(last_change))
            last_change = max(change, 1e-300) if share == 1 else math.inf
        self._factored_a = math.inf
        return None

    def _residual(self, step: Step, h: Array, c: Array, rho: Array) -> Array:
        space, model = self._space, self._model
        return np.array(
            [
                space.load(step.a * rho - step.past_rho) + space.diffusion(step.mobility, h - model.chi0 * c),
                space.mass @ ((step.a + model.g0) * c - step.past_c)
                + model.nu0 * (space.stiffness @ c)
                - model.f0 * space.load(rho - model.rho0),
            ]
        )

    def _vacuum_moved(self, rho: Array) -> bool:
        return bool(((rho > 0) != (self._compliance > 0)).any())

    def _factorise(self, step: Step, rho: Array) -> None:
        space, model = self._space, self._model
        self._compliance = self._law.compliance(rho)
        attractant = (step.a + model.g0) * space.mass.data + model.nu0 * space.stiffness.data
        storage, transport = space.mass_entries(self._compliance), space.stiffness_entries(step.mobility)
        self._system.update(step.a, storage, transport, attractant)
        self._factored_a = step.a
        self.factorisations += 1

    def _search(self, step: Step, h: Array, rho: Array, dh: Array, du: Array) -> tuple[float, Array, float]:
        """How much of the Newton step to take, the density there, and what the linearisation missed of it.

        Where points fill or empty, the full step overshoots and plain Newton cycles. For a given c the step
        minimises a convex energy, so we go to where the slope of that energy along the step has about vanished.
        """
        space = self._space
        linear = self._compliance * dh
        moved = self._law.density(h + dh)
        missed = moved - rho - linear
        overshoot, curvature = space.integral(missed * dh), space.integral(linear * dh)
        share = 1.0
        if overshoot > 0.3 * curvature:
            curvature += space.gradient_squared(step.mobility, du) / step.a
            low, high = 0.0, 1.0
            for _ in range(40):
                slope = overshoot - (1 - share) * curvature
                if abs(slope) <= 0.3 * curvature:
                    break
                low, high = (share, high) if slope < 0 else (low, share)
                share = (low + high) / 2
                moved = self._law.density(h + share * dh)
                overshoot = space.integral((moved - rho - share * linear) * dh)
        switched = missed * ((moved > 0) != (self._compliance > 0))
        return share, moved, math.sqrt(space.integral(switched * switched) / space.volume)

    def _with_exact_mass(self, h: Array, c: Array, h_points: Array, rho: Array) -> State | None:
        """Finish Newton's method for the one equation v = 1, in the one unknown that no flux sees: a constant in h."""
        space, mass = self._space, self._model.rho0 * self._space.volume
        shift = 0.0
        for _ in range(20):
            excess = space.integral(rho) - mass
            if abs(excess) <= 1e-14 * mass:
                return State(h + shift, c, rho)
            shift -= excess / space.integral(self._law.compliance(rho))
            rho = self._law.density(h_points + shift)
        return State(h + shift, c, rho) if abs(space.integral(rho) - mass) <= 1e-12 * mass else None
