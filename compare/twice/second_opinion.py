"""The run that checks a finite-element run: the series, or where that does not converge, another scheme."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...base import InputError, SolveError
from ...base.types import Progress, silent
from ...model.states.solver import Solver
from ...model.system.edges import cause_of_an_edge
from ..problem import Problem
from ..runs.evolution import evolve
from ..runs.ladder import Accuracy, from_the_start
from ..runs.result import Run
from ..schemes.choice import GALERKIN, LUMPED, SCHEMES, SMOOTH
from ..schemes.galerkin import suits_the_pressure_form
from ..schemes.lumped import invades_a_void
from ..schemes.series import obstacle_to_a_series
from .probe import Probe, Readings

# These belong to the first run's scheme.
_SETTINGS = dict.fromkeys(f"fem.{name}" for name in ("degree", "size", "tolerance", "dt", "order", "adapt"))


@dataclass(frozen=True, eq=False)
class Opinion:
    run: Run | None
    readings: Readings
    causes: tuple[str, ...] = ()
    """Why the series is not the one, and then why no other scheme is."""


def second_opinion(problem: Problem, probe: Probe, accuracy: Accuracy, first_scheme: str) -> Opinion:
    if cause := obstacle_to_a_series(problem):
        return by_another_scheme(problem, probe, accuracy, first_scheme, f"no series applies: {cause}")
    found = _attempt(
        problem.updated({"spectral.modes": problem.case.spectral.modes or "auto"}), "spectral", probe, accuracy
    )
    return found if found.run else by_another_scheme(problem, probe, accuracy, first_scheme, found.causes[0])


def by_another_scheme(problem: Problem, probe: Probe, accuracy: Accuracy, first_scheme: str, cause: str) -> Opinion:
    if first_scheme != LUMPED.name:
        scheme = LUMPED
    elif not (cause_of_an_edge(problem.system) or invades_a_void(problem)):
        scheme = SMOOTH
    elif suits_the_pressure_form(problem.updated(_SETTINGS | {"fem.scheme": None})):
        scheme = GALERKIN
    else:
        return Opinion(None, Readings(probe), (cause, "of the finite elements, only the lumped scheme applies"))
    found = _attempt(problem.updated(_SETTINGS | {"fem.scheme": scheme.name}), "fem", probe, accuracy)
    return Opinion(found.run, found.readings, (cause, *(f"the {scheme.name} scheme failed: {x}" for x in found.causes)))


def _attempt(problem: Problem, method: str, probe: Probe, accuracy: Accuracy) -> Opinion:
    readings = Readings(probe)

    def follow(problem: Problem, solver: Solver, notes: Sequence[str], progress: Progress) -> Run:
        return evolve(problem, solver, probe.times, readings, progress=progress, notes=notes)

    try:
        run = from_the_start(problem, method, follow, accuracy, silent)
    except (InputError, SolveError) as error:
        return Opinion(None, readings, (str(error).split(". ")[0],))
    if not SCHEMES[run.scheme].has_converged(run.solver):
        return Opinion(None, readings, ("the series has not converged: its last modes still count at the end",))
    return Opinion(run, readings)
