"""The high-order scheme in the pressure, for the paper's two fields on a fixed mesh."""

import math

from ... import fem
from ...base import InputError
from ...fem.guards import is_a_large_dish
from ...meshes import Mesh
from ...meshes.refining.refine import refined
from ...model.states.solver import Solver
from ..problem import Problem
from .scheme import Scheme, adapts, with_scaled_step

# Meshes round their numbers of cells up, which could leave a coarser one as it was.
_PAST_ROUNDING = 1.1
# Below this share of the mean, a density is a colony's and not a perturbation's.
_THIN = 0.02
# The same holds above this multiple of the mean.
_DENSE = 5
# Refinement raises the degree this far, by dimension, and then cuts the cells.
_HIGHEST_DEGREE = {1: 6, 2: 6, 3: 4}


class Galerkin(Scheme):
    name = "galerkin"
    order = 2.5
    most_work = 2.5e6
    may_give_way = True
    may_show_a_false_vacuum = True

    def solver(self, problem: Problem) -> fem.Solver:
        try:
            model = problem.whole_model
        except InputError as error:
            raise InputError(f'fem.scheme = "galerkin": {error} if fem.scheme is left out') from None
        mesh, degree = (problem.mesh, problem.degree) if problem.has_fixed_elements else _elements(problem)
        return fem.Solver(
            model, mesh, problem.start, with_scaled_step(problem), degree, problem.coarseness, problem.system
        )

    def elements(self, problem: Problem, solver: Solver) -> tuple[Mesh, int]:
        assert isinstance(solver, fem.Solver)
        return solver.mesh, solver.degree

    def present_mesh(self, solver: Solver) -> Mesh:
        assert isinstance(solver, fem.Solver)
        return solver.mesh

    def start_misfit(self, solver: Solver) -> float:
        assert isinstance(solver, fem.Solver)
        return solver.start_misfit

    def reason_to_leave(self, problem: Problem, solver: Solver, aggregates: float) -> str | None:
        assert isinstance(solver, fem.Solver)
        if aggregates > 1 and solver.has_vacuum:
            return f"at t = {solver.t:.6g} a vacuum parts several aggregates, and it would let mass across"
        if solver.has_vacuum and solver.model.kinetics.growth:
            return f"at t = {solver.t:.6g} a vacuum opens, and what it let across would grow"
        if solver.is_struggling and not asks_for_high_order(problem):
            return f"at t = {solver.t:.6g} the edge of a vacuum makes its steps slow"
        if adapts(problem) and solver.needs_a_finer_mesh and not asks_for_high_order(problem):
            return f"at t = {solver.t:.6g} the peak has become too sharp for a fixed mesh"
        return None


def suits_the_pressure_form(problem: Problem) -> bool:
    """Whether the case is a mild start of the paper's two fields in a small dish."""
    if problem.model_if_any is None or problem.region.revolved:
        return False
    is_beyond_it = is_a_large_dish(problem.finest_wave, problem.extent) or problem.model.kinetics.ceiling < math.inf
    if is_beyond_it and not asks_for_high_order(problem):
        return False
    if problem.starts_from_long_waves:
        return True
    survey, mean = problem.survey, problem.model.rho0
    return survey.highest <= _DENSE * mean and (survey.lowest >= _THIN * mean or problem.given_start is not None)


def asks_for_high_order(problem: Problem) -> bool:
    return bool(problem.case.fem.degree or problem.case.fem.order)


def _elements(problem: Problem) -> tuple[Mesh, int]:
    """Return the mesh and the degree for the problem's refinement level.

    A user's mesh cannot be coarser, so there the degree gives way. Refinement raises the degree first.
    """
    levels = round(-2 * math.log2(problem.coarseness))
    if levels < 0 and problem.given_mesh is None:
        return problem.shape_mesh(_PAST_ROUNDING * problem.size * problem.coarseness), problem.degree
    degree = max(1, min(problem.degree + levels, max(problem.degree, _HIGHEST_DEGREE[problem.dimension])))
    left = levels - (degree - problem.degree)
    if left > 0 and problem.given_mesh is None:
        return problem.shape_mesh(problem.size / 2 ** (left / 2)), degree
    return refined(problem.mesh, max(1, left + 1, round(2 ** (left / 2)))), degree
