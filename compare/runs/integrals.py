"""The integrals among the measures, at the end of a run.

A solver's points suit its fields. They may be far too few for a formula with coordinates or conditions, such as
c*(4 < x < 6), so that is integrated on pieces of its own.
"""

import numpy as np

from ...base.types import Array
from ...meshes import cubature
from ...model.formulas.intervals import Interval
from ...model.states.measures import Gauge
from ...model.states.solution import Solution
from ...model.states.solver import Solver
from ...model.system.derived import Derived, integrand_of
from ..problem import Problem
from ..result import Estimate
from ..schemes.choice import SCHEMES

# A cell of the mesh may be halved this many times, by dimension.
_LEVELS = {1: 30, 2: 5, 3: 2}
# A solver with more points than this has about as many as the cubature would use.
_ENOUGH_POINTS = 200_000
# The error is at most about this many times the cubature's own estimate.
_SAFETY = 3.0


def final_reading(problem: Problem, gauge: Gauge, solver: Solver) -> Estimate:
    """Read a measure at the solver's present state. The error is only that of the integration."""
    solution = solver.solution()
    means = {}
    errors = {}
    for each in gauge.term.integrals:
        inner = Gauge(gauge.name, integrand_of(each, gauge.term.fields), None)
        total = _reading(problem, inner, solver, means)
        errors[each] = (total.error + _error_by(inner, solution, means, errors)) / problem.volume
        means[each] = total.value / problem.volume
    found = _reading(problem, gauge, solver, means)
    return Estimate(found.value, found.error + _error_by(gauge, solution, means, errors))


def _error_by(gauge: Gauge, solution: Solution, means: Derived, errors: Derived) -> float:
    """Return how far the errors of the means in a formula move its reading."""
    moved = [gauge.read(solution, {**means, each: means[each] + error}) for each, error in errors.items() if error]
    return sum(abs(each - gauge.read(solution, means)) for each in moved)


def _reading(problem: Problem, gauge: Gauge, solver: Solver, means: Derived) -> Estimate:
    solution = solver.solution()
    quick = gauge.read(solution, means)
    if (
        not gauge.is_an_integral
        or not gauge.is_rough
        or not np.isfinite(quick)
        or len(solution.weights) > _ENOUGH_POINTS
    ):
        return Estimate(quick, 0.0)
    mesh = SCHEMES[solver.scheme].present_mesh(solver) or problem.region.mesh_of_samples
    integrand = _Lifted(gauge, solution, means)
    found = cubature.integrate(mesh, integrand, integrand.bounds, _LEVELS[mesh.dimension])
    share = _SAFETY * (found.error + found.scatter) + cubature.ERROR_OF_A_TOTAL[mesh.dimension]
    return Estimate(found.total - integrand.lift * problem.volume, share * abs(found.total))


class _Lifted:
    """A measure's formula plus a constant, since the cubature wants a function that is not negative."""

    def __init__(self, gauge: Gauge, solution: Solution, means: Derived) -> None:
        self._gauge = gauge
        self._solution = solution
        self._means = means
        self.lift = max(-float(gauge.formula_at(solution, known=means).min()), 0.0)

    def __call__(self, points: Array) -> Array:
        values = self._gauge.formula_at(self._solution, points, known=self._means)
        return np.nan_to_num(values, posinf=0, neginf=0) + self.lift

    def bounds(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Bound the function in the boxes that have these corners. The fields count as constant in each."""
        solution = self._solution
        middles = solution.local(self._gauge.term.derived, (low + high) / 2, known=self._means)
        bounds = self._gauge.term.bounds({**middles, **dict(zip("xyz", map(Interval, low.T, high.T), strict=False))})
        return np.broadcast_to(bounds.low + self.lift, len(low)), np.broadcast_to(bounds.high + self.lift, len(low))
