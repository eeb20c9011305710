"""Many cases over a grid of values."""

import contextlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ...base import InputError
from ...base.types import Progress, silent
from ...model import Case
from ...model.cases.units import Units
from ..parallel import count_of
from ..problem import Problem, as_problem
from ..result import Result
from .ensembles import SEED, in_words, means_of
from .grid import SweepGrid
from .workers import connect, on_cluster, on_local_cores


class Store(Protocol):
    def open(self, identity: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """Return the results so far, by name. Refuse an identity other than theirs."""
        ...

    def add(self, name: str, point: dict[str, Any], result: dict[str, Any]) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """The results at each point of a grid.

    Attributes:
        rows: For each point, the varied keys and the task's JSON keys, or else `error`.
        failed: The number of points with an error.
        means: If `initial.seed` is varied, the means over it with their standard errors.

    Example:
        >>> [row["rho_max"] for row in compare.sweep(line, {"model.f0": [2, 3]}, workers=1).rows]
    """

    task: str
    varied: list[str]
    rows: list[dict[str, Any]]
    """The rows are in the order of the grid. Each holds the varied keys, and the task's own keys or `error`."""
    failed: int
    computed: int
    """The number of points that were not in the store already."""
    notes: tuple[str, ...] = ()
    versions: list[str | None] = field(default_factory=list, repr=False)
    """The version of pks that computed each row."""
    means: list[dict[str, Any]] = field(default_factory=list)
    """The means over `initial.seed`, if that is varied, for each combination of the other keys."""
    units: Units = field(default_factory=Units, repr=False)

    @property
    def means_in_words(self) -> list[str]:
        return in_words(self.means, self.varied, self.units)


def sweep(
    case: Case | Problem | None,
    vary: Mapping[str, Sequence[Any]],
    task: str = "run",
    *,
    method: str = "fem",
    tolerance: float = 1e-5,
    errors: bool = True,
    workers: int | None = None,
    client: Any = None,
    store: Store | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Solve a case at every combination of some values.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        vary: For each key, the list of its values.
        task: "run" or "branch".
        method: That of the task.
        tolerance: That of a branch.
        errors: Whether to make the further runs that give the error bars.
        workers: The number of local processes. By default there is one for each core.
        client: A `dask.distributed.Client`, or a scheduler's address, to use in their place.
        store: With a `pks.output.SweepStore`, only the missing points are done.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> compare.sweep(line, {"initial.seed": [1, 2, 3]}, workers=1).means
    """
    problem, workers = as_problem(case), count_of(workers)
    if store and problem.outside_start:
        raise InputError("a stored sweep takes its initial state from the case, so that it can tell when that changes")
    grid = SweepGrid(problem, vary, task, method, tolerance, errors)
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(connect(client))
        results = stack.enter_context(contextlib.closing(store)).open(grid.identity()) if store else {}
        missing = sum(grid.name(point) not in results for point in grid)
        points = (point for point in grid if grid.name(point) not in results)
        progress(f"{grid.size - missing} of {grid.size} points", 1 - missing / grid.size)
        if missing:
            count = min(workers, missing)
            finishing = on_cluster(grid.job, points, client) if client else on_local_cores(grid.job, points, count)
            for finished, done in enumerate(
                stack.enter_context(contextlib.closing(finishing)), grid.size - missing + 1
            ):
                results[name := grid.name(done.point)] = done.result
                if store and done.is_final:
                    store.add(name, done.point, done.result)
                progress(f"{finished} of {grid.size} points", finished / grid.size)
    rows = [point | results[grid.name(point)] for point in grid]
    versions = [row.pop("version", None) for row in rows]
    courses = [row.pop("course", None) for row in rows]
    means = means_of(rows, courses, [*grid.axes]) if SEED in grid.axes else []
    notes = _on(versions)
    if any(each["in_time"] is None for each in means):
        notes += ("some points were stored without their course in time, so their means lack it. A new folder gets it",)
    failed = sum("error" in row for row in rows)
    if failed and means:
        notes += (
            "the means leave out the points that failed. If those are the ones that blew up, the means are biased",
        )
    return Sweep(task, list(grid.axes), rows, failed, missing, notes, versions, means, problem.case.all_units)


def _on(versions: list[str | None]) -> tuple[str, ...]:
    counts = Counter(filter(None, versions))
    if len(counts) < 2:
        return ()
    listed = ", ".join(f"{count} by {version}" for version, count in sorted(counts.items()))
    return (f"this sweep mixes versions of pks: of its points, {listed}. A new folder gets them all from one",)
