"""One linearly implicit step, with each total balanced to round-off; and the fields with τ = 0."""

import math

import numpy as np

from ...base.types import Array
from ..stepping.rosenbrock import STAGES, Rate, Step, implicit_shift, rosenbrock_step
from .equations import SmoothEquations
from .equilibrium import SmoothEquilibrium
from .jacobian import Pair
from .linear import TOLERANCE, LinearSystem

# A Jacobian that depends on the state serves for at most this many steps.
_LONGEST_USE = 16
# A step changes a field by a tenth or so. So a solve may err by the step's own tolerance, up to this.
_LOOSEST_SOLVE = 0.01
# The difference of two runs gives a derivative only if their solves are this accurate.
_PRECISE_SOLVE = 1e-7


class SmoothStepper:
    def __init__(self, equations: SmoothEquations, tolerance: float | None, is_precise: bool = False) -> None:
        """Steps of a fixed length have no `tolerance`, so nothing would show what an old Jacobian costs them."""
        self._longest_use = _LONGEST_USE if tolerance else 1
        self._equations = equations
        of_a_solve = _PRECISE_SOLVE if is_precise else min(max(tolerance or 0.0, TOLERANCE), _LOOSEST_SOLVE)
        self._linear = LinearSystem(equations, of_a_solve)
        self._order = [*equations.evolving, *equations.at_equilibrium]
        self._equilibrium = SmoothEquilibrium(equations)
        self._is_exact_at_equilibrium = equations.has_plain_equilibria and all(
            map(equations.has_a_linear_reaction, equations.at_equilibrium)
        )
        self._is_exact_at_equilibrium &= not equations.is_reduced
        self._keeps_its_matrix = self._is_exact_at_equilibrium or equations.is_reduced
        self._prepared_for = (math.nan, False)
        self._uses = 0
        self._gain_slopes: dict[Pair, Array] = {}
        self.sweeps = 0.0
        """The mean number of sweeps in a solve of the last step, or 0 if it was not iterated."""

    @property
    def has_used_an_old_jacobian(self) -> bool:
        return self._uses > 1

    def cost_of_the_whole(self, sweeps: float) -> float:
        return self._linear.cost_of_the_whole(sweeps)

    def forget(self) -> None:
        self._prepared_for = math.nan, False

    def __call__(self, state: Array, rate: Rate, t: float, dt: float, is_whole: bool) -> Step:
        equations = self._equations
        shift = implicit_shift(dt)
        is_same = abs(shift / self._prepared_for[0] - 1) < 1e-9 and is_whole == self._prepared_for[1]
        if not (is_same and self._uses < self._longest_use and self._keeps_its_matrix):
            self._prepare(state, t, shift, is_whole)
        self._uses += 1
        spread = _where_it_is(state, equations)

        def conserving(load: Rate) -> Rate:
            change, gains = self._linear.solve(load.values), load.gains.copy()
            for (row, column), slope in self._gain_slopes.items():
                gains[row] += slope @ change[column]
            if far := self._linear.far:
                gains += (far(change) * ~equations.walls.held).sum(axis=1) * equations.inverse_taus
            gains /= shift
            # The gains are the exact solution's totals. The linear solver's error in them is taken out where the field
            # is.
            change -= ((change * equations.free_weights).sum(axis=1) - gains)[:, None] * spread
            return Rate(change, gains)

        forced = "t" in equations.system.named
        sweeps_before = self._linear.sweeps
        step = rosenbrock_step(self._rate_of_a_stage, conserving, state, rate, t, dt, forced, equations.inertia)
        self.sweeps = (self._linear.sweeps - sweeps_before) / STAGES
        return step

    def rate(self, state: Array, t: float) -> Rate:
        """Return the residual of a state that `complete` has been applied to."""
        equations = self._equations
        return equations.residual(state, t, equations.evolving if equations.is_reduced else None)

    def _rate_of_a_stage(self, state: Array, t: float) -> Rate:
        if self._equations.is_reduced:
            self._equilibrium.settle(state, t)
        return self.rate(state, t)

    def filtered(self, errors: Array) -> Array:
        """Remove from the errors what dies within the step anyway (Shampine and Baca 1984)."""
        return self._linear.solve(self._prepared_for[0] * self._equations.inertia(errors))

    def defects(self, change: Array, before: Rate, after: Rate, dt: float) -> Array:
        """The errors that the last step has by the trapezoidal rule, from the residuals at its two ends."""
        equations = self._equations
        missing = (before.values + after.values) / 2 - equations.inertia(change) / dt
        return self._linear.solve(np.where(equations.walls.held, 0.0, missing))

    def understatement(self, state: Array, rate: Rate, t: float, change: Array) -> float:
        """The factor by which the last step's matrix understates a motion along this change, and so its error.

        It is near 1 for a short step. It grows where the terms that a split matrix lacks nearly cancel the others.
        """
        equations = self._equations
        is_free = ~equations.walls.held
        change = is_free * change
        slope = self.rate(state + change, t).values - rate.values
        answer = self._linear.solve(is_free * (self._prepared_for[0] * equations.inertia(change) - slope))
        sizes = [float(np.linalg.norm(each / equations.system.units[:, None])) for each in (change, answer)]
        return sizes[0] / sizes[1] if sizes[1] else 1.0

    def _prepare(self, state: Array, t: float, shift: float, is_whole: bool) -> None:
        equations = self._equations
        order = equations.evolving if equations.is_reduced and not is_whole else self._order
        self._gain_slopes = self._linear.update(state, t, order, shift, is_whole)
        self._prepared_for = (shift, is_whole)
        self._uses = 0

    def complete(self, state: Array, t: float, is_after_a_step: bool = False) -> None:
        """Set, in place, the nodes that a wall holds and the fields with τ = 0."""
        self._equations.walls.impose(state, t)
        if self._equations.at_equilibrium and not (is_after_a_step and self._is_exact_at_equilibrium):
            self._equilibrium.settle(state, t)


def _where_it_is(state: Array, equations: SmoothEquations) -> Array:
    """Return for each evolving field a function of total 1 that is small where the field is small."""
    weights = equations.free_weights
    sizes = np.abs(state)
    # Some nodes have no weight, or a negative one, so a field that sits on a few of them will not do.
    is_fit = (sizes * weights).sum(axis=1) > 0.2 * (sizes * np.abs(weights)).sum(axis=1)
    sizes = np.where(is_fit[:, None], sizes, 1.0) * ~equations.walls.held
    return sizes * ((equations.system.taus > 0) / (sizes * weights).sum(axis=1))[:, None]
