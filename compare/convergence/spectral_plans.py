"""What a convergence study refines in the two spectral schemes: their modes and their steps."""

from ...base import SolveError
from ...spectral.paper.euler import Solver
from ...spectral.series.solver import SeriesSolver
from ..problem import Problem
from ..protocols.standard_runs import attempt
from ..runs.record import Row
from ..schemes.choice import EULER, solver_of
from .levels import Level, Refinement, StudyPlan

_MOST_EULER_STEPS = 400_000
_PAPERS_COUNTS = (2, 3, 4, 6, 8)
# The first series is this loose. It shows whether one converges, and how many modes and steps that takes.
_FIRST_TOLERANCE = 1e-3
# The study takes these multiples of the first series' number of modes along an axis.
_MODES = (0.6, 0.8, 1.0, 1.3)
# The study takes these multiples of the first series' number of steps.
_STEPS = (2, 4, 8, 16)
# Beyond this many steps times modes in the first series, the study would take minutes.
_MOST_WORK = 4e5


def plan_for_euler(problem: Problem) -> StudyPlan:
    solver = solver_of(problem, EULER)
    assert isinstance(solver, Solver)
    steps = [dt for dt in (solver.dt / 2**k for k in range(4)) if problem.case.time.end / dt <= _MOST_EULER_STEPS]
    by_steps = [Level(problem.updated({"spectral.dt": dt}), "euler") for dt in steps]
    by_modes = [Level(problem.updated({"spectral.P": n, "spectral.M": n}), "euler", budget=0) for n in _PAPERS_COUNTS]
    refinements = [
        Refinement("time step", "Δt", steps, by_steps, 1, 1, is_in_space=False),
        Refinement("mode count", "1/P", [1 / count for count in _PAPERS_COUNTS], by_modes),
    ]
    return StudyPlan("euler", refinements, [])


def plan_for_the_series(problem: Problem) -> StudyPlan:
    """Plan the refinements of the series. Raise `SolveError` if no series converges, or none can be afforded."""
    end = problem.case.time.end
    work = 0.0

    def is_too_long(row: Row) -> bool:
        nonlocal work
        work += row.unknowns
        return work > _MOST_WORK

    loose = {"spectral.modes": "auto", "spectral.dt": None, "spectral.tolerance": _FIRST_TOLERANCE}
    first, failure = attempt(problem.updated(loose), "series", end, is_over=is_too_long)
    if failure or first.t < end:
        raise SolveError(failure or "that would take minutes")
    assert isinstance(first.solver, SeriesSolver)
    count = max(first.solver.modes.counts)
    counts = sorted({max(2 * round(share * count / 2), 4 + 2 * level) for level, share in enumerate(_MODES)})
    steps = [end / (factor * first.steps) for factor in _STEPS]

    def level(modes: int, dt: float) -> Level:
        return Level(problem.updated({"spectral.modes": modes, "spectral.dt": dt}), "series")

    by_steps = [level(counts[1], dt) for dt in steps]
    by_modes = [by_steps[1] if each == counts[1] else level(each, steps[1]) for each in counts]
    # Krogstad's method has order 4, but what a wall feeds into the stiffest modes lowers that by a varying amount.
    order = None if first.solver.modes.directions else 4
    refinements = [
        Refinement("mode count", "1/modes", [1 / each for each in counts], by_modes),
        Refinement("time step", "Δt", steps, by_steps, order, order, is_in_space=False),
    ]
    return StudyPlan("series", refinements, by_steps[:2])
