"""Streaming a run to its file."""

import contextlib
import json
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...base import InputError, SolveError
from ...base.types import Array, Progress, silent
from ...compare import Problem, Run, RunFailed
from ...compare.problem import as_problem
from ...compare.projection import on_the_case_modes
from ...compare.runs.evolution import columns_of, evolve, start_again, summarise
from ...compare.runs.ladder import Accuracy, to_accuracy
from ...compare.runs.record import first_row
from ...compare.schemes.choice import SCHEMES
from ...compare.twice.probe import Readings
from ...compare.twice.run import by_the_method
from ...meshes import Mesh
from ...model import Case, Fields
from ...model.cases.case_file import flatten
from ...model.states.solver import Solver, column
from ..files.destination import versions, writing
from .outcome import outcome_of, with_stored_bars
from .run_layout import STATUSES, Layout, Saved, blank_outcome, dataset_of, store_in_its_room, store_outcome
from .stored_mesh import mesh_attributes, mesh_datasets
from .stored_profiles import as_rows
from .stored_run import StoredRun, is_run_file, open_run

_FIRST_ROWS = 4096
_SECONDS_BETWEEN_SAVES = 0.5
# Cutting off unused room means copying the file, which is not worth it above this size.
_LARGEST_TRIMMED = 500_000_000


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
    """`pks.compare.run`, saved as it goes. With `resume`, go on from the file; the case may then be None."""
    path = Path(path)
    if not is_run_file(path):
        raise InputError(
            f"a run is stored as HDF5, so '{path}' should end in .h5; `pks export` makes other formats of it"
        )
    with writing([path], force or resume):
        try:
            run = _run_or_resume(case, path, method, resume, Accuracy(errors, tolerance), progress)
        except RunFailed as failure:
            store_outcome(path, outcome_of(failure.run, str(failure)))
            raise
        store_outcome(path, outcome_of(run, None))
        return run


def _run_or_resume(
    case: Case | Problem | None, path: Path, method: str | None, resume: bool, accuracy: Accuracy, progress: Progress
) -> Run:
    if not resume:
        return by_the_method(as_problem(case), method or "fem", partial(_write, path, None), accuracy, progress)
    if method == "both":
        raise InputError("only one of the two runs is stored, so --method both cannot resume. Start --from it instead")
    follow = partial(_write, path, None, None)
    stored = open_run(path)
    problem, solver = stored.restored(_case_to_resume(stored, case, method))
    first = partial(_resume, stored, problem, solver, progress)
    outcome = stored.outcome() if _is_over(stored, problem) else {}
    if not outcome.get("errors"):
        return to_accuracy(problem, first, follow, accuracy, progress)
    run = to_accuracy(problem, first, follow, accuracy, progress) if accuracy.tolerance else first()
    return run if run.errors else with_stored_bars(run, outcome)


def _is_over(stored: StoredRun, problem: Problem) -> bool:
    time = problem.case.time
    return (stored.status == "settled" and time.settle) or (stored.status == "finished" and stored.t == time.end)


def _resume(stored: StoredRun, problem: Problem, solver: Solver, progress: Progress) -> Run:
    if _is_over(stored, problem):
        return summarise(problem, solver, stored.record(), stored.status, stored.notes)
    try:
        return _write(stored.path, stored, None, problem, solver, stored.notes, progress)
    except RunFailed as failure:
        if not SCHEMES[solver.scheme].may_give_way or problem.case.fem.scheme != "auto" or failure.run.blow_up:
            raise
        if problem.has_fixed_elements:
            advice = "To go on by the lumped scheme, start a new run --from this one with fem.scheme=lumped"
            raise RunFailed(f"{failure}. {advice}", failure.run) from None
        return start_again(problem, failure, partial(_write, stored.path, None, None, problem, progress=progress))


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
    writer = _Writer(path, stored, problem, solver, notes, readings)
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


def _amplitudes(problem: Problem, solver: Solver) -> dict[str, float]:
    projection = on_the_case_modes(problem, solver)
    return projection.amplitudes if projection else {}


def _datasets(fields: Fields) -> dict[str, Array]:
    named = {**fields.values, "pressure": fields.pressure, "flux": fields.flux}
    return {dataset_of(name): values for name, values in named.items()}


class _Writer:
    def __init__(
        self,
        path: Path,
        stored: StoredRun | None,
        problem: Problem,
        solver: Solver,
        notes: Sequence[str],
        readings: Readings | None,
    ) -> None:
        self._readings = readings
        self._problem, self._solver, self._notes, self.begun = problem, solver, notes, False
        fields, Q, scheme = solver.fields(), _amplitudes(problem, solver), SCHEMES[solver.scheme]
        mesh, degree = scheme.elements(problem, solver)
        columns = columns_of(problem)
        display = {"display/points": fields.points, "display/cells": fields.cells.astype(np.int32)}
        fixed = mesh_datasets(mesh) | ({} if solver.adapts else display)
        fixed["outcome"] = blank_outcome(len(columns.names))
        self._ends = np.array([fields.points.min(), fields.points.max()])
        self._earlier = stored.profiles if stored else []
        if fields.points.shape[1] == 1:
            fixed["profiles"] = as_rows(self._earlier, self._ends)
        attributes = mesh_attributes(mesh) | {
            "method": scheme.method,
            "scheme": solver.scheme,
            "notes": json.dumps(list(notes)),
            "case": json.dumps(problem.case.as_dict()),
            "versions": json.dumps(versions()),
            "fields": json.dumps(columns.fields),
            "measures": json.dumps(columns.measures),
            "columns": json.dumps(columns.names),
            "scales": json.dumps(problem.system.scales()),
            "modes": json.dumps(list(Q)),
            "degree": degree,
            "coarseness": problem.coarseness,
            "mesh_was_given": problem.given_mesh is not None,
            "start_was_given": problem.given_start is not None,
        }
        rows = {"snapshots/t": (), "snapshots/Q": (len(Q),), "diagnostics": (len(columns.names),)}
        if solver.adapts:  # snapshots follow one another in each dataset, and a checkpoint begins with its length
            rows |= {name: values.shape[1:] for name, values in (_datasets(fields) | display).items()}
            rows |= {"snapshots/ranges": (3, 2), "checkpoints": (1 + len(solver.checkpoint()),)}
        else:
            rows |= {name: values.shape for name, values in _datasets(fields).items()}
            rows["checkpoints"] = (len(solver.checkpoint()),)
        self.layout = Layout(path, attributes, fixed, rows)
        self._pending: list[Array] = []
        self._snapshot_t, self._next_save = -1.0, 0.0
        self._shown: tuple[Fields, Array] | None = None
        """The last snapshot with a mesh of its own, and where that is."""

    def _checkpoint(self) -> Array:
        checkpoint = self._solver.checkpoint()
        return np.append(len(checkpoint), checkpoint) if self.layout.is_ragged else checkpoint

    def begin(self, snapshots: int, stored: StoredRun | None) -> None:
        layout, solver = self.layout, self._solver
        saved = layout.saved = replace(stored.saved, status=0) if stored else Saved()
        if stored and layout.is_ragged:
            layout.rows["checkpoints"] = (stored.checkpoint_room(),)
        row = first_row(solver, self._problem.gauges)
        first = None if stored else {"checkpoints": self._checkpoint(), "diagnostics": row}
        rows = _FIRST_ROWS
        while True:
            nodes = solver.solution().unknowns * snapshots * layout.is_ragged
            ragged = {"values": saved.values + nodes, "points": saved.points + 1, "cells": saved.cells + 1}
            try:
                layout.rebuild(Saved(saved.rows + rows, saved.snapshots + snapshots, **ragged), first)
                break
            except OSError:
                # The disk has no room for the whole run: keep as much of it as fits.
                if snapshots == 1:
                    raise
                rows, snapshots = max(rows // 2, 256), snapshots // 2
        self.begun = True

    def follow(self, stops: list[float], stored: StoredRun | None, progress: Progress) -> Run:
        self._snapshot_t = stored.times[-1] if stored and stored.times else -1.0
        try:
            record = stored.record() if stored else None
            run = evolve(self._problem, self._solver, stops, self, record, progress, notes=self._notes)
        except RunFailed as failure:
            self._finish(failure.run)
            raise
        except KeyboardInterrupt:
            if self._pending and column(self._pending[-1], "t")[-1] == self._solver.t:
                self._save()
            raise
        self._finish(run)
        return run

    def stepped(self, solver: Solver, rows: Array) -> None:
        self._pending.append(rows)
        if time.monotonic() > self._next_save:
            self._save()

    def reached(self, solver: Solver) -> None:
        if solver.t == self._snapshot_t:
            return
        if self._readings:
            self._readings.reached(solver)
        layout, fields = self.layout, solver.fields()
        # A new copy of the file takes only what is counted, so none may be made between writing and counting.
        self._save()
        index, Q = layout.saved.snapshots, list(_amplitudes(self._problem, solver).values())
        counts = self._write_ragged(fields) if layout.is_ragged else self._write_even(fields)
        layout.write("snapshots/t", index, np.array(fields.t))
        layout.write("snapshots/Q", index, np.array(Q))
        layout.commit(counts)
        self._snapshot_t = solver.t

    def _write_even(self, fields: Fields) -> Saved:
        layout = self.layout
        counts = layout.make_room(replace(layout.saved, snapshots=layout.saved.snapshots + 1))
        for name, own in _datasets(fields).items():
            layout.write(name, layout.saved.snapshots, own)
        return counts

    def _write_ragged(self, fields: Fields) -> Saved:
        """A mesh is written only where it has changed."""
        layout, saved = self.layout, self.layout.saved
        starts = np.array([saved.values, saved.points, saved.cells])
        lengths = np.array([len(fields.rho), len(fields.points), len(fields.cells)])
        ranges, is_known = np.column_stack([starts, starts + lengths]), False
        if self._shown and fields.has_the_mesh_of(self._shown[0]):
            ranges[1:], is_known = self._shown[1][1:], True
        values, points, cells = ranges[:, 1].tolist()
        counts = layout.make_room(
            replace(saved, snapshots=saved.snapshots + 1, values=values, points=points, cells=cells)
        )
        for name, own in _datasets(fields).items():
            layout.write(name, saved.values, own)
        if not is_known:
            layout.write("display/points", saved.points, fields.points)
            layout.write("display/cells", saved.cells, fields.cells)
        layout.write("snapshots/ranges", saved.snapshots, ranges)
        self._shown = fields, ranges
        return counts

    def _save(self, **changes: int) -> None:
        """The pending rows and the state that they lead to, counted together."""
        layout, started = self.layout, time.monotonic()
        # Taken first: if this is interrupted, the rows are not written twice.
        pending, self._pending = self._pending, []
        if pending:
            rows, spare, checkpoint = np.vstack(pending), 1 - layout.saved.checkpoint, self._checkpoint()
            changes |= {"rows": layout.saved.rows + len(rows), "checkpoint": spare}
            layout.make_room(replace(layout.saved, **changes), len(checkpoint))
            layout.write("diagnostics", layout.saved.rows, rows)
            layout.write("checkpoints", spare, checkpoint)
        if changes:
            layout.commit(replace(layout.saved, **changes))
        self._next_save = time.monotonic() + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - started))

    def _finish(self, run: Run) -> None:
        layout = self.layout
        self.reached(self._solver)
        self._save(status=STATUSES.index(run.ending))
        if layout.path.stat().st_size < _LARGEST_TRIMMED:
            with contextlib.suppress(OSError):
                layout.rebuild(layout.saved)
        if run.profiles:
            earlier = [profile for profile in self._earlier if profile.t < run.profiles[0].t]
            store_in_its_room(layout.path, "profiles", as_rows([*earlier, *run.profiles], self._ends).tobytes())
