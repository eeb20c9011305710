"""The lumped scheme, for any system, and the mesh that it begins with."""

import math

from ...fem.adapt.solver import AdaptiveSolver
from ...fem.space import unknowns
from ...fem.stepping.schedule import FirstElements
from ...meshes import Mesh
from ...meshes.files.flips import flipped_to_delaunay
from ...meshes.refining.refine import refined
from ...meshes.refining.thinning import thinned
from ...model.states.solver import Solver
from ...model.system.system import Equation
from ...model.system.uniform import diffusivity
from ..problem import Problem
from .scheme import Scheme, adapts, is_a_noisy_large_dish, with_scaled_step

# This node spacing, in units of 1/k, gives an error of about 1e-3.
_SPACING_OF_A_WAVE = 0.28
# This node spacing, in units of the width of the start's peaks, gives about the same error.
_SPACING_OF_A_PEAK = 0.12
_SPACING_ON_A_LINE = 0.04
# The speed of a front is set far ahead of it, where the density is too thin for the mesh to follow.
_FINER_FOR_A_FRONT = 3
# Growth by more than e to this power makes a colony of the least trace, such as a polynomial's ripple.
_MOST_GROWTH = 10
# Beyond this many nodes the spacing widens, since so many aggregates merge by chance anyway.
_THRIFTY_NODES = 20_000
# It widens up to this, in units of 1/k, which gives an error of about 2e-3.
_SPACING_OF_MANY_WAVES = 0.42
# The time steps may then be as rough as that mesh.
_TOLERANCE_OF_MANY_WAVES = 1e-3
# Each dimension has three default node counts: the least, the most for a narrow start, and the most for a large dish.
_NODES = {1: (600, 4_000, 30_000), 2: (8_000, 40_000, 300_000), 3: (6_000, 25_000, 150_000)}
# A user's mesh is thinned if it should have under this share of its nodes along a line.
_THINNED = 0.9
# It is thinned twice if it should have no more than this share.
_THINNED_TWICE = 0.6
# Otherwise its edges are cut into a whole number of parts, which is rounded up from this fraction.
_UP_IF_COARSER = 0.6
# For a run that is finer than the default, the number is rounded up from this fraction.
_UP_IF_FINER = 0.3


class Lumped(Scheme):
    name = "lumped"
    order = 1.5
    most_work = 2.5e8
    overhead = 10_000

    def solver(self, problem: Problem) -> Solver:
        return self._solver(problem, FirstElements(lumped_mesh(problem), 1, None), adapts(problem))

    def solver_on(self, problem: Problem, layout: FirstElements) -> Solver:
        return self._solver(problem, layout, layout.bisection is not None)

    def _solver(self, problem: Problem, layout: FirstElements, is_adaptive: bool) -> Solver:
        from ...fem.lumped.adaptation import LumpedAdaptation  # Numba is slow to import.
        from ...fem.lumped.solver import LumpedSolver
        from ...fem.lumped.start import graph_for, initial_state

        system = problem.system
        mesh = layout.mesh
        settings = with_scaled_step(problem)
        if is_a_noisy_large_dish(problem) and not (settings.tolerance or settings.size or problem.has_fixed_elements):
            settings = settings.model_copy(update={"tolerance": _TOLERANCE_OF_MANY_WAVES})
        if is_adaptive:
            adaptation = LumpedAdaptation(system, mesh, problem.start, settings, problem.coarseness)
            return AdaptiveSolver(adaptation, layout.bisection)
        graph = graph_for(system, mesh)
        state = initial_state(mesh, graph, system, problem.start)
        return LumpedSolver(system, mesh, graph, state, settings, problem.coarseness)

    def elements(self, problem: Problem, solver: Solver) -> tuple[Mesh, int]:
        from ...fem.lumped.solver import LumpedSolver

        assert isinstance(solver, AdaptiveSolver | LumpedSolver)
        return solver.adaptation.base if isinstance(solver, AdaptiveSolver) else solver.mesh, 1

    def present_mesh(self, solver: Solver) -> Mesh:
        from ...fem.lumped.solver import LumpedSolver

        steps = solver.adaptation.solver if isinstance(solver, AdaptiveSolver) else solver
        assert isinstance(steps, LumpedSolver)
        return steps.mesh


def lumped_mesh(problem: Problem) -> Mesh:
    """Return the mesh with which the lumped scheme begins.

    With fem.size, a run that changes scheme keeps its nodes: each edge is cut into as many parts as the degree.
    """
    settings, given = problem.case.fem, problem.given_mesh
    if problem.has_fixed_elements:
        return refined(problem.mesh, problem.degree)
    if settings.size:
        parts = settings.degree or (1 if settings.scheme == "lumped" else problem.degree)
        spacing = settings.size / parts
        parts = parts * problem.parts_for(settings.size)
    else:
        spacing = _default_spacing(problem)
        nodes = unknowns(given, 1) if given else math.inf
        parts = max(1, round((problem.volume / nodes) ** (1 / problem.dimension) / spacing + 0.2))
    if given is None:
        return problem.shape_mesh(spacing * problem.coarseness)
    parts /= problem.coarseness
    if parts < _THINNED:
        return flipped_to_delaunay(thinned(given if parts > _THINNED_TWICE else thinned(given)))
    rounding = 1 - (_UP_IF_COARSER if problem.coarseness >= 1 else _UP_IF_FINER)
    return flipped_to_delaunay(refined(given, math.floor(parts + rounding)))


def invades_a_void(problem: Problem) -> bool:
    """Whether a field could make a colony of the least trace, where at the start it has next to nothing."""
    return bool(thin_at_the_start(problem, _MOST_GROWTH))


def thin_at_the_start(problem: Problem, folds: float) -> list[Equation]:
    """Return the equations of the fields that start thin and can grow by more than `_MOST_GROWTH` e-folds.

    A field is thin if it lies somewhere at least `folds` e-folds under its peak.
    """
    system = problem.system
    growing = [number for number, each in enumerate(system.equations) if each.growth * system.duration > _MOST_GROWTH]
    values = problem.start.state(problem.region.mesh_of_samples.points, system.means) if growing else []
    return [system.equations[k] for k in growing if values[k].min() <= math.exp(-folds) * values[k].max()]


def _default_spacing(problem: Problem) -> float:
    dimension, system = problem.dimension, problem.system
    mean_square = system.means[0] ** 2 if problem.starts_from_long_waves else problem.survey.of_square / problem.volume
    k = system.theory.finest_wave(mean_square, problem.extent)
    coarsest, for_a_start, finest = ((problem.region.span / nodes) ** (1 / dimension) for nodes in _NODES[dimension])
    wanted = [coarsest / _FINER_FOR_A_FRONT if dimension == 1 and invades_a_void(problem) else coarsest]
    if k:
        thrifty = min((problem.region.span / _THRIFTY_NODES) ** (1 / dimension), _SPACING_OF_MANY_WAVES / k)
        wanted.append(
            max(_SPACING_OF_A_WAVE / k, thrifty, finest) if dimension > 1 else max(_SPACING_ON_A_LINE / k, finest)
        )
    if problem.case.initial.grain and not problem.given_start:
        wanted.append(max(problem.case.initial.grain / 2, finest))
    if not problem.starts_from_long_waves and not adapts(problem):
        # A peak that has long spread out by the first snapshot needs only to be shown.
        spreading = max(diffusivity(system.equations[0], system.means), 0)
        width = _width_of_peaks(problem)
        spread = math.sqrt(spreading * problem.case.time.end / 20)
        wanted.append(max(min(_SPACING_OF_A_PEAK * math.hypot(width, spread), width / 3), for_a_start))
    return min(wanted)


def _width_of_peaks(problem: Problem) -> float:
    """Return the w of the Gaussian exp(−r²/w²) that fills as much of the domain as the start above its background."""
    survey, volume = problem.survey, problem.volume
    above = survey.total - survey.lowest * volume
    height = survey.highest - survey.lowest
    if height <= 1e-6 * survey.highest:
        return math.inf
    return (max(above, 0) / height) ** (1 / (problem.region.revolved or problem.dimension)) / math.sqrt(math.pi)
