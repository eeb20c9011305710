"""Newton's method for a step, with ρ = Π⁻¹(h) or else 0. It is fast while few points empty or fill."""

import math

import numpy as np

from ...base.types import Array
from .implicit import BdfStep, State, StepEquations

_MOST_ITERATIONS = 25
_MOST_FACTORISATIONS = 14
# The Jacobian is factorised again once the step's leading coefficient has drifted by this share.
_LARGEST_DRIFT = 0.35
# The Jacobian is also factorised again once an iteration leaves more than this share of the error.
_SLOW = 0.3
# An iteration is assumed to leave this share of the error until a contraction has been measured.
_HOPED_FOR = 0.1
# A contraction beyond this is not used to estimate the remaining error.
_UNRELIABLE = 0.5
# The compliance is capped at this multiple of the usual one. A pressure that is flat at ρ = 0 would otherwise drown the
# other entries of the matrix.
_MOST_COMPLIANCE = 1e8
# The line search ends where the energy's slope is under this share of its first value.
_LEVEL_ENOUGH = 0.3
# The line search also ends once its bracket is this narrow.
_NARROWEST = 1e-3
# The line search fails under this share of Newton's step.
_SHORTEST = 0.01
# A density that is still uniform moves only by this share, which is round-off and would mislead the line search.
_ROUND_OFF = 1e-13
# Each try allows this relative error of the mass. The last allows for round-off on a large mesh.
_MASS_TOLERANCES = (*[1e-14] * 8, 1e-13)


class _Convergence:
    """The rate at which the iterations of one step converge."""

    def __init__(self, contraction: float) -> None:
        self.contraction, self.was_updated = contraction, False
        self._last_change = math.inf
        self.is_slow = False

    def remaining_after(self, change: float, is_whole: bool, has_new_factors: bool) -> float:
        """Estimate the error that is left. `is_whole` says that all of Newton's step was taken."""
        is_seen = math.isfinite(self._last_change)
        if is_seen or has_new_factors:
            self.contraction = change / self._last_change if is_seen else _HOPED_FOR
            self.was_updated = True
        self.is_slow = not is_whole or (is_seen and self.contraction > _SLOW)
        self._last_change = max(change, 1e-300) if is_whole else math.inf
        return change * self.contraction / (1 - self.contraction) if self.contraction < _UNRELIABLE else change


class Newton:
    """Newton's method, which keeps a factorisation from step to step for as long as that converges quickly."""

    def __init__(self, equations: StepEquations) -> None:
        self._equations = equations
        self._space = equations.space
        self._law = equations.law
        self._contraction = 1.0
        self._most_compliance = _MOST_COMPLIANCE / equations.model.slope0

    def solve(self, step: BdfStep, h: Array, c: Array, tolerance: float) -> State | None:
        """Solve from the guess (h, c) to a root-mean-square error of `tolerance` in ρ. Return None if that fails."""
        equations, space = self._equations, self._space
        h_points = space.values(h)
        rho = self._law.density(h_points)
        drift = abs(step.a / equations.factored_a - 1)
        convergence = _Convergence(max(self._contraction, drift, _HOPED_FOR))
        is_stale = drift > _LARGEST_DRIFT
        most_factorisations = equations.factorisations + _MOST_FACTORISATIONS
        for _ in range(_MOST_ITERATIONS):
            if is_stale := is_stale or self._has_another_vacuum(rho):
                if equations.factorisations == most_factorisations:
                    break
                equations.factorise(step, np.minimum(self._law.compliance(rho), self._most_compliance), rho, c)
            dh, dc = equations.correction(step, h, c, rho)
            dh_points = space.values(dh)
            share, moved, switched = self._search(step, h_points, rho, dh_points, dh - equations.kinetics.pull * dc)
            change = equations.size_of(moved - rho, dc)
            if not math.isfinite(change) or share < _SHORTEST:
                break
            h = h + share * dh
            c = c + share * dc
            h_points = h_points + share * dh_points
            rho = moved
            remaining = convergence.remaining_after(change, share == 1, is_stale)
            is_stale = convergence.is_slow
            self._contraction = convergence.contraction if convergence.was_updated else self._contraction
            if share == 1 and max(remaining, switched) <= tolerance:
                return self._with_exact_mass(step, h, c, h_points, rho)
        equations.factored_a = math.inf
        return None

    def _has_another_vacuum(self, rho: Array) -> bool:
        """Return whether the empty points differ from those that the Jacobian was factorised for."""
        return self._may_empty(rho) and bool(((rho > 0) != (self._equations.compliance > 0)).any())

    def _may_empty(self, rho: Array) -> bool:
        """A quick test that spares a smooth solution the bookkeeping of a vacuum."""
        return bool(np.count_nonzero(rho) + np.count_nonzero(self._equations.compliance) < 2 * rho.size)

    def _search(self, step: BdfStep, h: Array, rho: Array, dh: Array, du: Array) -> tuple[float, Array, float]:
        """Return the share of Newton's step to take, the new density, and its error at points that emptied or filled.

        At those points the full step overshoots and plain Newton cycles. For a given c the step minimises a convex
        energy, so we go to where the slope of that energy along the step has about vanished.
        """
        space, compliance = self._space, self._equations.compliance
        linear = compliance * dh
        moved = self._law.density(h + dh)
        missed = moved - rho - linear
        weighted = space.weights * dh
        overshoot, curvature = float(np.vdot(weighted, missed)), float(np.vdot(weighted, linear))
        share = 1.0
        if overshoot > _LEVEL_ENOUGH * curvature and np.abs(missed).max() > _ROUND_OFF * rho.max():
            curvature += space.gradient_squared(step.mobility, du) / step.a
            low, high = 0.0, 1.0
            while (
                high > _SHORTEST
                and high - low > _NARROWEST
                and abs(slope := overshoot - (1 - share) * curvature) > _LEVEL_ENOUGH * curvature
            ):
                low, high = (share, high) if slope < 0 else (low, share)
                share = (low + high) / 2
                moved = self._law.density(h + share * dh)
                overshoot = space.integral((moved - rho - share * linear) * dh)
        if not self._may_empty(moved):
            return share, moved, 0.0
        switched = missed * ((moved > 0) != (compliance > 0))
        return share, moved, math.sqrt(space.integral(switched * switched) / space.volume)

    def _with_exact_mass(self, step: BdfStep, h: Array, c: Array, h_points: Array, rho: Array) -> State | None:
        """Finish Newton's method for the one equation v = 1."""
        equations, shift = self._equations, 0.0
        for tolerance in _MASS_TOLERANCES:
            mass = self._space.integral(rho)
            if abs(mass - equations.due_mass(step, rho, c)) <= tolerance * mass:
                return State(h + shift, c, rho)
            shift += equations.shift_for_mass(step, rho, c, self._law.compliance(rho))
            rho = self._law.density(h_points + shift)
        return None
