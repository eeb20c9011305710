"""The workers that solve the trials of a fit: this process, local cores or a Dask cluster."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from functools import partial
from typing import Any, Self, TypeVar

from ..parallel import count_of, processes, shut_down
from ..sweeps.workers import connect
from .trials import FitJob, Trial, TrialRequest

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Processes take a second or two to start. They are started once the trials to come would take this many seconds.
_WORTH_PROCESSES = 6.0
_MOST_THREADS = 64
_local_job: list[FitJob] = []


def _keep_the_job(job: FitJob) -> None:
    _local_job[:] = [job]


def _solve_locally(request: TrialRequest) -> Trial | str:
    return _local_job[0](request)


def _solve(job: FitJob, request: TrialRequest) -> Trial | str:
    return job(request)


def _the_job(job: FitJob) -> FitJob:
    return job


class Workers:
    """A trial gives the same result wherever it is solved."""

    def __init__(
        self, job: FitJob, workers: int | None, client: Any, expected: int, report: Callable[[], None]
    ) -> None:
        """`expected` is about the number of trials to come, and `report` is called after each trial."""
        self._job = job
        self._count = count_of(workers)
        self._client = client
        self._expected = expected
        self._report = report
        self._submit: Callable[[TrialRequest], Any] | None = None
        self._stack = contextlib.ExitStack()
        self._lock = threading.Lock()
        self._is_closed = False
        self._seconds: list[float] = []
        self.solved = 0

    def __enter__(self) -> Self:
        if self._client:
            client = self._stack.enter_context(connect(self._client)) if isinstance(self._client, str) else self._client
            # The job is a task, and not scattered data, so that the scheduler can make it again if a worker dies.
            shared = client.submit(_the_job, self._job, pure=False)
            self._submit = lambda request: client.submit(_solve, shared, request, key=f"pks-{uuid.uuid4().hex}")
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self._stack.close()

    def solve(self, requests: Sequence[TrialRequest]) -> list[Trial | str]:
        if self._submit is None:
            trials = [*map(self._here, requests)]
            self._start_processes_if_worth_it()
            return trials
        if self._is_closed:
            raise CancelledError
        try:
            return [self._counted(future.result()) for future in [*map(self._submit, requests)]]
        except BrokenExecutor:
            raise MemoryError from None

    def _here(self, request: TrialRequest) -> Trial | str:
        started = time.monotonic()
        trial = self._job(request)
        self._seconds.append(time.monotonic() - started)
        return self._counted(trial)

    def _counted(self, trial: Trial | str) -> Trial | str:
        with self._lock:
            self.solved += 1
            self._report()
        return trial

    def _start_processes_if_worth_it(self) -> None:
        """The first trial does not count, since it imports and compiles."""
        later = self._seconds[1:]
        if self._count < 2 or not later:
            return
        if sum(later) / len(later) * max(self._expected - len(later), len(later)) > _WORTH_PROCESSES:
            # This process may not start others.
            with contextlib.suppress(OSError, AssertionError, NotImplementedError):
                pool = processes(self._count, partial(_keep_the_job, self._job))
                self._stack.callback(shut_down, pool)
                self._submit = partial(pool.submit, _solve_locally)

    def side_by_side(self, search: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """Run a search for each item.

        Once there are workers, the searches wait for their trials in parallel threads.
        """
        results = []
        while len(results) < len(items) and (self._submit is None or len(results) == len(items) - 1):
            results.append(search(items[len(results)]))
        threads = ThreadPoolExecutor(_MOST_THREADS)
        try:
            return [*results, *threads.map(search, items[len(results) :])]
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
