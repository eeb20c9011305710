"""The scheme of high degree for any system whose solution is smooth, and the elements that it begins with."""

import math

from ...base import InputError
from ...fem.adapt.solver import AdaptiveSolver
from ...fem.smooth.adaptation import SmoothAdaptation, smooth_space
from ...fem.smooth.dips import Dips
from ...fem.smooth.solver import SmoothSolver, SmoothTolerances
from ...fem.smooth.start import projected
from ...fem.space import unknowns
from ...fem.stepping.schedule import FirstElements
from ...meshes import Mesh
from ...meshes.refining.refine import refined
from ...model.states.solver import Solver
from ...model.system.edges import cause_of_an_edge
from ..problem import Problem
from .galerkin import suits_the_pressure_form
from .scheme import REFINEMENT_RATIO, Scheme, adapts, with_scaled_step

# This is the default degree, by dimension.
_DEGREE = {1: 6, 2: 4, 3: 3}
# Refinement raises the degree no further than this, by dimension.
_HIGHEST_DEGREE = {1: 8, 2: 7, 3: 5}
# These two are the `SmoothTolerances` of a cell and of a step at the default degree, by dimension.
_OF_A_CELL = {1: 2e-3, 2: 0.014, 3: 0.24}
_OF_A_STEP = {1: 2.5e-4, 2: 4.5e-4, 3: 4e-3}
# A mild start in a small dish has few unknowns, so more digits are cheap.
_IF_MILD = 0.1
# Each level of refinement divides the errors by this.
_GAIN = REFINEMENT_RATIO**5
# A run that is coarser than the default is looser by this factor too, so that its error stands out from the default's.
_LOOSER_STILL = 2.0
# On a user's mesh the degree is lowered until the unknowns are within this, by dimension.
_UNKNOWNS_OF_A_GIVEN_MESH = {1: 10_000, 2: 30_000, 3: 20_000}
# No edge is longer than this, in units of the degree over k, for the shortest wave k that grows.
_SIZE_OF_A_WAVE = 1.0
# No edge of a mesh that adapts is longer than this many times the shape's usual one.
_SIZE_OF_A_SHAPE = 2.0


class Smooth(Scheme):
    name = "smooth"
    order = 4.6
    most_work = 1.5e7
    wobble = 0.05
    overhead = 1500
    may_give_way = True
    companions = 1

    def solver(self, problem: Problem) -> Solver:
        if cause := cause_of_an_edge(problem.system):
            raise InputError(f'fem.scheme = "smooth" is for solutions that are, and {cause}. Leave fem.scheme out')
        mesh, degree = (problem.mesh, problem.degree) if problem.has_fixed_elements else smooth_elements(problem)
        return self._solver(problem, FirstElements(mesh, degree, None), adapts(problem))

    def solver_on(self, problem: Problem, layout: FirstElements) -> Solver:
        return self._solver(problem, layout, layout.bisection is not None)

    def _solver(self, problem: Problem, layout: FirstElements, is_adaptive: bool) -> Solver:
        system, mesh, degree = problem.system, layout.mesh, layout.degree
        settings = with_scaled_step(problem)
        accuracy = _accuracy(problem, degree)
        if is_adaptive:
            adaptation = SmoothAdaptation(system, mesh, degree, problem.start, settings, accuracy)
            return AdaptiveSolver(adaptation, layout.bisection)
        space = smooth_space(mesh, degree)
        return SmoothSolver(system, space, projected(system, space, problem.start), settings, accuracy)

    def elements(self, problem: Problem, solver: Solver) -> tuple[Mesh, int]:
        if isinstance(solver, SmoothSolver):
            return solver.space.mesh, solver.space.degree
        assert isinstance(solver, AdaptiveSolver) and isinstance(solver.adaptation, SmoothAdaptation)
        return solver.adaptation.base, solver.adaptation.degree

    def present_mesh(self, solver: Solver) -> Mesh:
        return _steps_of(solver).space.mesh

    def cost_of_a_level(self, problem: Problem) -> float:
        return _GAIN ** (1 / 3) * REFINEMENT_RATIO**problem.dimension

    def spacing_ratio(self, problem: Problem, solver: Solver, other: Solver) -> float:
        """Return the ratio of spacings that the solvers' refinement levels stand for.

        Their tolerances show the levels.
        """
        own, others = (_steps_of(each).accuracy.of_a_step for each in (solver, other))
        return REFINEMENT_RATIO ** math.copysign(
            round(abs(math.log(own / others, _GAIN * _LOOSER_STILL**0.5))), own - others
        )

    def dips(self, solver: Solver) -> Dips:
        return _steps_of(solver).dips

    def rough_until(self, solver: Solver) -> float:
        """Return the time until which the start has detail that the mesh does not show."""
        adaptation = getattr(solver, "adaptation", None)
        return adaptation.smooth_from if isinstance(adaptation, SmoothAdaptation) else 0.0

    def notes_on_the_end(self, problem: Problem, solver: Solver) -> list[str]:
        if self.rough_until(solver) > solver.t > 0:
            return ["the run is not resolved: the start has detail that is finer than the mesh, and outlasts the run"]
        return [] if solver.adapts else super().notes_on_the_end(problem, solver)


def _steps_of(solver: Solver) -> SmoothSolver:
    found = solver.adaptation.solver if isinstance(solver, AdaptiveSolver) else solver
    assert isinstance(found, SmoothSolver)
    return found


def _levels(problem: Problem) -> int:
    return round(-math.log(problem.coarseness, REFINEMENT_RATIO))


def _own_degree(problem: Problem) -> int:
    degree = problem.case.fem.degree or _DEGREE[problem.dimension]
    mesh = problem.given_mesh
    while mesh and not problem.case.fem.degree and degree > 2:
        if unknowns(mesh, degree) <= _UNKNOWNS_OF_A_GIVEN_MESH[mesh.dimension]:
            break
        degree -= 1
    return degree


def smooth_elements(problem: Problem) -> tuple[Mesh, int]:
    """Return the first mesh and degree.

    A coarser run has a lower degree. A finer one has a higher degree, unless the user has named one.
    """
    own = _own_degree(problem)
    levels = _levels(problem)
    settings = problem.case.fem
    degree = max(1, min(own + levels, own if settings.degree else max(own, _HIGHEST_DEGREE[problem.dimension])))
    finer = REFINEMENT_RATIO ** (own + levels - degree)
    if settings.size:
        problem.require_room_for(settings.size / finer, degree)
    if mesh := problem.given_mesh:
        parts = problem.parts_for(settings.size) if settings.size else 1
        return refined(mesh, max(1, math.ceil(parts * finer - 0.01))), degree
    return problem.shape_mesh((settings.size or _default_size(problem, own)) / finer), degree


def _default_size(problem: Problem, degree: int) -> float:
    of_the_shape = problem.coarsest_size * (_SIZE_OF_A_SHAPE if adapts(problem) else 0.5)
    return min(of_the_shape, _SIZE_OF_A_WAVE * degree / k) if (k := problem.finest_wave) else of_the_shape


def expected_unknowns(problem: Problem) -> float:
    """Estimate the number of unknowns before any refinement."""
    degree = _own_degree(problem)
    dimension = problem.dimension
    if problem.given_mesh:
        return unknowns(problem.given_mesh, degree)
    return problem.region.span * (degree / _default_size(problem, degree)) ** dimension


def _accuracy(problem: Problem, degree: int) -> SmoothTolerances:
    """A polynomial's error is of one order more than its top degree, by which a cell is judged."""
    dimension = problem.dimension
    looser = _GAIN ** -_levels(problem)
    looser *= _LOOSER_STILL if looser > 1 else 1
    error = looser * _OF_A_CELL[dimension] ** (1 + 1 / _DEGREE[dimension])
    default = _OF_A_STEP[dimension] * (_IF_MILD if dimension == 2 and _is_mild(problem) else 1)
    return SmoothTolerances(looser * (problem.case.fem.tolerance or default), error ** (degree / (degree + 1)))


def _is_mild(problem: Problem) -> bool:
    """Whether the start is mild. It is judged by the case's own start, which a resumed run no longer has."""
    own = Problem(problem.case, problem.given_mesh) if problem.start.is_lost else problem
    return suits_the_pressure_form(own)
