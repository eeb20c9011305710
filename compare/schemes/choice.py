"""Which scheme a run begins with."""

import math

from ...base import InputError
from ...base.threads import one_blas_thread
from ...fem.guards import is_a_large_dish
from ...meshes import Mesh
from ...model.solver import Solver
from ..problem import Problem
from .euler import Euler
from .galerkin import Galerkin, asks_for_high_order
from .lumped import Lumped, lumped_mesh
from .scheme import Scheme

GALERKIN, LUMPED, EULER = Galerkin(), Lumped(), Euler()
SCHEMES: dict[str, Scheme] = {scheme.name: scheme for scheme in (GALERKIN, LUMPED, EULER)}

# The high-order scheme takes a start that its polynomials miss by less than this share. A stored state may have the
# kink of a vacuum's edge, which that scheme made itself.
_MISFIT_OF_A_FORMULA, _MISFIT_OF_A_STATE = 0.005, 0.05
# Below this share of the mean, or above this multiple, a density is a colony's and not a perturbation's.
_THIN, _DENSE = 0.02, 5


def make_solver(problem: Problem, method: str) -> Solver:
    if method not in ("fem", "spectral"):
        raise InputError(f"unknown method '{method}'; a run is by fem or spectral")
    _ = problem.system, problem.gauges  # they refuse terms that do not suit the start or the domain
    if method == "spectral":
        return solver_of(problem, EULER)
    if is_lumped_outright(problem):
        return solver_of(problem, LUMPED)
    solver = solver_of(problem, GALERKIN)
    allowed = _MISFIT_OF_A_STATE if problem.given_start else _MISFIT_OF_A_FORMULA
    return solver_of(problem, LUMPED) if may_choose(problem) and GALERKIN.start_misfit(solver) > allowed else solver


def solver_of(problem: Problem, scheme: Scheme) -> Solver:
    with one_blas_thread():
        return scheme.solver(problem)


def mesh_of_a_run(problem: Problem) -> Mesh:
    """As far as that is known before a solver is set up."""
    return lumped_mesh(problem) if is_lumped_outright(problem) else problem.mesh


def is_lumped_outright(problem: Problem) -> bool:
    return problem.case.fem.scheme == "lumped" or (may_choose(problem) and _is_beyond_high_order(problem))


def may_choose(problem: Problem) -> bool:
    """Other resolutions of a run keep its scheme."""
    return problem.case.fem.scheme == "auto" and not problem.has_fixed_elements and problem.coarseness == 1


def _is_beyond_high_order(problem: Problem) -> bool:
    if problem.model_if_any is None:
        return True
    if not asks_for_high_order(problem) and is_a_large_dish(problem.finest_wave, problem.extent):
        return True
    if not asks_for_high_order(problem) and problem.model.kinetics.ceiling < math.inf:
        return True
    if problem.starts_from_long_waves:
        return False
    survey, mean = problem.survey, problem.model.rho0
    return survey.highest > _DENSE * mean or (survey.lowest < _THIN * mean and not problem.given_start)
