"""The one time loop, for either solver."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ... import spectral
from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Array, Progress, silent
from ...model import Case, Fields
from ...model.aggregates import Aggregate, measure
from ...model.solver import Solver
from ..problem import Problem, as_problem
from ..projection import on_the_case_modes
from ..result import Result
from . import schemes
from .notes import on_the_end, on_the_start
from .record import History, Record, with_counts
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
    mass: float
    scheme: str
    """One of "galerkin" and "lumped", or "euler" for the spectral method."""
    unknowns: int
    """Of one field."""
    aggregates: list[Aggregate]
    """The heaviest first."""
    notes: tuple[str, ...]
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

    def follow(solver: Solver, notes: Sequence[str]) -> Run:
        return evolve(problem, solver, progress=progress, notes=notes)

    return with_either_scheme(problem, make_solver(problem, method), follow)


def with_either_scheme(problem: Problem, solver: Solver, follow: Callable[[Solver, Sequence[str]], Run]) -> Run:
    """`follow` takes a solver at the start, and notes for its run. If the scheme fails and is ours to choose, the run
    begins again, so that all of it has one scheme's guarantees."""
    try:
        return follow(solver, on_the_start(problem, solver))
    except RunFailed as failure:
        if solver.scheme != "galerkin" or not schemes.may_choose(problem):
            raise
        return start_again(problem, failure, follow)


def start_again(problem: Problem, failure: RunFailed, follow: Callable[[Solver, Sequence[str]], Run]) -> Run:
    cause = str(failure).split(". ")[0]
    with one_blas_thread():
        solver = schemes.lumped_solver(problem)
    note = f"the run was made by the lumped scheme, after the high-order one gave way: {cause}"
    return follow(solver, [note, *on_the_start(problem, solver)])


def make_solver(problem: Problem, method: str) -> Solver:
    with one_blas_thread():
        match method:
            case "fem":
                return schemes.fem_solver(problem)
            case "spectral":
                return _spectral_solver(problem)
            case _:
                raise InputError(f"unknown method '{method}'; a run is by fem or spectral")


def _spectral_solver(problem: Problem) -> Solver:
    """Its own grid gives the mass of a smooth start best, and misses that of a sharp one."""
    case, disk = problem.case, problem.require_disk("spectral")
    start = problem.start
    if start.mean is None:
        with contextlib.suppress(InputError):
            solver = spectral.Solver(case.model, disk, start, case.spectral)
            if abs(solver.model.rho0 / problem.model.rho0 - 1) < 2e-5:
                return solver
    return spectral.Solver(case.model, disk, replace(start, mean=problem.model.rho0), case.spectral)


def evolve(
    problem: Problem,
    solver: Solver,
    stops: Sequence[float] = (),
    observer: Observer | None = None,
    record: Record | None = None,
    progress: Progress = silent,
    is_over: Callable[[Array], bool] | None = None,
    notes: Sequence[str] = (),
) -> Run:
    """From the solver's time to time.end, landing on each of `stops`. `record` holds the steps of an earlier part.

    `is_over` sees rows of diagnostics and may end the run as settled.
    """
    time = problem.case.time
    record = record or Record(with_counts(solver, solver.diagnostics()[None])[0])
    may_leave = schemes.may_choose(problem)
    if time.settle and is_over is None:
        is_over = Settling(solver.model, solver.volume, problem.extent).is_settled
    with one_blas_thread():
        try:
            for stop in sorted({*(t for t in stops if solver.t <= t <= time.end), time.end}):
                while solver.t < stop:
                    peak_before = record.last[5]
                    rows = solver.advance(stop)
                    record.add(counted := with_counts(solver, rows, record.last[-1]))
                    if observer:
                        observer.stepped(solver, counted)
                    progress("evolving", solver.t / time.end)
                    # A narrow start that is spreading out is no collapse.
                    rose = rows[-1, 5] > record.first[5]
                    if rose and (rows[-1, 5] > peak_before or solver.t == time.end) and (trouble := solver.trouble()):
                        raise SolveError(trouble)
                    if may_leave and (reason := schemes.reason_to_leave(problem, solver, counted[-1, -1])):
                        raise SolveError(reason)
                    if is_over and is_over(rows[-1]) and not solver.trouble():
                        return summarise(problem, solver, record, "settled", notes)
                if observer:
                    observer.reached(solver)
        except SolveError as error:
            raise RunFailed(str(error), summarise(problem, solver, record, "failed", notes)) from None
        return summarise(problem, solver, record, "finished", notes)


def summarise(problem: Problem, solver: Solver, record: Record, ending: str, notes: Sequence[str] = ()) -> Run:
    history, (rho_min, rho_max) = record.history(), solver.extremes()
    projection = on_the_case_modes(problem, solver)
    W_homogeneous = solver.model.W_homogeneous(solver.volume)
    # W may pass through zero, so its size is that of its larger part.
    W_size = max(abs(W_homogeneous), abs(record.first[1]), abs(record.last[1]))
    return Run(
        method="spectral" if isinstance(solver, spectral.Solver) else "fem",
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
        mass=float(record.last[3]),
        scheme=solver.scheme,
        unknowns=solver.unknowns,
        aggregates=measure(*solver.summits(), solver.quadrature(), rho_max) if record.last[-1] else [],
        notes=(*problem.notes, *notes, *on_the_end(problem, solver)),
        history=history,
        _W_size=W_size,
        _record=record,
        _solver=solver,
    )
