"""Initial states from files: a stored run, a field in a mesh file, or a measurement."""

from pathlib import Path

import numpy as np

from ...base import InputError
from ...base.files import require_file
from ...base.types import Array
from ...compare.problem import Problem, as_problem
from ...meshes import Mesh, simplex
from ...meshes.convert import convert
from ...meshes.locate import locate_inside
from ...meshes.read import naming, read_source
from ...model import Case, Fields, Start
from ..store.stored_run import is_run_file, open_run
from .measurements import MEASUREMENTS, start_from_measurement


def load_start(path: str | Path, case: Case | Problem | None = None) -> Start:
    """The last state of a run file, or the point data `rho` (and `c`, if it is there) of a mesh file, with its mass.
    Or a picture or array, laid over the domain of `case` and scaled to its rho0."""
    path = Path(path)
    require_file(path, "starting state")
    if path.suffix.lower() in MEASUREMENTS:
        return start_from_measurement(path, as_problem(case))
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".npz", ".mat", ".gif", ".webp", ".heic"):
        raise InputError(f"starting state '{path}': save it as one of {' '.join(MEASUREMENTS)}")
    if is_run_file(path):
        stored = open_run(path)
        if stored.keys["model.pressure"] == "custom":
            return _from_fields(stored.fields())
        _, solver = stored.restored(stored.problem().case)
        points, _, rho = solver.quadrature()
        relief, summits = solver.summits()
        peaks = points[summits] if len(relief.heights) == len(rho) and len(summits) else None
        mean = solver.latest.mass / solver.volume if solver.model.kinetics.growth else solver.model.rho0
        return Start(solver.sample, mean, _negative_note(solver.extremes()[0]), peaks=peaks)
    source = read_source(path)
    with naming(path):
        mesh, kept = convert(source)
        data = {name.strip().lower(): np.asarray(values, float) for name, values in source.point_data.items()}
        on_cells = {name.strip().lower() for name in (source.info or {}).get("cell data", ())}
        if misplaced := sorted(on_cells & {"rho", "c"} - data.keys()):
            raise InputError(f"its {misplaced[0]} is cell data. In ParaView, apply Cell Data to Point Data")
        if "rho" not in data:
            raise InputError(
                f"it has no point data named rho, only {', '.join(map(repr, source.point_data)) or 'none'}"
            )
        found = {name: data[name].reshape(len(data[name]), -1) for name in ("rho", "c") if name in data}
        if any(
            values.shape != (len(source.points), 1) or not np.isfinite(values[kept]).all() for values in found.values()
        ):
            raise InputError("its rho and c must be one finite number for each point")
        return _interpolated(mesh, found["rho"][kept, 0], found["c"][kept, 0] if "c" in found else None)


def _from_fields(fields: Fields) -> Start:
    return _interpolated(Mesh(fields.points, np.sort(fields.cells, axis=1)), fields.rho, fields.c)


def _interpolated(mesh: Mesh, rho: Array, c: Array | None) -> Start:
    def fields(points: Array) -> tuple[Array, Array | None]:
        cells, reference = locate_inside(mesh, points)
        weights, corners = simplex.barycentric(reference), mesh.cells[cells]
        return (weights * rho[corners]).sum(axis=1), None if c is None else (weights * c[corners]).sum(axis=1)

    mean = float(mesh.cell_volumes @ rho[mesh.cells].mean(axis=1) / mesh.volume)
    if not mean > 0:
        raise InputError("its rho has no mass")
    return Start(fields, mean, _negative_note(float(rho.min())), peaks=mesh.points[[rho.argmax()]])


def _negative_note(lowest: float) -> tuple[str, ...]:
    note = f"the starting density goes down to {lowest:.3g}; FEM starts from its positive part, scaled to the same mass"
    return (note,) if lowest < 0 else ()
