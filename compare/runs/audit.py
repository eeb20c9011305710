"""The check that a run's points have seen all of its terms.

Two runs may sample a jump or a narrow source alike, and then agree on a wrong amount of it. So each such term is
integrated once more, by a route that knows nothing of their meshes or modes.
"""

import math

import numpy as np

from ...meshes import cubature
from ...model.formulas.expression import Call
from ...model.formulas.structure import has_steps
from ...model.states.solution import Solution
from ...model.states.solver import Solver
from ...model.system.forcing import Forcing, Magnitude
from ...model.system.system import System
from ..problem import Problem
from ..schemes.resolution import mean_spacing
from .record import History

# A peak that is this many spacings wide at half its height cannot slip between the points.
_WIDE = 3
# The cubature itself may be off by this share.
_OF_THE_CUBATURE = 1e-5
# Growth by more e-folds than this may take the error of a convolution to a full population, in every run alike.
_MOST_FOLDS = 10


def missed_share(problem: Problem, solver: Solver) -> float:
    """Return the largest share of a term that the solver's points miss at the end, or count too much."""
    solution = solver.solution()
    worst = solution.error_of_its_kernels()
    for part in problem.system.forcing.of_the_place:
        width = Forcing((part,)).narrowest_peak(*problem.bounding_box, [solver.t])
        if width > _WIDE * mean_spacing(problem, solver) and not has_steps(part):
            continue
        # A wave's magnitude has kinks that its square lacks, and a peak's square is narrower than the peak.
        if (share := _missed(problem, solution, Magnitude(part, solver.t))) > worst:
            square = Magnitude(Call("*", (part, part)), solver.t)
            worst = max(worst, min(share, _missed(problem, solution, square)))
    return worst


def _missed(problem: Problem, solution: Solution, magnitude: Magnitude) -> float:
    true = cubature.integrate(problem.region.coarsest_mesh, magnitude, magnitude.bounds)
    if not true.total > 0:
        return 0.0
    share = abs(float(solution.weights @ magnitude(solution.points)) / true.total - 1)
    return share - _OF_THE_CUBATURE - true.error - true.scatter


def field_seeded_by_ripples(system: System, history: History) -> str | None:
    """Name a field that is all but absent somewhere and is fed by a convolution, or return None.

    A convolution errs alike at all places, and in such a field that error grows.
    """
    kernels = [system.names[field] for field in system.kernels]
    for equation in system.equations:
        if equation.reaction and equation.growth * history.t[-1] > _MOST_FOLDS:
            empty = np.where([name == equation.name for name in system.names], 0.0, system.units)
            is_fed = any(equation.reaction.by(name).at(*empty) > 0 for name in kernels)
            past = history.values[equation.name]
            if is_fed and (past["min"] < math.exp(-_MOST_FOLDS) * np.nanmax(past["max"])).any():
                return equation.name
    return None
