"""The one time loop, for either solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...base import SolveError
from ...base.threads import one_blas_thread
from ...base.types import Array, Progress, silent
from ...model.states.fronts import Speed
from ...model.states.solver import Solver
from ..problem import Problem
from ..projection import on_the_case_modes
from ..result import Estimate
from ..schemes.choice import LUMPED, SCHEMES, may_choose, solver_of
from .collapse import blow_up_of
from .exact import distance_from_exact, on_the_distance
from .forecast import Forecast
from .integrals import final_reading
from .notes import on_the_end, on_the_start
from .oscillation import oscillation_of
from .profiles import Profiles
from .record import Columns, Record, Row
from .result import Run, RunFailed
from .rings import aggregates_of
from .settling import Settling
from .snapshots import Snapshots
from .speeds import final_speed


class Observer(Protocol):
    def stepped(self, solver: Solver, rows: Array) -> None: ...

    def reached(self, solver: Solver) -> None:
        """The run calls this at each time at which it was asked to stop."""
        ...


def with_either_scheme(problem: Problem, solver: Solver, follow: Callable[[Solver, Sequence[str]], Run]) -> Run:
    """Make a run by `follow`, which takes a solver at the start and notes for its run.

    If the scheme fails and is ours to choose, the run begins again, so that all of it has one scheme's guarantees.
    """
    try:
        return follow(solver, on_the_start(problem, solver))
    except RunFailed as failure:
        if failure.run.blow_up or not (SCHEMES[solver.scheme].may_give_way and may_choose(problem)):
            raise
        return start_again(problem, failure, follow)


def start_again(problem: Problem, failure: RunFailed, follow: Callable[[Solver, Sequence[str]], Run]) -> Run:
    cause = str(failure).split(". ")[0]
    solver = solver_of(problem, LUMPED)
    note = f"the run was made by the lumped scheme, after the high-order one gave way: {cause}"
    return follow(solver, [note, *on_the_start(problem, solver)])


def columns_of(problem: Problem) -> Columns:
    return Columns(problem.case.names, tuple(problem.case.measures))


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
    """Advance the solver to time.end, landing on each of `stops`. `record` holds the steps of an earlier part.

    `is_over` sees the last row after each advance, and may end the run as settled.
    """
    time = problem.case.time
    columns = columns_of(problem)
    record = record or Record(columns, columns.first_row(solver, problem.gauges))
    settling = Settling(problem) if time.settle and is_over is None else None
    profiles = Profiles(solver, problem.dimension)
    snapshots = Snapshots(problem, solver)
    readers = [gauge.in_time() for gauge in problem.gauges]
    forecast = Forecast(problem, progress, SCHEMES[solver.scheme].method)

    def ended(ending: str) -> Run:
        profiles.add(solver, is_last=True)
        run = summarise(problem, solver, record, ending, notes)
        run = run if ending == "failed" else _with_its_speeds(run, snapshots)
        may_oscillate = ending == "finished" and not problem.system.energy
        oscillation, on_it = oscillation_of(run.history, snapshots, solver) if may_oscillate else (None, [])
        kept = {"profiles": profiles.kept, "snapshots": snapshots}
        return replace(run, oscillation=oscillation, notes=(*run.notes, *on_it), **kept)

    with one_blas_thread():
        try:
            for stop in sorted({*(t for t in stops if solver.t <= t <= time.end), time.end}):
                while solver.t < stop:
                    peaks_before = record.peaks[1]
                    record.add(full := columns.in_full(solver, solver.advance(stop), readers, record.last_row))
                    profiles.add(solver)
                    snapshots.keep(solver)
                    if observer:
                        observer.stepped(solver, full)
                    forecast.report(record.last, len(full), solver)
                    if blow_up := blow_up_of(problem.system, solver, record):
                        raise RunFailed(str(blow_up), replace(ended("failed"), blow_up=blow_up))
                    if reason := _reason_to_stop(problem, solver, record, peaks_before):
                        raise SolveError(reason)
                    has_ended = settling.has_settled(record) if settling else is_over and is_over(record.last)
                    if has_ended and not solver.trouble():
                        return ended("settled")
                if observer:
                    observer.reached(solver)
        except RunFailed:
            raise
        except SolveError as error:
            raise RunFailed(str(error), ended("failed")) from None
        return ended("finished")


def _with_its_speeds(run: Run, snapshots: Snapshots) -> Run:
    speeds = (gauge for gauge in run.problem.gauges if isinstance(gauge, Speed))
    found = {gauge.name: own for gauge in speeds if (own := final_speed(gauge, snapshots, run.solver))}
    return replace(
        run,
        measures=run.measures | {name: Estimate(own.value, math.nan) for name, own in found.items()},
        errors_of_integration=run.errors_of_integration | {name: own.error for name, own in found.items()},
    )


def _reason_to_stop(problem: Problem, solver: Solver, record: Record, peaks_before: list[float]) -> str | None:
    # A narrow start that is spreading out is no collapse.
    is_last = solver.t == problem.case.time.end
    peaks = zip(*record.peaks, peaks_before, problem.system.equations, strict=True)
    is_rising = any(each.is_density and now > first and (now > before or is_last) for first, now, before, each in peaks)
    if is_rising and (trouble := solver.trouble()):
        return trouble
    return (
        SCHEMES[solver.scheme].reason_to_leave(problem, solver, record.last.aggregates) if may_choose(problem) else None
    )


def summarise(problem: Problem, solver: Solver, record: Record, ending: str, notes: Sequence[str] = ()) -> Run:
    system = problem.system
    solution = solver.solution()
    history = record.history()
    extremes = solution.extremes().tolist()
    totals = solution.ranges()[:, 2].tolist()
    rho_min, rho_max = extremes[0]
    values = {
        name: {"min": Estimate(low, math.nan), "max": Estimate(high, math.nan), "total": Estimate(total, math.nan)}
        for name, (low, high), total in zip(system.names, extremes, totals, strict=True)
    }
    drifts = record.drifts(problem.volume, np.array([not each.stays_positive for each in system.equations])).tolist()
    projection = on_the_case_modes(problem, solver)
    W_homogeneous = system.energy.homogeneous(problem.volume) if system.energy else math.nan
    # W may pass through zero, so its size is that of its larger part.
    W_size = max(abs(W_homogeneous), abs(record.first.W_excess), abs(record.last.W_excess))
    readings = {gauge.name: final_reading(problem, gauge, solver) for gauge in problem.gauges}
    speeds = (gauge.name for gauge in problem.gauges if isinstance(gauge, Speed))
    # The steps give only a rough speed, whose error may be all of it.
    readings |= {name: Estimate(last := float(history.measures[name][-1]), abs(last)) for name in speeds}
    distances = distance_from_exact(problem, solver)
    return Run(
        method=SCHEMES[solver.scheme].method,
        ending=ending,
        t=solver.t,
        steps=record.steps,
        W_excess=record.last.W_excess,
        A=rho_max - rho_min,
        rho_min=rho_min,
        rho_max=rho_max,
        lowest_density=min(record.lowest_density, rho_min),
        mass_drift=drifts[0],
        W_rise=record.W_rise,
        W_rise_relative=float(record.W_rise / W_size) if W_size else 0.0,
        Q=projection.amplitudes if projection else None,
        missed_share=projection.missed_share if projection else None,
        mass=record.last.mass,
        scheme=solver.scheme,
        unknowns=solution.unknowns,
        aggregates=aggregates_of(solution, problem.region) if record.last.aggregates else [],
        remeshes=record.remeshes,
        W_remesh_relative=record.W_remesh_relative(W_homogeneous),
        errors=None,
        tolerance_met=None,
        blow_up=None,
        notes=(*problem.notes, *notes, *on_the_end(problem, solver, history), *on_the_distance(problem, distances)),
        history=history,
        W_size=W_size,
        record=record,
        solver=solver,
        values=values,
        measures={name: Estimate(reading.value, math.nan) for name, reading in readings.items()},
        errors_of_integration={name: reading.error for name, reading in readings.items()},
        balance=dict(zip(system.names, drifts, strict=True)),
        distance_from_exact=distances,
        problem=problem,
    )
