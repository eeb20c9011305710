"""The choice of the scheme with which a run begins."""

import math

from ...base import InputError
from ...base.threads import one_blas_thread
from ...meshes import Mesh
from ...model.formulas.expression import names_in
from ...model.formulas.structure import has_steps, parts_without, steps_in
from ...model.states.solver import Solver
from ...model.system.edges import cause_of_an_edge
from ...model.system.system import Equation
from ...model.system.uniform import diffusivity
from ..problem import Problem
from .euler import Euler
from .galerkin import Galerkin, suits_the_pressure_form
from .lumped import Lumped, invades_a_void, lumped_mesh, thin_at_the_start
from .scheme import Scheme, adapts, is_a_noisy_large_dish
from .series import Series
from .smooth import Smooth, expected_unknowns, smooth_elements

SMOOTH = Smooth()
GALERKIN = Galerkin()
LUMPED = Lumped()
EULER = Euler()
SERIES = Series()
SCHEMES: dict[str, Scheme] = {scheme.name: scheme for scheme in (SMOOTH, GALERKIN, LUMPED, EULER, SERIES)}

# The pressure form takes a start that its polynomials miss by less than this share.
_MISFIT_OF_A_FORMULA = 0.005
# A stored state may miss by more: it may have the kink of a vacuum's edge, which that scheme made itself.
_MISFIT_OF_A_STATE = 0.05
# Beyond this many unknowns before any refinement, by dimension, linear elements give a picture sooner.
_MOST_SMOOTH_UNKNOWNS = {1: 50_000, 2: 30_000, 3: 20_000}
# A start may stay rougher than the mesh for this share of a run.
_ROUGH_SHARE = 0.5
# Round-off that grows by e to this power begins to show.
_ROUND_OFF_FOLDS = 30.0


def make_solver(problem: Problem, method: str) -> Solver:
    if method not in ("fem", "spectral"):
        raise InputError(f"unknown method '{method}'; a run is by fem, spectral or both")
    _ = problem.system, problem.gauges  # These refuse terms that do not suit the start or the domain.
    if method == "spectral":
        return solver_of(problem, spectral_choice(problem))
    solver = solver_of(problem, first_choice(problem))
    return solver_of(problem, LUMPED) if may_choose(problem) and _misses_the_start(problem, solver) else solver


def spectral_choice(problem: Problem) -> Scheme:
    """Choose the paper's scheme for the paper's form of `[model]` on a disk, unless the case asks for the series."""
    case = problem.case
    is_the_papers = problem.disk and not (case.fields or case.spectral.modes) and problem.model_if_any
    return EULER if is_the_papers else SERIES


def solver_of(problem: Problem, scheme: Scheme) -> Solver:
    with one_blas_thread():
        return scheme.solver(problem)


def mesh_of_a_run(problem: Problem) -> Mesh:
    """Return the mesh of a run, as far as that is known before a solver is set up."""
    scheme = first_choice(problem)
    return (
        lumped_mesh(problem) if scheme is LUMPED else smooth_elements(problem)[0] if scheme is SMOOTH else problem.mesh
    )


def may_choose(problem: Problem) -> bool:
    """Whether the scheme is ours to choose. Other resolutions of a run keep its scheme."""
    return problem.case.fem.scheme == "auto" and not problem.has_fixed_elements and problem.coarseness == 1


def first_choice(problem: Problem) -> Scheme:
    if problem.case.fem.scheme != "auto":
        return SCHEMES[problem.case.fem.scheme]
    if not may_choose(problem):
        return GALERKIN
    if _suits_the_smooth_scheme(problem):
        return SMOOTH
    return GALERKIN if suits_the_pressure_form(problem) else LUMPED


def is_beyond_the_pressure_form(problem: Problem) -> bool:
    return problem.case.fem.scheme == "lumped" or (may_choose(problem) and not suits_the_pressure_form(problem))


def _suits_the_smooth_scheme(problem: Problem) -> bool:
    settings = problem.case.fem
    if cause_of_an_edge(problem.system) or settings.degree == 1:
        return False
    if (settings.order or not adapts(problem)) and suits_the_pressure_form(problem):
        return False
    if settings.degree:
        return True
    is_affordable = expected_unknowns(problem) <= _MOST_SMOOTH_UNKNOWNS[problem.dimension]
    is_affordable = is_affordable and not is_a_noisy_large_dish(problem)
    if not (adapts(problem) and is_affordable) or _has_terms_with_steps(problem) or would_seed_a_void(problem):
        return False
    return not may_outgrow_round_off(problem)


def would_seed_a_void(problem: Problem) -> bool:
    """Whether a polynomial's ripples would grow into colonies.

    They do unless small cells keep them under a front's tail. A field that does not move has no such tail.
    """
    if problem.dimension > 1:
        return invades_a_void(problem)
    return any(not equation.moves for equation in thin_at_the_start(problem, math.inf))


def may_outgrow_round_off(problem: Problem) -> bool:
    """Whether round-off could become a colony, if a field grew everywhere as fast as it can anywhere."""
    return any(_outgrows_round_off(problem, each) for each in thin_at_the_start(problem, _ROUND_OFF_FOLDS))


def _outgrows_round_off(problem: Problem, equation: Equation) -> bool:
    """Whether round-off far ahead of a front has the time to become a colony before that front arrives."""
    spreading = max(diffusivity(equation, problem.system.means), 0.0)
    speed = 2 * math.sqrt(spreading * equation.growth)
    time = min(problem.case.time.end, problem.region.span / speed if speed else math.inf)
    return equation.growth * time > _ROUND_OFF_FOLDS


def _has_terms_with_steps(problem: Problem) -> bool:
    """Whether a term jumps along a line or a surface, or at a moving point.

    A jump along a line or a surface would take ever more cells, and a moving one ever more steps.
    """
    kernels = (kernel for kernel in problem.system.kernels.values() if kernel.meets_a_wall and not kernel.is_radial)
    if problem.dimension > 1 and any(has_steps(kernel.expression) for kernel in kernels):
        return True
    terms = (term for equation in problem.system.equations for term in equation.terms)
    parts = (part for term in terms for part in parts_without(term.expression, problem.system.names))
    steps = (names_in(step) for part in parts for step in steps_in(part))
    return any(names & {*"xyz"} and (problem.dimension > 1 or "t" in names) for names in steps)


def _misses_the_start(problem: Problem, solver: Solver) -> bool:
    if solver.scheme == SMOOTH.name:
        return not problem.case.fem.degree and SMOOTH.rough_until(solver) > _ROUGH_SHARE * problem.case.time.end
    allowed = _MISFIT_OF_A_STATE if problem.given_start else _MISFIT_OF_A_FORMULA
    return SCHEMES[solver.scheme].start_misfit(solver) > allowed
