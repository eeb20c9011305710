"""A run by one method, or by both side by side."""

from collections.abc import Sequence
from functools import partial

from ...base.threads import cores
from ...base.types import Progress, silent
from ...model import Case
from ...model.states.solver import Solver
from ..parallel import Pool
from ..problem import Problem, as_problem
from ..runs.evolution import evolve
from ..runs.refinement import WantedAccuracy, from_the_start
from ..runs.result import Run
from ..schemes.choice import first_choice
from .comparison import Comparison, compared
from .probe import Probe, Readings
from .second_opinion import Make, by_another_scheme, in_memory, second_opinion


def run(
    case: Case | Problem | None = None,
    method: str = "fem",
    *,
    errors: bool = True,
    tolerance: float | None = None,
    progress: Progress = silent,
) -> Run:
    """Evolve a case to its `time.end`. It raises `RunFailed` if the run blows up or cannot go on.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        method: "fem" or "spectral", or "both", which gives a `Comparison`.
        errors: Whether to make the further runs that give the error bars.
        tolerance: If it is given, the run is refined until the relative errors of W_excess and of each field's peak are
            under it.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> compare.run(case, tolerance=1e-4).values["rho"]["max"]
    """
    problem, accuracy = as_problem(case), WantedAccuracy(errors, tolerance)
    if method == "both":
        return by_both(problem, partial(in_memory, progress=progress), in_memory, accuracy, progress)
    return from_the_start(problem, method, _followed, accuracy, progress)


def _followed(problem: Problem, solver: Solver, notes: Sequence[str], progress: Progress) -> Run:
    return evolve(problem, solver, progress=progress, notes=notes)


def by_both(
    problem: Problem, make_first: Make, make_second: Make, accuracy: WantedAccuracy, progress: Progress
) -> Comparison:
    """The second run is made by a helper, if there is a core for one."""
    _ = problem.system, problem.gauges  # Bad input is refused before a helper starts.
    probe = Probe(problem)
    readings = Readings(probe)
    with Pool(min(cores(), 2)) as pool:
        task = pool.submit(second_opinion, problem, probe, accuracy, first_choice(problem).name, make_second)
        first = make_first(problem, "fem", readings, accuracy)
        progress("waiting for the second opinion", 0.99)
        opinion = task.result()
    if opinion.causes and first.scheme != first_choice(problem).name:
        opinion = by_another_scheme(problem, probe, accuracy, first.scheme, make_second, opinion.causes[0])
    return compared(first, readings, opinion)
