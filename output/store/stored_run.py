"""The reader of run files."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from ...base import InputError
from ...base.files import require_file
from ...base.types import Array
from ...compare import Problem
from ...compare.result import Result
from ...compare.runs.gridded import on_a_grid
from ...compare.runs.profiles import Profile
from ...compare.runs.record import Columns, History, Record
from ...compare.schemes.choice import SCHEMES, solver_of
from ...meshes import Mesh
from ...model import Case, Fields, Start
from ...model.cases.case_file import flatten, keys_as_toml
from ...model.cases.keys import canonical_key
from ...model.cases.meanings import as_it_was_read
from ...model.cases.units import Units
from ...model.formulas.formula import as_first_released
from ...model.formulas.names import COORDINATES, OF_THE_DOMAIN, OF_THE_MODEL
from ...model.pair.kinetics import FIELDS
from ...model.states.solution import first_two
from ...model.states.solver import DIAGNOSTICS, Diagnostics, Solver
from ...model.system.system import System
from .run_layout import COMPARISON, FORMAT, OTHER, READINGS, STATUSES, Saved, dataset_of, widened
from .stored_mesh import mesh_in
from .stored_profiles import from_rows

if TYPE_CHECKING:
    import xarray

_ROWS_AT_ONCE = 50_000
# Two integrals of one start agree to this share.
_SAME_MEAN = 1e-3


def is_run_file(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5", ".hdf")


@contextlib.contextmanager
def _reading(path: Path, group: str = "/") -> Iterator[Any]:
    require_file(path, "run file")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if not isinstance(kind := file.attrs.get("format"), str) or kind != "pks-run":
                raise InputError(f"'{path}' is an HDF5 file, but not a run of pks")
            if (version := file.attrs["format_version"]) not in range(1, FORMAT + 1):
                raise InputError(f"'{path}' has format {version}, and this release reads up to {FORMAT}; upgrade pks")
            yield file[group]
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"run file '{path}' cannot be read: permission denied") from None
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(f"run file '{path}' is truncated, damaged or not a run of pks ({error})") from None


@dataclass(frozen=True, eq=False)
class StoredRun(Result):
    """A run in its file. Snapshots are read when they are asked for, so a run may be larger than memory.

    Attributes:
        status: "unfinished", "finished", "settled" or "failed".
        times: Those of the snapshots.
        fields: A method that gives a snapshot by its index, as `Fields`.
        history: The values at every step.
        outcome: A method that gives the final values with their error bars.
        to_xarray: A method like that of a `Run`.

    Example:
        >>> output.save(run, "stored.h5")
        >>> output.open_run("stored.h5").fields(10).t
    """

    path: Path
    method: str
    status: str
    """The status is "unfinished", "finished", "settled" or "failed"."""
    t: float
    steps: int
    W_excess: float
    times: list[float]
    """These are the times of the snapshots."""
    keys: dict[str, Any] = field(repr=False)
    """This holds the case, as keys such as "model.f0"."""
    saved: Saved = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    columns: Columns = field(repr=False)
    group: str = field(repr=False, default="/")
    """This is the HDF5 group that holds the run."""

    @property
    def is_one_of_two(self) -> bool:
        """Tell whether the run was made by the method "both"."""
        with _reading(self.path, self.group) as file:
            return READINGS in file

    @property
    def other(self) -> "StoredRun | None":
        """The second run of the method "both". It is None until that run has ended."""
        with _reading(self.path, self.group) as file:
            return _opened(self.path, OTHER) if OTHER in file else None

    def comparison(self) -> dict[str, Any]:
        """Return the keys that the method "both" adds, except `other`. There are none until both runs have ended."""
        with _reading(self.path, self.group) as file:
            return json.loads(file[COMPARISON][:].tobytes()) if COMPARISON in file else {}

    def readings(self) -> dict[float, Array]:
        """Return, for each time, the values by which this run is compared with another."""
        with _reading(self.path, self.group) as file:
            rows = ((t, file[READINGS][k]) for k, t in enumerate(self.times if READINGS in file else ()))
            return {t: values for t, values in rows if np.isfinite(values).all()}

    def fields(self, index: int = -1) -> Fields:
        if not self.times:
            raise InputError(f"'{self.path}' holds no snapshot yet; finish the run with --resume")
        index = range(len(self.times))[index]
        with _reading(self.path, self.group) as file:
            own = index
            points = slice(None)
            cells = slice(None)
            if "snapshots/ranges" in file:
                own, points, cells = (slice(*ends) for ends in file["snapshots/ranges"][index])
            values = {name: file[dataset_of(name)][own] for name in self.columns.fields}
            grid = file["display/points"][points], file["display/cells"][cells]
            pressure, flux = file["snapshots/pressure"][own], file["snapshots/flux"][own]
            return Fields(
                self.times[index], *grid, *first_two([*values.values()]), pressure, flux, values, *self._looks
            )

    @cached_property
    def _looks(self) -> tuple[Units, bool]:
        """The units of the run's fields, and whether the fields are radial."""
        has_units = any(key.startswith("units.") for key in self.keys)
        return self.case.all_units if has_units else Units(), self.keys.get("domain.symmetry") == "radial"

    @cached_property
    def case(self) -> Case:
        """The stored case. A pressure law that was given in Python is not stored, so a placeholder stands for it."""
        has_its_own_law = self.keys.get("model.pressure") == "custom"
        return Case().updated(self.keys | ({"model.pressure": lambda rho: rho} if has_its_own_law else {}))

    @property
    def origin(self) -> dict[str, Any]:
        """The "source" of a start that the case's formulas do not give, and the "options" that load it."""
        with _reading(self.path, self.group) as file:
            unknown = {"source": "outside the case", "options": []} if file.attrs.get("start_was_given") else {}
            return json.loads(file.attrs["origin"]) if "origin" in file.attrs else unknown

    @property
    def profiles(self) -> list[Profile]:
        """The first field's profiles on an interval or a radius. They come from the steps, or else the snapshots."""
        if not self.times or (points := self.fields().as_drawn().points).shape[1] > 1:
            return []
        with _reading(self.path, self.group) as file:
            steps = from_rows(file["profiles"][:], np.array([points.min(), points.max()])) if "profiles" in file else []
        later = (index for index, t in enumerate(self.times) if not steps or t > steps[-1].t * (1 + 1e-6))
        states = (self.fields(index).as_drawn() for index in later)
        return [*steps, *(Profile(each.t, each.points[:, 0], each.rho) for each in states)]

    def to_xarray(self, points: int | Sequence[int] | None = None) -> "xarray.Dataset":
        """Sample every field at every snapshot on a regular grid over the bounding box, with NaN outside the domain.

        `points` counts the grid points along the longest side, or along each axis. This needs the extra "xarray".
        """
        attributes = {"method": self.method, "status": self.status, "case": keys_as_toml(self.keys)}
        return on_a_grid(self.fields, self.times, points).assign_attrs(attributes)

    def outcome(self) -> dict[str, Any]:
        """Return the final values with their error bars and notes. An unfinished run, or one in format 1, has none."""
        with _reading(self.path, self.group) as file:
            text = file["outcome"][:].tobytes() if "outcome" in file else b""
        with contextlib.suppress(ValueError):
            return json.loads(text)
        return {}

    def modes(self) -> dict[str, Array]:
        """Return the amplitudes Q["p,m"] at each snapshot. There are none if the domain is not a disk."""
        with _reading(self.path, self.group) as file:
            return dict(zip(json.loads(file.attrs["modes"]), file["snapshots/Q"][: len(self.times)].T, strict=True))

    def diagnostics(self) -> Iterator[Array]:
        """Yield the rows of every step, a block at a time, with the columns of `History` from `t` to `spread`."""
        return (block[:, : len(DIAGNOSTICS)] for block in self.rows())

    def rows(self) -> Iterator[Array]:
        for start in range(0, self.saved.rows, _ROWS_AT_ONCE):
            with _reading(self.path, self.group) as file:
                block = file["diagnostics"][start : min(start + _ROWS_AT_ONCE, self.saved.rows)]
            yield widened(block, len(self.columns.names))

    @property
    def history(self) -> History:
        return self.record().history()

    def record(self) -> Record:
        blocks = self.rows()
        first = next(blocks)
        record = Record(self.columns, first[0])
        record.add(first[1:])
        for block in blocks:
            record.add(block)
        return record

    def checkpoint_room(self) -> int:
        with _reading(self.path, self.group) as file:
            return file["checkpoints"].shape[1]

    @property
    def degree(self) -> int:
        with _reading(self.path, self.group) as file:
            return int(file.attrs["degree"])

    def mesh(self) -> tuple[Mesh | None, bool]:
        """Return the mesh of the run, and whether the user gave it."""
        with _reading(self.path, self.group) as file:
            return mesh_in(file), bool(file.attrs["mesh_was_given"])

    def problem(self, changes: Mapping[str, Any] | None = None) -> Problem:
        """Return the stored problem with some keys changed. It keeps a user's mesh unless the domain is changed."""
        changed = {canonical_key(key): value for key, value in (changes or {}).items()}
        if changed.get("model.pressure", self.keys.get("model.pressure")) == "custom":
            raise InputError(
                f"'{self.path}' was run with a pressure law given in Python; pass it again as model.pressure"
            )
        keys = {key: value for key, value in self.keys.items() if key != "domain.mesh" or "domain.shape" not in changed}
        if "time.end" in changed and isinstance(keys["time.snapshots"], list):
            del keys["time.snapshots"]
        mesh, was_given = self.mesh()
        keeps_mesh = was_given and not changed.keys() & {"domain.mesh", "domain.shape"}
        return Problem(Case().updated(keys | changed), mesh if keeps_mesh else None)

    def restored(self, case: Case) -> tuple[Problem, Solver]:
        """Return the problem, and a solver at the last saved step.

        The problem has its true initial state if the case defines that. Otherwise it is fixed to the stored mesh.
        """
        mesh, was_given = self.mesh()
        with _reading(self.path, self.group) as file:
            checkpoint = file["checkpoints"][self.saved.checkpoint]
            degree = int(file.attrs["degree"])
            scheme = SCHEMES[file.attrs.get("scheme", "galerkin" if self.method == "fem" else "euler")]
            start_was_given = file.attrs.get("start_was_given", True)
            coarseness = float(file.attrs.get("coarseness", 1))
            adapts = "snapshots/ranges" in file
            checkpoint = checkpoint[1 : 1 + int(checkpoint[0])] if adapts else checkpoint
            scales = json.loads(file.attrs.get("scales", "null"))
            stand_in = _stand_in(float(checkpoint[1]), scales)
        problem = Problem(case, mesh if was_given else None, stand_in).coarsened(coarseness)
        problem = problem.on(mesh, degree) if mesh else problem
        solver = solver_of(problem.updated({"fem.adapt": adapts}), scheme)
        try:
            if not np.isfinite(checkpoint).all() or not (adapts or len(checkpoint) == len(solver.checkpoint())):
                raise ValueError
            solver.restore(checkpoint)
        except (ValueError, IndexError):
            raise InputError(f"run file '{self.path}' is damaged: its last state does not fit its case") from None
        from_the_case = Problem(case, problem.given_mesh).coarsened(coarseness)
        # A file from an earlier release may have started a field that the case omits at another value.
        is_lost = start_was_given or (scales and not _has_these_means(from_the_case.system, scales["means"]))
        return problem if is_lost else from_the_case, solver


def _has_these_means(system: System, means: list[float]) -> bool:
    evolves = system.taus > 0
    return bool((np.abs(system.means - means) <= _SAME_MEAN * np.maximum(np.abs(means), system.units))[evolves].all())


def _stand_in(first_mean: float, scales: dict[str, list] | None) -> Start:
    """Return a uniform initial state with the stored run's means. Formats 1 and 2 need only the first field's."""
    means = [first_mean, *(scales["means"][1:] if scales else ())]

    def even(means: list[float]) -> Start:
        return Start(lambda points: tuple(np.full(len(points), mean) for mean in means), means[0])

    return replace(even(means), is_lost=True, others=tuple(even([mean]) for mean in means[1:]), scales=scales)


def _keys_in(file: Any) -> dict[str, Any]:
    keys = as_it_was_read(flatten(json.loads(file.attrs["case"])), file["display/points"].shape[1])
    if file.attrs["format_version"] > 2:
        return keys
    parameters = [key.partition(".")[2] for key in keys if key.startswith("parameters.")]
    defined = (*FIELDS, *COORDINATES, "t", *OF_THE_MODEL, *OF_THE_DOMAIN, *parameters)
    formulas = {key: text for key, text in keys.items() if isinstance(text, str) and not key.startswith("domain.")}
    return keys | {key: as_first_released(text, defined) for key, text in formulas.items()}


def open_run(path: str | Path) -> StoredRun:
    """Open a run file. It may be one that is still being written, or whose run was cut short.

    Args:
        path: The file.

    Example:
        >>> output.save(run, "opened.h5")
        >>> output.open_run("opened.h5").times
    """
    return _opened(Path(path), "/")


def _opened(path: Path, group: str) -> StoredRun:
    with _reading(path, group) as file:
        saved = Saved(*map(int, file["saved"][:]))
        last = Diagnostics(*file["diagnostics"][saved.rows - 1, : len(DIAGNOSTICS)].tolist())
        times = file["snapshots/t"][: saved.snapshots].tolist()
        keys = _keys_in(file)
        names = json.loads(file.attrs["fields"]) if "fields" in file.attrs else FIELDS
        columns = Columns(tuple(names), tuple(json.loads(file.attrs.get("measures", "[]"))))
        method = str(file.attrs["method"])
        notes = tuple(json.loads(file.attrs.get("notes", "[]")))
        status = STATUSES[saved.status]
        return StoredRun(
            path, method, status, last.t, saved.rows - 1, last.W_excess, times, keys, saved, notes, columns, group
        )
