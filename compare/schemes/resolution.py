"""The check that a mesh has resolved the end of a run."""

from ...model.states.solver import Solver
from ...model.system.collapse import PEAK
from ..problem import Problem

# Errors reach several per cent beyond this node spacing, in units of 1/k for the shortest wave k that grows.
_COARSEST_SPACING = 1.0
# An adapted mesh is fine only where the edges are, so its mean spacing may be wider.
_COARSEST_IF_ADAPTED = 3.0


def mean_spacing(problem: Problem, solver: Solver) -> float:
    return (problem.region.span / solver.solution().unknowns) ** (1 / problem.dimension)


def on_the_resolution(problem: Problem, solver: Solver, advice: str) -> list[str]:
    last, system = solver.latest, problem.system
    if last.rho_max > 2 * last.rho_min:
        spacing = mean_spacing(problem, solver)
        k = system.theory.finest_wave(system.means[0] ** 2 + last.spread**2, problem.extent)
        if spacing * k > (_COARSEST_IF_ADAPTED if solver.adapts else _COARSEST_SPACING):
            return [
                f"the run is not resolved: nodes are {spacing:.2g} apart, and an aggregate's edge is about {1 / k:.2g} "
                f"wide. {advice}"
            ]
    if last.rho_max > PEAK * max(system.units[0], last.mass / problem.volume) and solver.has_a_narrow_peak():
        return ["the run is not resolved: the highest peak is only a few nodes wide. Lower fem.size"]
    return []
