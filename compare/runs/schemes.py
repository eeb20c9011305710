"""Which finite-element scheme a run begins with, when it gives that one up, and the lumped scheme's mesh."""

import math
from dataclasses import replace

from ... import fem
from ...fem.space import unknowns
from ...meshes import Mesh
from ...meshes.flips import flipped_to_delaunay
from ...meshes.refine import refined
from ...model.solver import Solver
from ..problem import Problem

# A dish holds several aggregates once its diagonal is this many times 1/k, for the shortest wave k that grows.
_LARGE_DISH = 16
# The high-order scheme takes a start that its polynomials miss by less than this share. A stored state may have the
# kink of a vacuum's edge, which that scheme made itself.
_MISFIT_OF_A_FORMULA, _MISFIT_OF_A_STATE = 0.005, 0.05
# Below this share of the mean, or above this multiple, a density is a colony's and not a perturbation's.
_THIN, _DENSE = 0.02, 5

# Node spacings that give about 1e-3: in units of 1/k, and of the width of the start's peaks.
_SPACING_OF_A_WAVE, _SPACING_OF_A_PEAK = 0.28, 0.12
# Beyond this many nodes the spacing widens, to an error of about 2e-3: so many aggregates merge by chance anyway.
_THRIFTY_NODES, _SPACING_OF_MANY_WAVES = 20_000, 0.42
# The default number of nodes by dimension: the least, the most for a narrow start, and the most for a large dish.
_NODES = {2: (8_000, 40_000, 300_000), 3: (6_000, 25_000, 150_000)}


def fem_solver(problem: Problem) -> Solver:
    case = problem.case
    if is_lumped_outright(problem):
        return lumped_solver(problem)
    solver = fem.Solver(case.model, problem.mesh, problem.start, case.fem, problem.degree)
    allowed = _MISFIT_OF_A_STATE if problem.given_start else _MISFIT_OF_A_FORMULA
    return lumped_solver(problem) if may_choose(problem) and solver.start_misfit > allowed else solver


def lumped_solver(problem: Problem) -> Solver:
    from ...fem.adapt.solver import AdaptiveSolver  # Numba is slow to import
    from ...fem.lumped.solver import LumpedSolver

    start = problem.start
    start = replace(start, mean=problem.model.rho0) if start.bounds else start
    kind = AdaptiveSolver if adapts(problem) else LumpedSolver
    return kind(problem.case.model, lumped_mesh(problem), start, problem.case.fem, problem.coarseness)


def adapts(problem: Problem) -> bool:
    """Whether the lumped scheme would."""
    return problem.case.fem.adapts and not problem.has_fixed_elements


def mesh_of_a_run(problem: Problem) -> Mesh:
    """As far as that is known before a solver is set up."""
    return lumped_mesh(problem) if is_lumped_outright(problem) else problem.mesh


def is_lumped_outright(problem: Problem) -> bool:
    return problem.case.fem.scheme == "lumped" or (may_choose(problem) and _is_beyond_high_order(problem))


def may_choose(problem: Problem) -> bool:
    return problem.case.fem.scheme == "auto" and not problem.has_fixed_elements


def _asks_for_high_order(problem: Problem) -> bool:
    return bool(problem.case.fem.degree or problem.case.fem.order)


def _is_beyond_high_order(problem: Problem) -> bool:
    if not _asks_for_high_order(problem) and problem.model.shortest_growing_wave * problem.extent > _LARGE_DISH:
        return True
    if problem.starts_from_long_waves:
        return False
    survey, mean = problem.survey, problem.model.rho0
    return survey.highest > _DENSE * mean or (survey.lowest < _THIN * mean and not problem.given_start)


def reason_to_leave(problem: Problem, solver: Solver, aggregates: int) -> str | None:
    """Why a run that the high-order scheme could go on with is better made by the lumped one, if it is."""
    if not isinstance(solver, fem.Solver):
        return None
    if aggregates > 1 and solver.has_vacuum:
        return f"at t = {solver.t:.6g} a vacuum parts several aggregates, and it would let mass across"
    if solver.is_struggling and not _asks_for_high_order(problem):
        return f"at t = {solver.t:.6g} the edge of a vacuum makes its steps slow"
    return None


def lumped_mesh(problem: Problem) -> Mesh:
    """With fem.size, a run that changes scheme keeps its nodes: each edge is cut into as many parts as the degree."""
    settings, given = problem.case.fem, problem.given_mesh
    if problem.has_fixed_elements:
        return refined(problem.mesh, problem.degree)
    if settings.size:
        parts = settings.degree or (1 if settings.scheme == "lumped" else problem.degree)
        if given is None:
            return problem.shape_mesh(settings.size / parts)
        return flipped_to_delaunay(refined(given, parts * problem.parts_for(settings.size)))
    spacing = _default_spacing(problem)
    if given is None:
        return problem.shape_mesh(spacing)
    nodes_wanted, nodes = problem.volume / spacing**given.dimension, unknowns(given, 1)
    return flipped_to_delaunay(refined(given, max(1, round((nodes_wanted / nodes) ** (1 / given.dimension) + 0.2))))


def _default_spacing(problem: Problem) -> float:
    dimension, model = problem.dimension, problem.model
    mean_square = model.rho0**2 if problem.starts_from_long_waves else problem.survey.of_square / problem.volume
    k = model.finest_wave(mean_square, problem.extent)
    coarsest, for_a_start, finest = ((problem.volume / nodes) ** (1 / dimension) for nodes in _NODES[dimension])
    wanted = [coarsest]
    if k:
        thrifty = min((problem.volume / _THRIFTY_NODES) ** (1 / dimension), _SPACING_OF_MANY_WAVES / k)
        wanted.append(max(_SPACING_OF_A_WAVE / k, thrifty, finest))
    if problem.case.initial.grain and not problem.given_start:
        wanted.append(max(problem.case.initial.grain / 2, finest))
    if not problem.starts_from_long_waves and not adapts(problem):
        # A peak that has long spread out by the first snapshot needs only to be shown.
        width, spread = _width_of_peaks(problem), math.sqrt(problem.model.diffusivity * problem.case.time.end / 20)
        wanted.append(max(min(_SPACING_OF_A_PEAK * math.hypot(width, spread), width / 3), for_a_start))
    return min(wanted) * problem.coarseness


def _width_of_peaks(problem: Problem) -> float:
    """The w of the Gaussian exp(−r²/w²) that fills as much of the domain as the start does above its background."""
    survey, volume = problem.survey, problem.volume
    above, height = survey.total - survey.lowest * volume, survey.highest - survey.lowest
    if height <= 1e-6 * survey.highest:
        return math.inf
    return (max(above, 0) / height) ** (1 / problem.dimension) / math.sqrt(math.pi)
