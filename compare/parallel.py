"""Independent parts of one study, shared between this process and helpers on the other cores."""

import contextlib
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, Self, TypeVar

from ..base import InputError
from ..base.threads import free_cores, lending_a_core, one_blas_thread

_Value = TypeVar("_Value")
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_MOST_WORKERS = 4096
# No study has enough parts to keep more workers than this busy.
_MOST_USEFUL = 12


def count_of(workers: int | None) -> int:
    """Return the number of workers, which by default is one for each core."""
    if workers is None:
        from loky import cpu_count  # It knows the limits of containers and batch jobs.

        return cpu_count()
    if not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"the number of workers must be from 1 to {_MOST_WORKERS}, not {workers}")
    return workers


def processes(count: int, prepare: Callable[[], object] = tuple) -> Any:
    """Return an executor whose processes have one thread each, and end if this process is killed."""
    from loky import ProcessPoolExecutor

    # loky takes a worker that has needed much memory for a leaking one, and replaces it. Nothing is lost by that.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", UserWarning, "loky")
    return ProcessPoolExecutor(count, initializer=_begin_as_a_worker, initargs=(prepare, os.getpid()), env=_ONE_THREAD)


def shut_down(executor: Any, kill_workers: bool = True) -> None:
    """End the processes of an executor, and wait until it has freed what it held."""
    feeder = getattr(getattr(executor, "_call_queue", None), "_thread", None)
    executor.shutdown(wait=True, kill_workers=kill_workers)
    # This thread of loky's frees semaphores as it ends. If the program ended meanwhile, loky would warn of a leak.
    if feeder:
        feeder.join(timeout=1)


def _begin_as_a_worker(prepare: Callable[[], object], driver: int) -> None:
    def leave_with_the_driver() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The driver answers Ctrl-C for all its workers.
        threading.Thread(target=leave_with_the_driver, daemon=True).start()
    warnings.simplefilter("ignore", RuntimeWarning)  # An overflow that matters ends in a message of ours.
    prepare()


class Task(Generic[_Value]):
    def __init__(self, pool: "Pool", work: Callable[[], _Value]) -> None:
        self.work, self._pool = work, pool
        self.outcome: tuple[_Value] | Exception | None = None

    def result(self) -> _Value:
        self._pool.finish(self)
        if isinstance(self.outcome, Exception):
            raise self.outcome
        assert self.outcome is not None
        return self.outcome[0]


class Pool:
    """Helpers take tasks in the order given. This process does whichever it asks for before they do, and others while
    it waits. So with one worker nothing is done until it is asked for.

    A task that fails in a helper, for whatever cause, is done here: results and errors are those of one process.
    """

    def __init__(self, workers: int | None = 1, delay: float = 0.0) -> None:
        """With a `delay` in seconds, helpers start only if tasks still wait by then, and only on free cores."""
        self._helpers = min(count_of(workers), _MOST_USEFUL) - 1
        self._delay = delay
        self._is_open = True
        self._waiting = deque[Task[Any]]()
        self._away = set[Task[Any]]()
        self._changed = threading.Condition()
        self._executor: Any = None
        self._timer = threading.Timer(delay, self._start_helpers)
        self._timer.daemon = True

    def __enter__(self) -> Self:
        if self._helpers and self._delay:
            self._timer.start()
        elif self._helpers:
            self._start_helpers()
        return self

    def _start_helpers(self) -> None:
        with self._changed:
            count = min(self._helpers, len(self._waiting), free_cores() - 1) if self._delay else self._helpers
            if not (self._is_open and count):
                return
            try:
                self._executor = processes(count)
                greetings = [self._executor.submit(int) for _ in range(count)]
            except (OSError, AssertionError, NotImplementedError, RuntimeError):  # This process may not start others.
                return
        for greeting in greetings:
            threading.Thread(target=self._feed, args=(greeting,), daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        with self._changed:
            self._is_open = False
            self._changed.notify_all()
        if self._executor:
            shut_down(self._executor)

    def submit(self, function: Callable[..., _Value], *arguments: Any, **options: Any) -> Task[_Value]:
        task = Task(self, partial(function, *arguments, **options))
        with self._changed:
            self._waiting.append(task)
            self._changed.notify_all()
        return task

    def withdraw(self, task: Task[Any]) -> bool:
        """Take a task back unless someone has begun it, and return whether that succeeded."""
        with self._changed:
            if is_waiting := task in self._waiting:
                self._waiting.remove(task)
            return is_waiting

    def finish(self, task: Task[Any]) -> None:
        while task.outcome is None:
            with self._changed:
                self._changed.wait_for(lambda: task not in self._away or self._waiting)
                chosen = self._waiting[0] if task in self._away else task
                if chosen in self._waiting:
                    self._waiting.remove(chosen)
            if chosen.outcome is None:
                try:
                    chosen.outcome = _alone(chosen.work)
                except Exception as error:  # The error is raised to whoever asks for that task.
                    chosen.outcome = error

    def _feed(self, greeting: Any) -> None:
        """Wait for one helper to start, and then hand it tasks until the pool closes."""
        with contextlib.suppress(Exception), lending_a_core():
            greeting.result()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or not self._is_open)
                if not self._is_open:
                    return
                self._away.add(task := self._waiting.popleft())
            with contextlib.suppress(Exception), lending_a_core():
                task.outcome = self._executor.submit(_alone, task.work).result()
            with self._changed:
                self._away.remove(task)
                self._changed.notify_all()


def _alone(work: Callable[[], _Value]) -> tuple[_Value]:
    with one_blas_thread():
        return (work(),)
