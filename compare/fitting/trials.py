"""One trial of a fit: what the model gives for every row of the data, at some values of its keys."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...base import InputError, SolveError
from ...base.errors import BREAKDOWNS, breakdown_message
from ...base.threads import one_blas_thread
from ...base.types import Array
from ...fem.adapt.solver import AdaptiveSolver
from ...fem.stepping.integrator import Integrator
from ...fem.stepping.schedule import FirstElements, TakenStep
from ...model import Case
from ...model.data.experiments import Experiment
from ...model.states.solver import Solver
from ..problem import Problem
from ..runs.evolution import evolve, with_either_scheme
from ..runs.integrals import final_reading
from ..runs.result import Run
from ..schemes.choice import GALERKIN, LUMPED, SCHEMES, first_choice, make_solver, solver_of
from .assays import Assay, gauges_for
from .compared import ModelCurve, curve_through

_SCHEDULES_KEPT = 2


@dataclass(frozen=True, eq=False)
class Schedule:
    """The meshes and steps of one assay's run."""

    scheme: str
    layout: FirstElements
    steps: list[TakenStep]
    work: float
    """The sum of the unknowns over the steps, with what any step costs."""
    name: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True, eq=False)
class TrialRequest:
    values: dict[str, float]
    like: Sequence[Schedule] | None = None
    """The recorded run that the trial takes after, for each assay."""
    repeats: bool = False
    """Whether the trial repeats that run's meshes and steps. Otherwise it finds its own, within the `effort`."""
    effort: float = math.inf
    """The work that the trial may take, in units of the recorded run's."""
    level: int = 0
    """The refinement level. Above 0 the trial keeps the scheme of the recorded run."""
    firsts: Sequence[Experiment | None] = ()
    """Other data for the start of each assay."""


@dataclass(frozen=True, eq=False)
class Trial:
    predicted: Array
    """The prediction for every row, in the order of the assays and their observations."""
    schedules: Sequence[Schedule] = ()
    """The schedule of each assay. There are none if the trial has repeated recorded runs."""
    notes: Sequence[str] = ()
    curves: Sequence[ModelCurve | None] = ()
    """The model between the places of each observation. Only a refined trial has these curves."""


@dataclass(frozen=True, eq=False)
class FitJob:
    """All that a worker needs."""

    case: Case
    assays: list[Assay]
    _known: dict[str, Schedule] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_known": {}}

    def _as_first_seen(self, schedule: Schedule) -> Schedule:
        """Return the first copy of this schedule that the worker has seen.

        A worker is sent a new copy each time, but only the first one's meshes know where the data lie.
        """
        if len(self._known) > _SCHEDULES_KEPT * len(self.assays) and schedule.name not in self._known:
            self._known.clear()
        return self._known.setdefault(schedule.name, schedule)

    def __call__(self, request: TrialRequest) -> Trial | str:
        """Solve a trial, or return the cause of its failure."""
        try:
            case = self.case.updated(request.values)
            likes = [*map(self._as_first_seen, request.like)] if request.like else [None] * len(self.assays)
            together = zip(self.assays, likes, request.firsts or [None] * len(likes), strict=True)
            with one_blas_thread():
                parts = [_solved(assay.problem(case, first), assay, like, request) for assay, like, first in together]
        except (InputError, SolveError) as error:
            return str(error).split(". ")[0]
        except BREAKDOWNS as error:
            return breakdown_message(error)
        predicted = np.concatenate([part.predicted for part in parts])
        schedules = [each for part in parts for each in part.schedules]
        notes = [each for part in parts for each in part.notes]
        return Trial(predicted, schedules, notes, [each for part in parts for each in part.curves])


def _solved(problem: Problem, assay: Assay, like: Schedule | None, request: TrialRequest) -> Trial:
    if like:
        problem = SCHEMES[like.scheme].at_level(problem, request.level)
    reader = _Reader(problem, assay, request.level)
    if like and request.repeats:
        return _repeated(problem, like, reader)
    solver = solver_of(problem, SCHEMES[like.scheme]) if like and request.level else _first_solver(problem)
    recorder = _Recorder(problem, reader, request.effort * like.work if like else math.inf)
    run = with_either_scheme(problem, solver, recorder.follow)
    notes = [note for note in run.notes if note.startswith("the run is not resolved")]
    return Trial(reader.predicted(), [recorder.schedule()], notes, reader.curves(run) if request.level else ())


def _first_solver(problem: Problem) -> Solver:
    """The scheme in the pressure has a loop of its own, whose steps cannot be repeated."""
    return solver_of(problem, LUMPED) if first_choice(problem) is GALERKIN else make_solver(problem, "fem")


def _repeated(problem: Problem, schedule: Schedule, reader: "_Reader") -> Trial:
    solver = SCHEMES[schedule.scheme].solver_on(problem, schedule.layout)
    reader.read(solver)
    assert isinstance(solver, AdaptiveSolver | Integrator)
    for step in schedule.steps:
        solver.repeat(step)
        reader.read(solver)
    return Trial(reader.predicted())


class _Reader:
    """A reader that takes each observation from a solver that has reached its time."""

    def __init__(self, problem: Problem, assay: Assay, level: int) -> None:
        self._problem = problem
        self._assay = assay
        self._level = level
        self._gauges = gauges_for(problem, assay)
        self._due: dict[float, list[int]] = {t: [] for t in assay.times}
        for number, each in enumerate(assay.observations):
            self._due[each.frame.t].append(number)
        self._values: dict[int, Array] = {}
        self._curves: dict[int, ModelCurve | None] = {}

    @property
    def times(self) -> list[float]:
        return [*self._due]

    def read(self, solver: Solver) -> None:
        for number in self._due.get(solver.t, ()):
            frame = self._assay.observations[number].frame
            if not frame.places:
                value = final_reading(self._problem, self._gauges[frame.quantity], solver).value
                self._values[number] = np.full(len(frame.values), value)
            else:
                self._values[number] = self._at(frame.places, frame.quantity, solver)
            if not np.isfinite(self._values[number]).all():
                raise SolveError(f"at t = {frame.t:g}, {frame.quantity} has no value")
            if self._level:
                model_at = partial(self._at, quantity=frame.quantity, solver=solver)
                self._curves[number] = curve_through(frame, self._assay.region, model_at)

    def _at(self, places: dict[str, Array], quantity: str, solver: Solver) -> Array:
        probe = self._assay.probe(places, self._level)
        return probe.means(self._gauges[quantity].formula_at(solver.solution(), probe.points))

    def predicted(self) -> Array:
        return np.concatenate([self._values[number] for number in range(len(self._assay.observations))])

    def curves(self, run: Run) -> list[ModelCurve | None]:
        in_time = {name: ModelCurve(run.history.t, values) for name, values in run.history.measures.items()}
        quantities = (each.frame.quantity for each in self._assay.observations)
        return [self._curves.get(number) or in_time.get(quantity) for number, quantity in enumerate(quantities)]


@dataclass(eq=False)
class _Recorder:
    """The observer that records a run that finds its own meshes and steps."""

    problem: Problem
    reader: _Reader
    most_work: float
    steps: list[TakenStep] = field(default_factory=list)

    def follow(self, solver: Solver, notes: Sequence[str]) -> Run:
        self._scheme = SCHEMES[solver.scheme]
        mesh, degree = self._scheme.elements(self.problem, solver)
        assert mesh
        self._layout = FirstElements(mesh, degree, solver.bisection if isinstance(solver, AdaptiveSolver) else None)
        self.steps = []
        self._work = 0.0
        return evolve(self.problem, solver, self.reader.times, self, notes=notes)

    def stepped(self, solver: Solver, rows: Array) -> None:
        assert isinstance(solver, AdaptiveSolver | Integrator)
        self.steps.append(solver.taken)
        self._work += solver.solution().unknowns + self._scheme.overhead
        if self._work > self.most_work:
            raise SolveError("the run takes far more work than those nearby")

    def reached(self, solver: Solver) -> None:
        self.reader.read(solver)

    def schedule(self) -> Schedule:
        return Schedule(self._scheme.name, self._layout, self.steps, self._work)
