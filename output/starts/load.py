"""Initial states from files: a stored run, a field in a mesh file, or a measurement."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import InputError
from ...base.files import require_file
from ...base.types import Array, Indices
from ...compare.diagrams.tabulating import start_with_means
from ...compare.problem import Problem, as_problem
from ...meshes import Mesh, simplex
from ...meshes.files.convert import convert
from ...meshes.files.read import naming, read_source
from ...meshes.locate import locate_inside
from ...model import Case, Start
from ...model.data.experiments import MEASUREMENTS
from ...model.pair.kinetics import FIELDS
from ..store.stored_run import StoredRun, is_run_file, open_run
from ..store.stored_states import StoredState, is_a_diagram, stored_state
from .measurements import start_from_measurement


def load_start(
    path: str | Path | ArrayLike,
    case: Case | Problem | None = None,
    *,
    state: int | None = None,
    as_measured: bool = False,
) -> Start:
    """Make an initial state from a file or an array.

    A run file gives its last state, a diagram's file one of its states, and a mesh file its point data, each by the
    names of the fields. So does a table with named columns. A picture or an array is laid over the domain as the
    first field.

    Args:
        path: A file, or an array of values.
        case: The one that the start is for.
        state: The number of a diagram's state.
        as_measured: Whether a table, a picture or an array keeps its values. Otherwise the first field is scaled to the
            case's mean.

    Example:
        >>> start = output.load_start([1.0, 2.0, 4.0, 1.0], line, as_measured=True)
        >>> compare.run(compare.Problem(line, start=start), errors=False)
    """
    if not isinstance(path, str | os.PathLike):
        try:
            values = np.asarray(path)
        except ValueError as error:
            raise InputError(f"the starting state is no array of numbers ({error})") from None
        return start_from_measurement(values, as_problem(case), as_measured)
    options = ["--from", str(path), *["--state", str(state)] * (state is not None), *["--as-measured"] * as_measured]
    return replace(_from_a_file(Path(path), case, state, as_measured), source=str(path), options=tuple(options))


def _from_a_file(path: Path, case: Case | Problem | None, state: int | None, as_measured: bool) -> Start:
    require_file(path, "starting state")
    if is_run_file(path) and is_a_diagram(path):
        return _from_a_diagram(stored_state(path, state), case and as_problem(case))
    if state is not None:
        raise InputError(f"'{path}' is not the file of a diagram, so it has no numbered states")
    if path.suffix.lower() in MEASUREMENTS:
        return start_from_measurement(path, as_problem(case), as_measured)
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".npz", ".mat", ".gif", ".webp", ".heic"):
        raise InputError(f"starting state '{path}': save it as one of {' '.join(MEASUREMENTS)}")
    names = None if case is None else (case.case if isinstance(case, Problem) else case).names
    if is_run_file(path):
        return _from_a_run(open_run(path), names)
    source = read_source(path)
    with naming(path):
        mesh, kept = convert(source)
        found = [_point_data(source, name, kept) for name in names or FIELDS]
        if found[0] is None:
            listed = ", ".join(map(repr, source.point_data)) or "none"
            raise InputError(f"it has no point data named {(names or FIELDS)[0]}, only {listed}")
        return _interpolated(mesh, found, needs_mass=names in (None, FIELDS))


def _point_data(source: Any, name: str, kept: Indices) -> Array | None:
    """Return the point data of this name, or None. Letter case matters only if the file has several spellings."""
    data = {own.strip(): values for own, values in source.point_data.items()}
    values = data.get(name, {own.lower(): values for own, values in data.items()}.get(name.lower()))
    if values is None:
        if name.lower() in {own.strip().lower() for own in (source.info or {}).get("cell data", ())}:
            raise InputError(f"its {name} is cell data. In ParaView, apply Cell Data to Point Data")
        return None
    values = np.asarray(values, float).reshape(len(values), -1)
    if values.shape != (len(source.points), 1) or not np.isfinite(values[kept]).all():
        raise InputError(f"its {name} must be one finite number for each point")
    return values[kept, 0]


def _from_a_run(stored: StoredRun, names: Sequence[str] | None) -> Start:
    own = stored.columns.fields
    numbers = [own.index(name) if name in own else None for name in names or own]
    if numbers[0] is None:
        raise InputError(f"starting state '{stored.path}' has no field {(names or own)[0]}, only {', '.join(own)}")
    if stored.keys.get("model.pressure") == "custom":
        last = stored.fields()
        values = [None if number is None else last.values[own[number]] for number in numbers]
        return _interpolated(Mesh(last.points, np.sort(last.cells, axis=1)), values)
    solution = stored.restored(stored.problem().case)[1].solution()
    means = (solution.ranges()[:, 2] / solution.weights.sum()).tolist()
    if not solution.system.is_forced and not solution.system.equations[0].reaction:
        means[0] = float(solution.system.means[0])  # The mass is conserved, so keep it to the last digit.

    def alone(number: int) -> Start:
        return Start(lambda points: (solution.sample(points)[number],), means[number])

    def fields(points: Array) -> tuple[Array | None, ...]:
        sampled = solution.sample(points)
        return tuple(None if number is None else sampled[number] for number in numbers)

    equations = solution.system.equations
    others = tuple(
        alone(number) if number is not None and equations[number].is_density else None for number in numbers[1:]
    )
    notes = _negative_note(solution.extremes()[numbers[0], 0]) if equations[numbers[0]].is_density else ()
    missing = [name for name, number in zip(names or own, numbers, strict=True) if number is None]
    notes += tuple(f"'{stored.path}' has no field {name}, so that starts where its reaction rests" for name in missing)
    return Start(
        fields, means[numbers[0]], notes, peaks=solution.peak_places() if numbers[0] == 0 else None, others=others
    )


def _from_a_diagram(stored: StoredState, problem: Problem | None) -> Start:
    states = stored.alone()
    problem = problem or stored.problem({})
    if missing := [name for name in problem.case.names if name not in states.names]:
        raise InputError(f"starting state '{stored.path}' has no field {missing[0]}, only {', '.join(states.names)}")
    drawn = states.fields(0)
    numbers = [*map(states.names.index, problem.case.names)]
    mesh = Mesh(drawn.points, np.sort(drawn.cells, axis=1))
    between = _interpolated(mesh, [drawn.values[name] for name in problem.case.names], needs_mass=False).fields

    def fields(points: Array) -> Any:
        return between(np.linalg.norm(points, axis=1, keepdims=True) if states.revolved else points)

    return start_with_means(fields, states.means[0, numbers], problem.are_densities)


def _interpolated(mesh: Mesh, at_vertices: Sequence[Array | None], needs_mass: bool = True) -> Start:
    def fields(points: Array) -> tuple[Array | None, ...]:
        cells, reference = locate_inside(mesh, points)
        weights = simplex.barycentric(reference)
        corners = mesh.cells[cells]
        return tuple(None if values is None else (weights * values[corners]).sum(axis=1) for values in at_vertices)

    first = at_vertices[0]
    assert first is not None
    mean = float(mesh.cell_volumes @ first[mesh.cells].mean(axis=1) / mesh.volume)
    if needs_mass and not mean > 0:
        raise InputError("its rho has no mass")
    notes = _negative_note(float(first.min())) if needs_mass else ()
    return Start(fields, mean, notes, peaks=mesh.points[[first.argmax()]])


def _negative_note(lowest: float) -> tuple[str, ...]:
    note = f"the starting density goes down to {lowest:.3g}; FEM starts from its positive part, scaled to the same mass"
    return (note,) if lowest < 0 else ()
