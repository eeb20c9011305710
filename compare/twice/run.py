"""A run by one method, or by both side by side."""

from collections.abc import Callable, Sequence
from functools import partial

from ...base.types import Progress, silent
from ...model import Case
from ...model.states.solver import Solver
from ..parallel import Pool, count_of
from ..problem import Problem, as_problem
from ..runs.evolution import evolve
from ..runs.ladder import Accuracy, from_the_start
from ..runs.result import Run
from ..schemes.choice import first_choice
from .comparison import Comparison, compared
from .probe import Probe, Readings
from .second_opinion import by_another_scheme, second_opinion

Follow = Callable[[Readings | None, Problem, Solver, Sequence[str], Progress], Run]
"""Evolves a solver that is at the start, and takes these readings on the way."""


def run(
    case: Case | Problem | None = None,
    method: str = "fem",
    *,
    errors: bool = True,
    tolerance: float | None = None,
    progress: Progress = silent,
) -> Run:
    """Evolve a case to time.end by "fem" or "spectral", or by "both", which gives a `Comparison`. With `tolerance`,
    refine until the relative errors of W_excess and of each field's peak are under it."""
    return by_the_method(as_problem(case), method, _in_memory, Accuracy(errors, tolerance), progress)


def _in_memory(
    readings: Readings | None, problem: Problem, solver: Solver, notes: Sequence[str], progress: Progress
) -> Run:
    return evolve(problem, solver, readings.probe.times if readings else (), readings, progress=progress, notes=notes)


def by_the_method(problem: Problem, method: str, follow: Follow, accuracy: Accuracy, progress: Progress) -> Run:
    if method == "both":
        return _by_both(problem, follow, accuracy, progress)
    return from_the_start(problem, method, partial(follow, None), accuracy, progress)


def _by_both(problem: Problem, follow: Follow, accuracy: Accuracy, progress: Progress) -> Comparison:
    _ = problem.system, problem.gauges  # bad input is refused before a helper starts
    probe = Probe(problem)
    readings = Readings(probe)
    with Pool(min(count_of(None), 2)) as pool:
        task = pool.submit(second_opinion, problem, probe, accuracy, first_choice(problem).name)
        first = from_the_start(problem, "fem", partial(follow, readings), accuracy, progress)
        progress("waiting for the second opinion", 0.99)
        opinion = task.result()
    if opinion.causes and first.scheme != first_choice(problem).name:
        opinion = by_another_scheme(problem, probe, accuracy, first.scheme, opinion.causes[0])
    return compared(first, readings, opinion)
