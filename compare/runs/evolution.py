"""The one time loop, for either solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Array, Progress, silent
from ...model.aggregates import measure
from ...model.solver import Solver
from ..problem import Problem
from ..projection import on_the_case_modes
from . import schemes
from .collapse import blow_up_of
from .notes import on_the_end, on_the_start
from .profiles import Profiles
from .record import Record, Row, first_row, in_full
from .result import Run, RunFailed
from .settling import Settling


class Observer(Protocol):
    def stepped(self, solver: Solver, rows: Array) -> None: ...

    def reached(self, solver: Solver) -> None:
        """Called at each time that the run was asked to stop at."""
        ...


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
    solver = schemes.solver_of(problem, "lumped")
    note = f"the run was made by the lumped scheme, after the high-order one gave way: {cause}"
    return follow(solver, [note, *on_the_start(problem, solver)])


def make_solver(problem: Problem, method: str) -> Solver:
    _ = problem.model  # refuses terms that do not suit the start
    with one_blas_thread():
        match method:
            case "fem":
                return schemes.fem_solver(problem)
            case "spectral":
                return schemes.spectral_solver(problem)
            case _:
                raise InputError(f"unknown method '{method}'; a run is by fem or spectral")


def evolve(
    problem: Problem,
    solver: Solver,
    stops: Sequence[float] = (),
    observer: Observer | None = None,
    record: Record | None = None,
    progress: Progress = silent,
    is_over: Callable[[Row], bool] | None = None,
    notes: Sequence[str] = (),
) -> Run:
    """From the solver's time to time.end, landing on each of `stops`. `record` holds the steps of an earlier part.

    `is_over` sees the last row after each advance, and may end the run as settled.
    """
    time = problem.case.time
    record = record or Record(first_row(solver))
    if time.settle and is_over is None:
        is_over = Settling(solver.model, solver.volume, problem.extent).is_settled
    profiles = Profiles(solver, problem.dimension)

    def ended(ending: str) -> Run:
        profiles.add(solver, is_last=True)
        return replace(summarise(problem, solver, record, ending, notes), profiles=profiles.kept)

    with one_blas_thread():
        try:
            for stop in sorted({*(t for t in stops if solver.t <= t <= time.end), time.end}):
                while solver.t < stop:
                    before, rows = record.last, solver.advance(stop)
                    record.add(full := in_full(solver, rows, before))
                    profiles.add(solver)
                    if observer:
                        observer.stepped(solver, full)
                    progress(f"t = {solver.t:.4g} of {time.end:g}, peak {record.last.rho_max:.4g}", solver.t / time.end)
                    if blow_up := blow_up_of(solver, record):
                        raise RunFailed(str(blow_up), replace(ended("failed"), blow_up=blow_up))
                    if reason := _reason_to_stop(problem, solver, record, before.rho_max):
                        raise SolveError(reason)
                    if is_over and is_over(record.last) and not solver.trouble():
                        return ended("settled")
                if observer:
                    observer.reached(solver)
        except RunFailed:
            raise
        except SolveError as error:
            raise RunFailed(str(error), ended("failed")) from None
        return ended("finished")


def _reason_to_stop(problem: Problem, solver: Solver, record: Record, peak_before: float) -> str | None:
    peak = record.last.rho_max
    # A narrow start that is spreading out is no collapse.
    is_rising = peak > record.first.rho_max and (peak > peak_before or solver.t == problem.case.time.end)
    if is_rising and (trouble := solver.trouble()):
        return trouble
    return schemes.reason_to_leave(problem, solver, record.last.aggregates) if schemes.may_choose(problem) else None


def summarise(problem: Problem, solver: Solver, record: Record, ending: str, notes: Sequence[str] = ()) -> Run:
    history, (rho_min, rho_max) = record.history(), solver.extremes()
    projection = on_the_case_modes(problem, solver)
    W_homogeneous = solver.model.W_homogeneous(solver.volume) if solver.model.has_W else math.nan
    # W may pass through zero, so its size is that of its larger part.
    W_size = max(abs(W_homogeneous), abs(record.first.W_excess), abs(record.last.W_excess))
    return Run(
        method="spectral" if solver.scheme == "euler" else "fem",
        ending=ending,
        t=solver.t,
        steps=record.steps,
        W_excess=record.last.W_excess,
        A=rho_max - rho_min,
        rho_min=rho_min,
        rho_max=rho_max,
        lowest_density=min(record.lowest_density, rho_min),
        mass_drift=record.mass_drift,
        W_rise=record.W_rise,
        W_rise_relative=float(record.W_rise / W_size) if W_size else 0.0,
        Q=projection.amplitudes if projection else None,
        missed_share=projection.missed_share if projection else None,
        mass=record.last.mass,
        scheme=solver.scheme,
        unknowns=solver.unknowns,
        aggregates=measure(*solver.summits(), solver.quadrature(), rho_max) if record.last.aggregates else [],
        remeshes=record.remeshes,
        W_remesh_relative=record.W_remesh_relative(W_homogeneous),
        errors=None,
        tolerance_met=None,
        blow_up=None,
        notes=(*problem.notes, *notes, *on_the_end(problem, solver)),
        history=history,
        W_size=W_size,
        record=record,
        solver=solver,
    )
