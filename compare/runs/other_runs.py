"""The runs at other resolutions that are behind an error bar. Helpers make them beside the main run."""

from collections.abc import Callable
from dataclasses import replace

from ...base import InputError, SolveError
from ...base.types import NOTE, Progress, silent
from ...model.states.solver import Solver
from ..parallel import Pool, Task
from ..problem import Problem
from ..schemes.choice import solver_of
from ..schemes.scheme import Scheme
from .evolution import evolve
from .result import Run, RunFailed

# Another run may blow up later than the main one, up to this factor.
_LATER = 2


def or_its_blow_up(make: Callable[[], Run]) -> Run:
    try:
        return make()
    except RunFailed as failure:
        if failure.run.blow_up is None:
            raise
        return failure.run


def in_stage(progress: Progress, name: str) -> Progress:
    """Return a progress callback that puts the name before each stage."""
    return lambda stage, share: progress(stage if stage.startswith(NOTE) else f"{name}: {stage}", share)


class OtherRuns:
    """Each run is the same wherever it is made, so the bars do not depend on the cores."""

    def __init__(self, problem: Problem, pool: Pool, progress: Progress) -> None:
        self._problem = problem
        self._pool = pool
        self._progress = in_stage(progress, "estimating the error")
        self._expected: dict[tuple[str, int], Task[Run | None]] = {}

    def expect(self, scheme: Scheme) -> None:
        """Offer the helpers those runs that the error bars of this scheme usually need."""
        problem = self._problem
        if problem.start.is_lost or problem.has_fixed_elements:
            return
        coarser = [-1 - level for level in range(scheme.companions)]
        for level in [1, *coarser[:1]] if problem.dimension == 1 or not coarser else coarser:
            self._expected[scheme.name, level] = self._pool.submit(_made_at, problem, scheme, level)

    def made(self, scheme: Scheme, level: int, main: Run, is_telling: Callable[[Solver], bool]) -> Run | None:
        """Return the run at this level, or None if it fails or its solver is too like the main run's to be telling."""
        problem = scheme.at_level(self._problem, level)
        latest = _LATER * main.t
        if not main.blow_up or problem.case.time.end <= latest:
            task = self._expected.pop((scheme.name, level), None)
            if task and not self._pool.withdraw(task):
                self._progress("waiting for the other run", 0.99)
                found = task.result()
            else:
                found = _made(problem, scheme, is_telling, self._progress)
            if not (main.blow_up and found and not found.blow_up):
                return found
        longer = problem.updated({"time.end": latest, "time.snapshots": 1})
        return _made(longer, scheme, is_telling, self._progress)


def _made_at(problem: Problem, scheme: Scheme, level: int) -> Run | None:
    return _made(scheme.at_level(problem, level), scheme)


def _made(
    problem: Problem, scheme: Scheme, is_telling: Callable[[Solver], bool] | None = None, progress: Progress = silent
) -> Run | None:
    try:
        solver = solver_of(problem, scheme) if scheme.companions else scheme.reference(problem)
        if is_telling and not is_telling(solver):
            return None
        return replace(or_its_blow_up(lambda: evolve(problem, solver, progress=progress)), snapshots=None)
    except (InputError, SolveError):
        return None
