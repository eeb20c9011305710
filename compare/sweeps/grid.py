"""The points of a sweep, and the work done at one of them."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import meshes
from ...base import InputError, SolveError, limits
from ...base.errors import BREAKDOWNS, breakdown_message
from ...base.version import own_version
from ...meshes import Mesh
from ...model import Case, Start
from ...model.cases.keys import canonical_key, flat_items
from ..estimates import require_tolerance
from ..problem import Problem
from ..result import plain
from ..runs.result import RunFailed
from ..steady.branches import branch
from ..steady.discretisations import METHODS
from ..twice.run import run
from .ensembles import SEED, course_of

_METHODS = {"run": ("fem", "spectral"), "branch": METHODS}

Point = dict[str, Any]
"""The values of the varied keys."""


@dataclass(frozen=True, eq=False)
class SweepJob:
    """All that a worker needs. Meshes travel with it, so workers read no file."""

    case: Case
    meshes: dict[str | None, Mesh | None]
    """The mesh for each value of domain.mesh. The key None stands for the case's own."""
    start: Start | None
    task: str
    method: str
    tolerance: float
    errors: bool


def solve_point(job: SweepJob, point: Point) -> dict[str, Any]:
    """Return the task's keys or `error`, and the `version` of pks in the worker."""
    return _result(job, point) | {"version": own_version()}


def _result(job: SweepJob, point: Point) -> dict[str, Any]:
    try:
        mesh = None if "domain.shape" in point else job.meshes[point.get("domain.mesh")]
        problem = Problem(job.case.updated(point), mesh, job.start)
        if job.task == "branch":
            return branch(problem, job.method, job.tolerance).as_dict()
        found = run(problem, job.method, errors=job.errors)
        return found.as_dict() | ({"course": course_of(found)} if SEED in point else {})
    except RunFailed as failure:
        return {"error": str(failure), **failure.details}
    except (InputError, SolveError) as error:
        return {"error": str(error)}
    except BREAKDOWNS as error:
        return {"error": breakdown_message(error)}


class SweepGrid:
    def __init__(
        self,
        problem: Problem,
        vary: Mapping[str, Sequence[Any]],
        task: str,
        method: str,
        tolerance: float,
        errors: bool,
    ) -> None:
        if method not in _METHODS.get(task, ()):
            known = "; ".join(f"{name} by {', '.join(methods)}" for name, methods in _METHODS.items())
            raise InputError(f"there is no task '{task}' by the method '{method}'; there are: {known}")
        require_tolerance(tolerance)
        self.axes = {canonical_key(key): _axis(problem.case, key, values) for key, values in vary.items()}
        if len(self.axes) < len(vary) or not vary:
            raise InputError("a sweep varies at least one key, and each key once")
        self.size = math.prod(map(len, self.axes.values()))
        limits.require_at_most(self.size, limits.SWEEP_POINTS, "the number of points", "Use a coarser grid.")
        listed = {path: meshes.read(path) for path in self.axes.get("domain.mesh", [])}
        every = {None: problem.given_mesh, **listed}
        self.job = SweepJob(problem.case, every, problem.outside_start, task, method, tolerance, errors)
        self._digests = {name: _digest(mesh) for name, mesh in self.job.meshes.items()}

    def __iter__(self) -> Iterator[Point]:
        return (dict(zip(self.axes, values, strict=True)) for values in itertools.product(*self.axes.values()))

    def name(self, point: Point) -> str:
        """Return a name that is the same for the same point, however it was spelled."""
        values = {key: f"{value:.15g}" if type(value) is float else str(value) for key, value in point.items()}
        if "domain.mesh" in point:
            values["domain.mesh"] = self._digests[point["domain.mesh"]]
        return json.dumps(values, sort_keys=True)

    def identity(self) -> dict[str, Any]:
        """Return all that the rows depend on, apart from the points. Meshes and data count by content, not by path."""
        job = self.job
        keys = {key: value for key, value in flat_items(job.case.as_dict()) if not key.startswith("units.")}
        keys["domain.mesh"] = self._digests[None]
        if keys.get("model.pressure") == "custom":
            samples = job.case.model.law.pressure(job.case.model.rho0 * np.geomspace(0.01, 3, 12))
            keys["model.pressure"] = " ".join(f"{value:.12g}" for value in samples)
        for entry in keys.get("data", ()):
            entry["file"] = hashlib.sha256(Path(entry["file"]).read_bytes()).hexdigest()
        keys |= dict.fromkeys(self.axes, "varied")
        return plain(
            keys
            | {"task": job.task, "method": job.method, "tolerance": job.tolerance if job.task == "branch" else None}
        )


def _axis(case: Case, key: str, values: Sequence[Any]) -> list[Any]:
    """A bad value becomes a failed row, but an axis without one good value is a mistake in the request."""
    listed = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not all(isinstance(value, str | int | float) for value in listed):
        raise InputError(f"{key}: a sweep takes numbers and text as values")
    refusal = InputError(f"{key} has no values to take")
    for value in listed[:1000]:
        try:
            case.updated({key: value})
            return list(dict.fromkeys(listed))
        except InputError as error:
            refusal = error
    raise refusal


def _digest(mesh: Mesh | None) -> str:
    if mesh is None:
        return ""
    parts = [mesh.points, mesh.cells.astype(np.int64), *([mesh.curvature.offsets] if mesh.curvature else [])]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()
