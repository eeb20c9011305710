"""The interface by which a scheme describes itself, so that no study needs to know which one it has."""

import math
from abc import ABC, abstractmethod

from ...base import InputError
from ...fem.guards import is_a_large_dish
from ...fem.smooth.dips import Dips
from ...fem.space import unknowns
from ...fem.stepping.schedule import FirstElements
from ...meshes import Mesh
from ...model.cases.sections import FemSettings
from ...model.states.solver import Solver
from ..problem import Problem
from .resolution import on_the_resolution

REFINEMENT_RATIO = math.sqrt(2)
"""The ratio of the spacings of one run and the next. Two coarser runs together then cost about half of the first."""


class Scheme(ABC):
    name: str
    method = "fem"
    order: float
    """The order in the spacing that error bars count on. It is below that of a smooth solution."""
    most_work: float
    """The work, in steps times unknowns, that takes about half a minute."""
    overhead = 0
    """The fixed cost of a step, in unknowns."""
    may_give_way = False
    """Whether a run that fails by this scheme begins again by the lumped one."""
    may_show_a_false_vacuum = False
    """Whether it shows 0 where the density is only thinner than its own error."""
    wobble = math.inf
    """The share by which a front's speed may seem to change as it passes the nodes. Less is taken for no change."""
    companions = 2
    """The number of coarser runs that its error bars want. With none, they come from its `reference`."""
    carrier = "the mesh"
    resolution_keys = "fem.size"

    @abstractmethod
    def solver(self, problem: Problem) -> Solver:
        """Return a solver at the start. Refuse a case that the scheme does not accept, and say why."""

    def solver_on(self, problem: Problem, layout: FirstElements) -> Solver:
        """Return a solver that begins with the elements of another run, and can repeat that run's steps."""
        raise InputError(f'the steps of fem.scheme = "{self.name}" cannot be repeated')

    @abstractmethod
    def elements(self, problem: Problem, solver: Solver) -> tuple[Mesh | None, int]:
        """Return the mesh and degree from which the solver can be made again. An adaptive one gives its base mesh."""

    def present_mesh(self, solver: Solver) -> Mesh | None:
        """Return the mesh that the solver's solution is on now, if it has one."""
        return None

    def at_level(self, problem: Problem, level: int) -> Problem:
        """Return the problem at a refinement level. Level 0 is its own resolution, and higher ones are finer."""
        return problem.coarsened(REFINEMENT_RATIO**-level)

    def cost_of_a_level(self, problem: Problem) -> float:
        """Return the factor by which one refinement level raises the work."""
        return REFINEMENT_RATIO ** (problem.dimension + 1)

    def spacing_ratio(self, problem: Problem, solver: Solver, other: Solver) -> float:
        """Return the ratio of the spacings of two solvers for one case. An adapted mesh scales as its base does."""
        (mesh, degree), (other_mesh, other_degree) = (self.elements(problem, each) for each in (solver, other))
        assert mesh and other_mesh
        return (unknowns(other_mesh, other_degree) / unknowns(mesh, degree)) ** (1 / mesh.dimension)

    def reference(self, finer: Problem) -> Solver:
        """Return the solver of a finer run that stands for the limit."""
        return self.solver(finer)

    def reason_to_leave(self, problem: Problem, solver: Solver, aggregates: float) -> str | None:
        """Return the reason, if any, why a run that could go on is better made by the lumped scheme."""
        return None

    def start_misfit(self, solver: Solver) -> float:
        """Return the share of the start's variation that the solver could not hold, or 0 if that is not known."""
        return 0.0

    def least_error_of_an_integral(self, solver: Solver) -> float:
        """Return the least relative error of W and the measures, whose gap to another run may be small by chance."""
        return 0.0

    def error_of_its_start(self, solver: Solver) -> float:
        """Return the relative error of the start. All resolutions may have sampled a rough start alike."""
        return 0.0

    def dips(self, solver: Solver) -> Dips | None:
        """Return the dips below 0 that the solutions do not show, if the scheme cuts them off."""
        return None

    def has_converged(self, solver: Solver) -> bool:
        """Return False if the scheme knows that refining it would not approach the solution."""
        return True

    def how_to_refine(self, solver: Solver) -> str:
        return "Refine with --tolerance" if solver.adapts else "Lower fem.size"

    def notes_on_the_end(self, problem: Problem, solver: Solver) -> list[str]:
        return on_the_resolution(problem, solver, self.how_to_refine(solver))


def with_scaled_step(problem: Problem) -> FemSettings:
    settings = problem.case.fem
    return settings.model_copy(update={"dt": settings.dt * problem.coarseness**2}) if settings.dt else settings


def adapts(problem: Problem) -> bool:
    """Whether a scheme that can adapt its mesh would do so for this problem."""
    # No mesh resolves a seam, and irregular cells along it hinder the flow.
    only_if_asked = problem.has_fixed_elements or problem.system.has_a_seam
    return bool(problem.case.fem.adapt) if only_if_asked else problem.case.fem.adapts


def is_a_noisy_large_dish(problem: Problem) -> bool:
    """Whether a large dish starts from noise. Its many aggregates merge by chance, so digits would be wasted."""
    is_noisy = problem.case.initial.grain is not None and problem.given_start is None
    return is_noisy and problem.dimension > 1 and is_a_large_dish(problem.finest_wave, problem.extent)
