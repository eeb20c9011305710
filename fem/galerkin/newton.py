"""Newton's method for a step, with ρ = Π⁻¹(h) or else 0. It is fast while few points empty or fill."""

import math

import numpy as np

from ...base.types import Array
from .implicit import State, Step, StepEquations

_MOST_FACTORISATIONS = 14


class Newton:
    """It keeps a factorisation from step to step for as long as that converges quickly."""

    def __init__(self, equations: StepEquations) -> None:
        self._equations, self._space, self._law = equations, equations.space, equations.law
        self._contraction = 1.0
        # A pressure that is flat at ρ = 0 would otherwise drown the other entries of the matrix.
        self._most_compliance = 1e8 / equations.model.slope0

    def solve(self, step: Step, h: Array, c: Array, tolerance: float) -> State | None:
        """From the guess (h, c), to a root-mean-square error of `tolerance` in ρ. None if that fails."""
        equations, space = self._equations, self._space
        h_points = space.values(h)
        rho = self._law.density(h_points)
        drift = abs(step.a / equations.factored_a - 1)
        stale, contraction, last_change = drift > 0.35, max(self._contraction, drift, 0.1), math.inf
        most_factorisations = equations.factorisations + _MOST_FACTORISATIONS
        for _ in range(25):
            if fresh := stale or (self._may_empty(rho) and ((rho > 0) != (equations.compliance > 0)).any()):
                if equations.factorisations == most_factorisations:
                    break
                equations.factorise(step, np.minimum(self._law.compliance(rho), self._most_compliance), rho, c)
            dh, dc = equations.correction(step, h, c, rho)
            dh_points = space.values(dh)
            share, moved, switched = self._search(step, h_points, rho, dh_points, dh - equations.kinetics.pull * dc)
            change = equations.size_of(moved - rho, dc)
            if not math.isfinite(change) or share < 0.01:
                break
            h, c, h_points, rho = h + share * dh, c + share * dc, h_points + share * dh_points, moved
            if math.isfinite(last_change):
                contraction = self._contraction = change / last_change
            elif fresh:
                contraction = self._contraction = 0.1
            remaining = change * contraction / (1 - contraction) if contraction < 0.5 else change
            if share == 1 and max(remaining, switched) <= tolerance:
                return self._with_exact_mass(step, h, c, h_points, rho)
            stale = share < 1 or (contraction > 0.3 and math.isfinite(last_change))
            last_change = max(change, 1e-300) if share == 1 else math.inf
        equations.factored_a = math.inf
        return None

    def _may_empty(self, rho: Array) -> bool:
        """A quick test that spares a smooth solution the bookkeeping of a vacuum."""
        return bool(np.count_nonzero(rho) + np.count_nonzero(self._equations.compliance) < 2 * rho.size)

    def _search(self, step: Step, h: Array, rho: Array, dh: Array, du: Array) -> tuple[float, Array, float]:
        """How much of the Newton step to take, the density there, and its part from points that emptied or filled.

        At those points the full step overshoots and plain Newton cycles. For a given c the step minimises a convex
        energy, so we go to where the slope of that energy along the step has about vanished.
        """
        space, compliance = self._space, self._equations.compliance
        linear = compliance * dh
        moved = self._law.density(h + dh)
        missed = moved - rho - linear
        overshoot, curvature = space.integral(missed * dh), space.integral(linear * dh)
        share = 1.0
        if overshoot > 0.3 * curvature:
            curvature += space.gradient_squared(step.mobility, du) / step.a
            low, high = 0.0, 1.0
            while (
                high > 0.01
                and high - low > 1e-3
                and abs(slope := overshoot - (1 - share) * curvature) > 0.3 * curvature
            ):
                low, high = (share, high) if slope < 0 else (low, share)
                share = (low + high) / 2
                moved = self._law.density(h + share * dh)
                overshoot = space.integral((moved - rho - share * linear) * dh)
        if not self._may_empty(moved):
            return share, moved, 0.0
        switched = missed * ((moved > 0) != (compliance > 0))
        return share, moved, math.sqrt(space.integral(switched * switched) / space.volume)

    def _with_exact_mass(self, step: Step, h: Array, c: Array, h_points: Array, rho: Array) -> State | None:
        """Finish Newton's method for the one equation v = 1."""
        equations, shift = self._equations, 0.0
        for tolerance in [1e-14] * 8 + [1e-13]:
            mass = self._space.integral(rho)
            if abs(mass - equations.due_mass(step, rho, c)) <= tolerance * mass:
                return State(h + shift, c, rho)
            shift += equations.shift_for_mass(step, rho, c, self._law.compliance(rho))
            rho = self._law.density(h_points + shift)
        return None
