"""The observer that writes a run's steps and snapshots as they come."""

import contextlib
import json
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.types import Array, Progress
from ...compare import Problem, Run, RunFailed
from ...compare.projection import on_the_case_modes
from ...compare.runs.evolution import columns_of, evolve
from ...compare.schemes.choice import SCHEMES
from ...compare.twice.probe import Readings
from ...model import Fields
from ...model.states.solver import Solver
from ..files.destination import versions
from .run_layout import READINGS, STATUSES, Layout, Saved, blank_outcome, dataset_of, store_in_its_room
from .stored_mesh import mesh_attributes, mesh_datasets
from .stored_profiles import as_rows
from .stored_run import StoredRun

_FIRST_ROWS = 4096
_SECONDS_BETWEEN_SAVES = 0.5
# Cutting off unused room means copying the file, which is not worth it above this size.
_LARGEST_TRIMMED = 500_000_000


def _amplitudes(problem: Problem, solver: Solver) -> dict[str, float]:
    projection = on_the_case_modes(problem, solver)
    return projection.amplitudes if projection else {}


def _datasets(fields: Fields) -> dict[str, Array]:
    named = {**fields.values, "pressure": fields.pressure, "flux": fields.flux}
    return {dataset_of(name): values for name, values in named.items()}


def _origin_of(problem: Problem) -> dict[str, Any]:
    """Describe where the initial state comes from. The result is empty if the case's formulas give that state."""
    if start := problem.outside_start:
        return {"source": start.source or "Python", "options": start.options}
    return {"source": Path(problem.case.data[0].file).name, "options": []} if problem.given_start else {}


class Writer:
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
        self._problem = problem
        self._solver = solver
        self._notes = notes
        self.begun = False
        fields = solver.fields()
        Q = _amplitudes(problem, solver)
        scheme = SCHEMES[solver.scheme]
        mesh, degree = scheme.elements(problem, solver)
        columns = columns_of(problem)
        display = {"display/points": fields.points, "display/cells": fields.cells.astype(np.int32)}
        fixed = mesh_datasets(mesh) | ({} if solver.adapts else display)
        fixed["outcome"] = blank_outcome(len(columns.names))
        self._ends = np.array([0.0 if problem.region.revolved else fields.points.min(), fields.points.max()])
        self._earlier = stored.profiles if stored else []
        if problem.dimension == 1:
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
            "start_was_given": problem.outside_start is not None,
            "origin": json.dumps(stored.origin if stored else _origin_of(problem)),
        }
        rows = {"snapshots/t": (), "snapshots/Q": (len(Q),), "diagnostics": (len(columns.names),)}
        if solver.adapts:  # Snapshots follow one another in each dataset, and a checkpoint begins with its length.
            rows |= {name: values.shape[1:] for name, values in (_datasets(fields) | display).items()}
            rows |= {"snapshots/ranges": (3, 2), "checkpoints": (1 + len(solver.checkpoint()),)}
        else:
            rows |= {name: values.shape for name, values in _datasets(fields).items()}
            rows["checkpoints"] = (len(solver.checkpoint()),)
        self._keeps_readings = readings is not None and (stored is None or stored.is_one_of_two)
        if readings and self._keeps_readings:
            rows[READINGS] = (len(columns.fields), len(readings.probe.points))
        self.layout = Layout(path, attributes, fixed, rows)
        self._pending: list[Array] = []
        self._snapshot_t, self._next_save = -1.0, 0.0
        self._shown: tuple[Fields, Array] | None = None
        """This holds the last snapshot and its ranges in the datasets, so that the next one can share its mesh."""

    def _checkpoint(self) -> Array:
        checkpoint = self._solver.checkpoint()
        return np.append(len(checkpoint), checkpoint) if self.layout.is_ragged else checkpoint

    def begin(self, snapshots: int, stored: StoredRun | None) -> None:
        layout, solver = self.layout, self._solver
        saved = layout.saved = replace(stored.saved, status=0) if stored else Saved()
        if stored and layout.is_ragged:
            layout.rows["checkpoints"] = (stored.checkpoint_room(),)
        row = columns_of(self._problem).first_row(solver, self._problem.gauges)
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
        """Run and store the problem. Nothing more is saved after Ctrl-C, which may catch the solver in mid-step."""
        self._snapshot_t = stored.times[-1] if stored and stored.times else -1.0
        try:
            record = stored.record() if stored else None
            run = evolve(self._problem, self._solver, stops, self, record, progress, notes=self._notes)
        except RunFailed as failure:
            self._finish(failure.run)
            raise
        self._finish(run)
        return run

    def write_out(self, run: Run) -> None:
        """Write a run that has already ended. This writer must have been made with a solver at that run's start."""
        for t in run.times[:-1]:
            self.reached(run.solver_at(t))
        self._solver = run.solver
        self._pending = [rows] if len(rows := run.record.rows()[1:]) else []
        self._finish(run)

    def stepped(self, solver: Solver, rows: Array) -> None:
        self._pending.append(rows)
        if self._readings:
            self._readings.stepped(solver, rows)
        if time.monotonic() > self._next_save:
            self._save()

    def reached(self, solver: Solver) -> None:
        if solver.t == self._snapshot_t:
            return
        if self._readings:
            self._readings.reached(solver)
        layout = self.layout
        fields = solver.fields()
        # A new copy of the file takes only what is counted, so none may be made between writing and counting.
        self._save()
        index = layout.saved.snapshots
        Q = list(_amplitudes(self._problem, solver).values())
        counts = self._write_ragged(fields) if layout.is_ragged else self._write_even(fields)
        layout.write("snapshots/t", index, np.array(fields.t))
        layout.write("snapshots/Q", index, np.array(Q))
        if self._readings and self._keeps_readings:
            taken = self._readings.by_time.get(solver.t)
            layout.write(READINGS, index, np.full(layout.rows[READINGS], np.nan) if taken is None else taken)
        layout.commit(counts)
        self._snapshot_t = solver.t

    def _write_even(self, fields: Fields) -> Saved:
        layout = self.layout
        counts = layout.make_room(replace(layout.saved, snapshots=layout.saved.snapshots + 1))
        for name, own in _datasets(fields).items():
            layout.write(name, layout.saved.snapshots, own)
        return counts

    def _write_ragged(self, fields: Fields) -> Saved:
        """Append a snapshot of a run with mesh adaptation. Its mesh is written only if it has changed."""
        layout, saved = self.layout, self.layout.saved
        starts = np.array([saved.values, saved.points, saved.cells])
        lengths = np.array([len(fields.rho), len(fields.points), len(fields.cells)])
        ranges = np.column_stack([starts, starts + lengths])
        is_known = False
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
        """Write the pending rows and the checkpoint that they lead to, and commit both together."""
        layout = self.layout
        started = time.monotonic()
        if self._pending:
            rows = np.vstack(self._pending)
            self._pending = []
            spare = 1 - layout.saved.checkpoint
            checkpoint = self._checkpoint()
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
