"""Which scheme a run begins with, when it gives that one up, and how finely it resolves the case."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ... import fem, spectral
from ...base import InputError, limits
from ...base.threads import one_blas_thread
from ...fem.guards import LARGE_DISH
from ...fem.space import unknowns
from ...meshes import Mesh
from ...meshes.flips import flipped_to_delaunay
from ...meshes.refine import refined
from ...meshes.thinning import thinned
from ...model.case import FemSettings
from ...model.solver import Solver
from ...spectral.stiff import BudgetedSolver
from ..problem import Problem

# The high-order scheme takes a start that its polynomials miss by less than this share. A stored state may have the
# kink of a vacuum's edge, which that scheme made itself.
_MISFIT_OF_A_FORMULA, _MISFIT_OF_A_STATE = 0.005, 0.05
# Below this share of the mean, or above this multiple, a density is a colony's and not a perturbation's.
_THIN, _DENSE = 0.02, 5

# Meshes round their numbers of cells up, which could leave a coarser one as it was.
_PAST_ROUNDING = 1.1
# Refinement raises the degree this far, by dimension, and then cuts the cells.
_HIGHEST_DEGREE = {1: 6, 2: 6, 3: 4}

# Node spacings that give about 1e-3: in units of 1/k, and of the width of the start's peaks.
_SPACING_OF_A_WAVE, _SPACING_OF_A_PEAK = 0.28, 0.12
_SPACING_ON_A_LINE = 0.04
# Beyond this many nodes the spacing widens, to an error of about 2e-3: so many aggregates merge by chance anyway.
_THRIFTY_NODES, _SPACING_OF_MANY_WAVES = 20_000, 0.42
# The default number of nodes by dimension: the least, the most for a narrow start, and the most for a large dish.
_NODES = {1: (600, 4_000, 30_000), 2: (8_000, 40_000, 300_000), 3: (6_000, 25_000, 150_000)}


def fem_solver(problem: Problem) -> Solver:
    if is_lumped_outright(problem):
        return lumped_solver(problem)
    solver = galerkin_solver(problem)
    allowed = _MISFIT_OF_A_STATE if problem.given_start else _MISFIT_OF_A_FORMULA
    return lumped_solver(problem) if may_choose(problem) and solver.start_misfit > allowed else solver


def solver_of(problem: Problem, scheme: str) -> Solver:
    with one_blas_thread():
        return {"galerkin": galerkin_solver, "lumped": lumped_solver, "euler": spectral_solver}[scheme](problem)


def spectral_solver(problem: Problem, kind: Callable[..., spectral.Solver] = spectral.Solver) -> spectral.Solver:
    """Its own grid gives the mass of a smooth start best, and misses that of a sharp one."""
    case, disk = problem.case, problem.require_disk("spectral")
    start = problem.start
    if start.mean is None:
        with contextlib.suppress(InputError):
            solver = kind(case.model, disk, start, case.spectral)
            if abs(solver.model.rho0 / problem.model.rho0 - 1) < 2e-5:
                return solver
    return kind(case.model, disk, replace(start, mean=problem.model.rho0), case.spectral)


def with_more_modes(problem: Problem, rungs: int) -> Problem:
    """And with a shorter step."""
    modes = problem.case.spectral
    P, M = (min(max(count + 2 * rungs, round(count * 1.25**rungs)), limits.MODES) for count in (modes.P, modes.M))
    more = problem.updated({"spectral.P": P, "spectral.M": M, "spectral.dt": None})
    dt = min(spectral_solver(more).dt, spectral_solver(problem).dt / 2**rungs)
    return more.updated({"spectral.dt": dt}) if rungs else problem


def reference_for_euler(problem: Problem) -> Solver:
    """While its dense Jacobian is cheap, the implicit method stands for the shortest step."""
    modes = problem.case.spectral
    return spectral_solver(problem, partial(BudgetedSolver, budget=0 if modes.P * modes.M < 150 else 1e9))


def galerkin_solver(problem: Problem) -> fem.Solver:
    settings, coarseness = _with_scaled_step(problem), problem.coarseness
    mesh, degree = (problem.mesh, problem.degree) if problem.has_fixed_elements else _elements(problem)
    return fem.Solver(problem.case.model, mesh, problem.start, settings, degree, coarseness)


def _with_scaled_step(problem: Problem) -> FemSettings:
    settings = problem.case.fem
    return settings.model_copy(update={"dt": settings.dt * problem.coarseness**2}) if settings.dt else settings


def _elements(problem: Problem) -> tuple[Mesh, int]:
    """A user's mesh cannot be coarser, so there the degree gives way. Refinement raises the degree first."""
    rungs = round(-2 * math.log2(problem.coarseness))
    if rungs < 0 and problem.given_mesh is None:
        return problem.shape_mesh(_PAST_ROUNDING * problem.size * problem.coarseness), problem.degree
    degree = max(1, min(problem.degree + rungs, max(problem.degree, _HIGHEST_DEGREE[problem.dimension])))
    left = rungs - (degree - problem.degree)
    if left > 0 and problem.given_mesh is None:
        return problem.shape_mesh(problem.size / 2 ** (left / 2)), degree
    return refined(problem.mesh, max(1, left + 1, round(2 ** (left / 2)))), degree


def elements_of(solver: Solver) -> tuple[Mesh, int]:
    """The mesh and degree of a finite-element solver. Of one that adapts, the mesh that it refines."""
    own: Any = solver
    return own.base if solver.adapts else own.mesh, own.degree


def spacing_ratio(solver: Solver, other: Solver) -> float:
    """Of two solvers of one case and scheme. An adapted mesh scales as its base does."""
    elements = elements_of(solver)
    return (unknowns(*elements_of(other)) / unknowns(*elements)) ** (1 / elements[0].dimension)


def lumped_solver(problem: Problem) -> Solver:
    from ...fem.adapt.solver import AdaptiveSolver  # Numba is slow to import
    from ...fem.lumped.solver import LumpedSolver

    start = problem.start
    start = replace(start, mean=problem.model.rho0) if start.bounds else start
    kind = AdaptiveSolver if adapts(problem) else LumpedSolver
    return kind(problem.case.model, lumped_mesh(problem), start, _with_scaled_step(problem), problem.coarseness)


def adapts(problem: Problem) -> bool:
    """Whether the lumped scheme would."""
    return bool(problem.case.fem.adapt) if problem.has_fixed_elements else problem.case.fem.adapts


def mesh_of_a_run(problem: Problem) -> Mesh:
    """As far as that is known before a solver is set up."""
    return lumped_mesh(problem) if is_lumped_outright(problem) else problem.mesh


def is_lumped_outright(problem: Problem) -> bool:
    return problem.case.fem.scheme == "lumped" or (may_choose(problem) and _is_beyond_high_order(problem))


def may_choose(problem: Problem) -> bool:
    """Other resolutions of a run keep its scheme."""
    return problem.case.fem.scheme == "auto" and not problem.has_fixed_elements and problem.coarseness == 1


def _asks_for_high_order(problem: Problem) -> bool:
    return bool(problem.case.fem.degree or problem.case.fem.order)


def _is_beyond_high_order(problem: Problem) -> bool:
    if not _asks_for_high_order(problem) and problem.finest_wave * problem.extent > LARGE_DISH:
        return True
    if not _asks_for_high_order(problem) and problem.model.kinetics.ceiling < math.inf:
        return True
    if problem.starts_from_long_waves:
        return False
    survey, mean = problem.survey, problem.model.rho0
    return survey.highest > _DENSE * mean or (survey.lowest < _THIN * mean and not problem.given_start)


def reason_to_leave(problem: Problem, solver: Solver, aggregates: float) -> str | None:
    """Why a run that the high-order scheme could go on with is better made by the lumped one, if it is."""
    if not isinstance(solver, fem.Solver):
        return None
    if aggregates > 1 and solver.has_vacuum:
        return f"at t = {solver.t:.6g} a vacuum parts several aggregates, and it would let mass across"
    if solver.has_vacuum and solver.model.kinetics.growth:
        return f"at t = {solver.t:.6g} a vacuum opens, and what it let across would grow"
    if solver.is_struggling and not _asks_for_high_order(problem):
        return f"at t = {solver.t:.6g} the edge of a vacuum makes its steps slow"
    if adapts(problem) and solver.needs_a_finer_mesh and not _asks_for_high_order(problem):
        return f"at t = {solver.t:.6g} the peak has become too sharp for a fixed mesh"
    return None


def lumped_mesh(problem: Problem) -> Mesh:
    """With fem.size, a run that changes scheme keeps its nodes: each edge is cut into as many parts as the degree."""
    settings, given = problem.case.fem, problem.given_mesh
    if problem.has_fixed_elements:
        return refined(problem.mesh, problem.degree)
    if settings.size:
        parts = settings.degree or (1 if settings.scheme == "lumped" else problem.degree)
        spacing, parts = settings.size / parts, parts * problem.parts_for(settings.size)
    else:
        spacing = _default_spacing(problem)
        nodes = unknowns(given, 1) if given else math.inf
        parts = max(1, round((problem.volume / nodes) ** (1 / problem.dimension) / spacing + 0.2))
    if given is None:
        return problem.shape_mesh(spacing * problem.coarseness)
    parts /= problem.coarseness
    if parts < 0.9:
        return flipped_to_delaunay(thinned(given if parts > 0.6 else thinned(given)))
    return flipped_to_delaunay(refined(given, math.floor(parts + (0.4 if problem.coarseness >= 1 else 0.7))))


def _default_spacing(problem: Problem) -> float:
    dimension, model = problem.dimension, problem.model
    mean_square = model.rho0**2 if problem.starts_from_long_waves else problem.survey.of_square / problem.volume
    k = model.finest_wave(mean_square, problem.extent)
    coarsest, for_a_start, finest = ((problem.volume / nodes) ** (1 / dimension) for nodes in _NODES[dimension])
    wanted = [coarsest]
    if k:
        thrifty = min((problem.volume / _THRIFTY_NODES) ** (1 / dimension), _SPACING_OF_MANY_WAVES / k)
        wanted.append(
            max(_SPACING_OF_A_WAVE / k, thrifty, finest) if dimension > 1 else max(_SPACING_ON_A_LINE / k, finest)
        )
    if problem.case.initial.grain and not problem.given_start:
        wanted.append(max(problem.case.initial.grain / 2, finest))
    if not problem.starts_from_long_waves and not adapts(problem):
        # A peak that has long spread out by the first snapshot needs only to be shown.
        width, spread = _width_of_peaks(problem), math.sqrt(problem.model.diffusivity * problem.case.time.end / 20)
        wanted.append(max(min(_SPACING_OF_A_PEAK * math.hypot(width, spread), width / 3), for_a_start))
    return min(wanted)


def _width_of_peaks(problem: Problem) -> float:
    """The w of the Gaussian exp(−r²/w²) that fills as much of the domain as the start does above its background."""
    survey, volume = problem.survey, problem.volume
    above, height = survey.total - survey.lowest * volume, survey.highest - survey.lowest
    if height <= 1e-6 * survey.highest:
        return math.inf
    return (max(above, 0) / height) ** (1 / problem.dimension) / math.sqrt(math.pi)
