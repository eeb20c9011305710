"""The run that checks a finite-element run: the series, or where that does not converge, another scheme."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...base import InputError, SolveError
from ...base.types import Array, Progress, silent
from ...model.states.solver import Solver
from ...model.system.edges import cause_of_an_edge
from ...spectral.series.solver import SeriesSolver
from ..problem import Problem
from ..runs.evolution import evolve
from ..runs.refinement import WantedAccuracy, from_the_start
from ..runs.result import Run
from ..schemes.choice import GALERKIN, LUMPED, SCHEMES, SMOOTH, may_outgrow_round_off, would_seed_a_void
from ..schemes.galerkin import suits_the_pressure_form
from ..schemes.series import obstacle_to_a_series
from .probe import Probe, Readings

# These keys belong to the first run's scheme, so they are cleared for the second run.
_SETTINGS = dict.fromkeys(f"fem.{name}" for name in ("degree", "size", "tolerance", "dt", "order", "adapt"))
# The pace of a series is judged over this many steps.
_WINDOW = 1000
# A series is given up if it has more than this many steps still to go.
_MOST_STEPS = 10_000


@dataclass(frozen=True, eq=False)
class Opinion:
    run: Run | None
    readings: Readings
    causes: tuple[str, ...] = ()
    """The reason why the series is not the second opinion, and then the reason why no other scheme is."""
    may_be_seeded: bool = False
    """Whether round-off may have grown into colonies in this run."""


Make = Callable[[Problem, str, Readings, WantedAccuracy], Run]
"""A function that makes a run by a method, with its error bars, and takes these readings on the way."""


def in_memory(
    problem: Problem, method: str, readings: Readings, accuracy: WantedAccuracy, progress: Progress = silent
) -> Run:
    def follow(problem: Problem, solver: Solver, notes: Sequence[str], progress: Progress) -> Run:
        return evolve(problem, solver, readings.probe.times, readings, progress=progress, notes=notes)

    return from_the_start(problem, method, follow, accuracy, progress)


class _ImpatientReadings(Readings):
    """Readings that give up on a series whose steps stay short, as they do where a stiff flux meets a wall."""

    def __init__(self, probe: Probe, end: float) -> None:
        super().__init__(probe)
        self._end = end
        self._steps = 0
        self._since = 0.0

    def stepped(self, solver: Solver, rows: Array) -> None:
        if not (isinstance(solver, SeriesSolver) and solver.modes.directions):
            return
        self._steps += len(rows)
        if self._steps % _WINDOW == 0:
            way_left, way_made = self._end - solver.t, solver.t - self._since
            if self._steps > _WINDOW and way_left * _WINDOW > way_made * _MOST_STEPS > 0:
                raise SolveError(f"the series would take over {_MOST_STEPS:,} steps")
            self._since = solver.t


def second_opinion(problem: Problem, probe: Probe, accuracy: WantedAccuracy, first_scheme: str, make: Make) -> Opinion:
    if cause := obstacle_to_a_series(problem):
        return by_another_scheme(problem, probe, accuracy, first_scheme, make, f"no series applies: {cause}")
    found = _attempt(
        problem.updated({"spectral.modes": problem.case.spectral.modes or "auto"}), "spectral", probe, accuracy, make
    )
    return found if found.run else by_another_scheme(problem, probe, accuracy, first_scheme, make, found.causes[0])


def by_another_scheme(
    problem: Problem, probe: Probe, accuracy: WantedAccuracy, first_scheme: str, make: Make, cause: str
) -> Opinion:
    if first_scheme != LUMPED.name:
        scheme = LUMPED
    elif not (cause_of_an_edge(problem.system) or would_seed_a_void(problem)):
        scheme = SMOOTH
    elif suits_the_pressure_form(problem.updated(_SETTINGS | {"fem.scheme": None})):
        scheme = GALERKIN
    else:
        return Opinion(None, Readings(probe), (cause, "of the finite elements, only the lumped scheme applies"))
    found = _attempt(problem.updated(_SETTINGS | {"fem.scheme": scheme.name}), "fem", probe, accuracy, make)
    causes = (cause, *(f"the {scheme.name} scheme failed: {x}" for x in found.causes))
    return Opinion(found.run, found.readings, causes, may_be_seeded=scheme is SMOOTH and may_outgrow_round_off(problem))


def _attempt(problem: Problem, method: str, probe: Probe, accuracy: WantedAccuracy, make: Make) -> Opinion:
    readings = _ImpatientReadings(probe, problem.case.time.end)
    try:
        run = make(problem, method, readings, accuracy)
    except (InputError, SolveError) as error:
        return Opinion(None, readings, (str(error).split(". ")[0],))
    if not SCHEMES[run.scheme].has_converged(run.solver):
        return Opinion(None, readings, ("the series has not converged: its last modes still count at the end",))
    return Opinion(run, readings)
