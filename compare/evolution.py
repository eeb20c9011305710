"""The one time loop, for either solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .. import fem, spectral
from ..base import InputError, SolveError
from ..base.threads import one_blas_thread
from ..base.types import Array, Progress, silent
from ..model import Case, Fields
from ..model.solver import Solver
from .problem import Problem, as_problem
from .projection import on_the_case_modes
from .record import History, Record
from .result import Result
from .settling import Settling


@dataclass(frozen=True, eq=False)
class Run(Result):
    """The end of a run, and the worst that any of its steps did."""

    method: str
    ending: str
    """One of "finished", "settled", or "failed" in the `run` of a `RunFailed`."""
    t: float
    steps: int
    W_excess: float
    A: float
    rho_min: float
    rho_max: float
    lowest_density: float
    mass_drift: float
    W_rise: float
    W_rise_relative: float
    Q: dict[str, float] | None
    missed_share: float | None
    history: History = field(repr=False)
    _W_size: float = field(repr=False)
    _record: Record = field(repr=False)
    _solver: Solver = field(repr=False)

    def fields(self) -> Fields:
        """The final state, for drawing and export."""
        return self._solver.fields()

    def sample(self, points: Array) -> tuple[Array, Array]:
        """The final ρ and c at points of shape (n, dimension)."""
        return self._solver.sample(np.asarray(points, float))


class RunFailed(SolveError):
    """Holds the `run` up to its last good step."""

    def __init__(self, message: str, run: Run) -> None:
        super().__init__(message)
        self.run = run


class Observer(Protocol):
    def stepped(self, solver: Solver, rows: Array) -> None: ...

    def reached(self, solver: Solver) -> None:
        """Called at each time that the run was asked to stop at."""
        ...


def run(case: Case | Problem | None = None, method: str = "fem", *, progress: Progress = silent) -> Run:
    """Evolve a case to time.end by "fem" or "spectral"."""
    problem = as_problem(case)
    return evolve(problem, make_solver(problem, method), progress=progress)


def make_solver(problem: Problem, method: str) -> Solver:
    case = problem.case
    with one_blas_thread():
        match method:
            case "fem":
                return fem.Solver(case.model, problem.mesh, problem.start, case.fem, problem.degree)
            case "spectral":
                return spectral.Solver(case.model, problem.require_disk(method), problem.start, case.spectral)
            case _:
                raise InputError(f"unknown method '{method}'; a run is by fem or spectral")


def evolve(
    problem: Problem,
    solver: Solver,
    stops: Sequence[float] = (),
    observer: Observer | None = None,
    record: Record | None = None,
    progress: Progress = silent,
    is_over: Callable[[Array], bool] | None = None,
) -> Run:
    """From the solver's time to time.end, landing on each of `stops`. `record` holds the steps of an earlier part.

    `is_over` sees rows of diagnostics and may end the run as settled.
    """
    time = problem.case.time
    record = record or Record(solver.diagnostics())
    if time.settle and is_over is None:
        is_over = Settling(solver.model, solver.volume, problem.extent).is_settled
    with one_blas_thread():
        try:
            for stop in sorted({*(t for t in stops if solver.t <= t <= time.end), time.end}):
                while solver.t < stop:
                    peak_before = record.last[5]
                    rows = solver.advance(stop)
                    record.add(rows)
                    if observer:
                        observer.stepped(solver, rows)
                    progress("evolving", solver.t / time.end)
                    # A narrow start that is spreading out is no collapse.
                    sharpening = rows[-1, 5] > max(peak_before, record.first[5]) or solver.t == time.end
                    if sharpening and (trouble := solver.trouble()):
                        raise SolveError(trouble)
                    if is_over and is_over(rows[-1]) and not solver.trouble():
                        return summarise(problem, solver, record, "settled")
                if observer:
                    observer.reached(solver)
        except SolveError as error:
            raise RunFailed(str(error), summarise(problem, solver, record, "failed")) from None
        return summarise(problem, solver, record, "finished")


def summarise(problem: Problem, solver: Solver, record: Record, ending: str) -> Run:
    history, (rho_min, rho_max) = record.history(), solver.extremes()
    projection = on_the_case_modes(problem, solver)
    W_homogeneous = solver.model.W_homogeneous(solver.volume)
    # W may pass through zero, so its size is that of its larger part.
    W_size = max(abs(W_homogeneous), abs(record.first[1]), abs(record.last[1]))
    return Run(
        method="fem" if isinstance(solver, fem.Solver) else "spectral",
        ending=ending,
        t=solver.t,
        steps=record.steps,
        W_excess=float(record.last[1]),
        A=rho_max - rho_min,
        rho_min=rho_min,
        rho_max=rho_max,
        lowest_density=min(record.lowest_density, rho_min),
        mass_drift=record.mass_drift,
        W_rise=record.W_rise,
        W_rise_relative=float(record.W_rise / W_size) if W_size else 0.0,
        Q=projection.amplitudes if projection else None,
        missed_share=projection.missed_share if projection else None,
        history=history,
        _W_size=W_size,
        _record=record,
        _solver=solver,
    )
