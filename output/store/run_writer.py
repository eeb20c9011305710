"""Functions that store a run in a file as it goes, and resume it from there."""

import contextlib
import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...base import InputError, SolveError
from ...base.types import Progress, silent
from ...compare import Problem, Run, RunFailed
from ...compare.problem import as_problem
from ...compare.runs.evolution import start_again, summarise
from ...compare.runs.refinement import WantedAccuracy, from_the_start, to_accuracy
from ...compare.schemes.choice import SCHEMES
from ...compare.twice.probe import Readings
from ...compare.twice.run import by_both
from ...meshes import Mesh
from ...model import Case
from ...model.cases.case_file import flatten
from ...model.states.solver import Solver
from ..files.destination import writing
from .outcome import outcome_of, with_stored_bars
from .run_layout import store_outcome
from .stored_run import StoredRun, is_run_file, open_run
from .streaming import Writer
from .two_runs import beside, move_in, move_out, remove_those_beside, stored_comparison


def run_to_file(
    case: Case | Problem | None,
    path: str | Path,
    method: str | None = None,
    *,
    resume: bool = False,
    force: bool = False,
    errors: bool = True,
    tolerance: float | None = None,
    progress: Progress = silent,
) -> Run:
    """Make a run as `pks.compare.run` does, and store it as it goes.

    Args:
        case: A `Case` or a `Problem`. It may be None when a run is resumed.
        path: The file, whose name ends in .h5.
        method: "fem", "spectral" or "both".
        resume: Whether to go on from that file.
        force: Whether to replace files that exist.
        errors: Whether to make the further runs that give the error bars.
        tolerance: If it is given, the run is refined until its relative errors are under it.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> output.run_to_file(case, "long.h5")
        >>> output.run_to_file(case.updated({"time.end": 3}), "long.h5", resume=True)
    """
    path = Path(path)
    if not is_run_file(path):
        raise InputError(
            f"a run is stored as HDF5, so '{path}' should end in .h5; `pks export` makes other formats of it"
        )
    accuracy = WantedAccuracy(errors, tolerance)
    with writing([path], force or resume):
        stored = open_run(path) if resume else None
        if method == "both" or (stored and method is None and stored.is_one_of_two):
            return _by_both(case, path, stored, accuracy, progress)
        return _with_its_outcome(case, path, stored, method, None, accuracy, progress)


def write_a_run(run: Run, path: Path) -> None:
    """Write a run that is in memory, as if it had been stored while it ran."""
    writer = Writer(path, None, run.problem, run.solver_at(0.0), run.notes, None)
    try:
        writer.begin(len(run.times) + 1, None)
        writer.write_out(run)
    finally:
        writer.layout.close()
    store_outcome(path, outcome_of(run, str(run.blow_up) if run.blow_up else None))


def _by_both(
    case: Case | Problem | None, path: Path, stored: StoredRun | None, accuracy: WantedAccuracy, progress: Progress
) -> Run:
    problem = as_problem(case)
    if stored:
        problem, _ = stored.restored(_case_to_resume(stored, case, "fem"))
        is_whole = _is_over(stored, problem) and not accuracy.tolerance
        if is_whole and (kept := stored_comparison(stored)) and (kept.errors or not accuracy.errors):
            return kept
        if other := stored.other:
            move_out(other)
    else:
        remove_those_beside(path)

    def first(_: Problem, method: str, readings: Readings, accuracy: WantedAccuracy) -> Run:
        return _with_its_outcome(case, path, stored, method, readings, accuracy, progress)

    try:
        both = by_both(problem, first, partial(_second, path), accuracy, progress)
    except RunFailed:
        remove_those_beside(path)
        raise
    move_in(path, both)
    return both


def _second(first: Path, problem: Problem, method: str, readings: Readings, accuracy: WantedAccuracy) -> Run:
    """Make the second run of the method "both". It resumes from its own file if that holds the same case."""
    path = beside(first, method)
    with contextlib.suppress(InputError):
        return _with_its_outcome(problem, path, open_run(path), method, readings, accuracy, silent)
    if problem.start.is_lost:
        raise SolveError("the start of the first run is not stored")
    path.unlink(missing_ok=True)
    return _with_its_outcome(problem, path, None, method, readings, accuracy, silent)


def _with_its_outcome(
    case: Case | Problem | None,
    path: Path,
    stored: StoredRun | None,
    method: str | None,
    readings: Readings | None,
    accuracy: WantedAccuracy,
    progress: Progress,
) -> Run:
    follow = partial(_write, path, None, readings)
    try:
        if stored:
            run = _resumed(stored, _case_to_resume(stored, case, method), readings, accuracy, progress)
        else:
            run = from_the_start(as_problem(case), method or "fem", follow, accuracy, progress)
    except RunFailed as failure:
        store_outcome(path, outcome_of(failure.run, str(failure)))
        raise
    store_outcome(path, outcome_of(run, None))
    return run


def _resumed(
    stored: StoredRun, case: Case, readings: Readings | None, accuracy: WantedAccuracy, progress: Progress
) -> Run:
    follow = partial(_write, stored.path, None, readings)
    problem, solver = stored.restored(case)
    first = partial(_resume, stored, readings, problem, solver, progress)
    if readings:
        readings.by_time |= stored.readings()
    # Stored error bars are not enough for a comparison, which needs the runs that gave them.
    outcome = stored.outcome() if _is_over(stored, problem) and not readings else {}
    if not outcome.get("errors"):
        return to_accuracy(problem, solver.scheme, first, follow, accuracy, progress)
    run = to_accuracy(problem, solver.scheme, first, follow, accuracy, progress) if accuracy.tolerance else first()
    return run if run.errors else with_stored_bars(run, outcome)


def _is_over(stored: StoredRun, problem: Problem) -> bool:
    time = problem.case.time
    return (stored.status == "settled" and time.settle) or (stored.status == "finished" and stored.t == time.end)


def _resume(stored: StoredRun, readings: Readings | None, problem: Problem, solver: Solver, progress: Progress) -> Run:
    if _is_over(stored, problem):
        return summarise(problem, solver, stored.record(), stored.status, stored.notes)
    try:
        return _write(stored.path, stored, readings, problem, solver, stored.notes, progress)
    except RunFailed as failure:
        if not SCHEMES[solver.scheme].may_give_way or problem.case.fem.scheme != "auto" or failure.run.blow_up:
            raise
        if problem.has_fixed_elements:
            advice = "To go on by the lumped scheme, start a new run --from this one with fem.scheme=lumped"
            raise RunFailed(f"{failure}. {advice}", failure.run) from None
        return start_again(problem, failure, partial(_write, stored.path, None, readings, problem, progress=progress))


def _write(
    path: Path,
    stored: StoredRun | None,
    readings: Readings | None,
    problem: Problem,
    solver: Solver,
    notes: Sequence[str],
    progress: Progress,
) -> Run:
    stops = [t for t in problem.case.time.snapshot_times if t >= solver.t and not (stored and t in stored.times)]
    writer = Writer(path, stored, problem, solver, notes, readings)
    try:
        writer.begin(len(stops) + 1, stored)
        return writer.follow(stops, stored, progress)
    except OSError as error:
        kept = (
            f"It holds the run up to t = {open_run(path).t:.6g}; make room, then --resume"
            if (writer.begun or stored) and path.exists()
            else ""
        )
        raise SolveError(f"cannot write '{path}': {error.strerror or error}. {kept}".strip()) from None
    finally:
        writer.layout.close()


def _case_to_resume(stored: StoredRun, given: Case | Problem | None, method: str | None) -> Case:
    if method not in (None, stored.method):
        raise InputError(f"'{stored.path}' was run by {stored.method}. To go on by {method}, start a new run --from it")
    problem = stored.problem() if given is None else as_problem(given)
    keys = flatten(json.loads(json.dumps(problem.case.as_dict())))
    free = {"time.end", "time.snapshots", "time.settle", "domain.mesh"}
    free |= {key for key in (*keys, *stored.keys) if key.startswith("units.")}
    changed = [
        key for key in sorted((keys.keys() | stored.keys.keys()) - free) if keys.get(key) != stored.keys.get(key)
    ]
    mesh, was_given = stored.mesh()
    if was_given != (problem.given_mesh is not None) or (mesh and was_given and not _same_domain(mesh, problem)):
        changed.append("domain.mesh")
    if changed:
        raise InputError(
            f"'{stored.path}' was run with another {', '.join(changed)}. To change that, start a new run --from it"
        )
    if problem.case.time.end < stored.t:
        raise InputError(f"'{stored.path}' has reached t = {stored.t:g}, past time.end = {problem.case.time.end:g}")
    return problem.case


def _same_domain(mesh: Mesh, problem: Problem) -> bool:
    return bool(
        np.isclose(mesh.volume, problem.volume, rtol=1e-9, atol=0)
        and np.isclose(mesh.extent, problem.extent, rtol=0.02, atol=0)
    )
