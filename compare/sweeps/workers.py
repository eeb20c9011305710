"""The workers of a sweep: local processes or a Dask cluster.

Only a few points are in flight at a time, so the driver's load is flat.
"""

import contextlib
import itertools
import time
import uuid
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...base import InputError, SolveError
from ..parallel import processes, shut_down
from .grid import Point, SweepJob, solve_point


@dataclass(frozen=True)
class Done:
    point: Point
    result: dict[str, Any]
    is_final: bool = True
    """It is False if the machine failed and not the solve, so that a later sweep should try again."""


def _lost(point: Point, error: BaseException) -> Done:
    return Done(point, {"error": f"the worker failed at this point: {type(error).__name__}: {error}"[:300]}, False)


_local_job: list[SweepJob] = []


def _keep_the_job(job: SweepJob) -> None:
    _local_job[:] = [job]


def _solve_locally(point: Point) -> dict[str, Any]:
    return solve_point(_local_job[0], point)


def on_local_cores(job: SweepJob, points: Iterator[Point], workers: int) -> Generator[Done, None, None]:
    """When a worker dies, the points in flight are tried again one by one: only one that kills it alone has failed."""
    while True:
        suspects: list[tuple[Point, BaseException]] = []
        yield from _until_a_worker_dies(job, points, workers, suspects)
        if not suspects:
            return
        again = iter([point for point, _ in suspects])
        while suspects:
            suspects = []
            yield from _until_a_worker_dies(job, again, 1, suspects, in_flight=1)
            yield from (_lost(point, error) for point, error in suspects)


def _until_a_worker_dies(
    job: SweepJob,
    points: Iterator[Point],
    workers: int,
    suspects: list[tuple[Point, BaseException]],
    in_flight: int = 0,
) -> Iterator[Done]:
    pool = processes(workers, partial(_keep_the_job, job))
    flying: dict[Future[dict[str, Any]], Point] = {}
    try:
        while True:
            for point in itertools.islice(points, 0 if suspects else (in_flight or 2 * workers) - len(flying)):
                try:
                    flying[pool.submit(_solve_locally, point)] = point
                except BrokenExecutor as error:
                    suspects.append((point, error))
            if not flying:
                return
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                point, error = flying.pop(future), future.exception()
                if isinstance(error, BrokenExecutor):
                    suspects.append((point, error))
                else:
                    yield _lost(point, error) if error else Done(point, future.result())
    finally:
        shut_down(pool, kill_workers=bool(flying))


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: install pks with its extra, as in pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{address}': {error}") from None


def _the_job(job: SweepJob) -> SweepJob:
    return job


def on_cluster(job: SweepJob, points: Iterator[Point], client: Any) -> Generator[Done, None, None]:
    """Dask blames every point that was on a worker as it died. If those are several, each is tried again alone."""
    suspects: list[Done] = []
    with contextlib.closing(_on_cluster(job, points, client)) as finishing:
        for done in finishing:
            if done.is_final:
                yield done
            else:
                suspects.append(done)
    for suspect in suspects:
        yield from _on_cluster(job, iter([suspect.point]), client) if len(suspects) > 1 else [suspect]


def _on_cluster(job: SweepJob, points: Iterator[Point], client: Any) -> Generator[Done, None, None]:
    from distributed import as_completed

    # The job is a task, and not scattered data, so that the scheduler can make it again if its workers die.
    shared = client.submit(_the_job, job, pure=False)
    prefix = f"pks-{uuid.uuid4().hex}"
    numbers = itertools.count()
    finishing = as_completed(loop=client.loop)
    flying = {}
    window, counted_at = 0, -1e9
    try:
        while True:
            if time.monotonic() - counted_at > 2:
                window, counted_at = 8 + 3 * sum(client.nthreads().values()), time.monotonic()
            for point in itertools.islice(points, max(0, window - len(flying))):
                future = client.submit(solve_point, shared, point, key=f"{prefix}-{next(numbers)}")
                flying[future] = point
                finishing.add(future)
            if not flying:
                return
            future = next(finishing)
            point = flying.pop(future)
            error = future.exception()
            yield _lost(point, error) if error else Done(point, future.result())
    except (CancelledError, OSError) as error:
        raise SolveError(f"the scheduler was lost ({error}); repeat the sweep to do the missing points") from None
    finally:
        for future in (*flying, shared):
            future.release()
