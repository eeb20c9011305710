"""The cores that a process may use, and work that is shared among them."""

import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")

# Users and batch systems limit a program's threads with these environment variables.
_LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
_lent: list[object] = []
_sharing = threading.local()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread.

    Our products are small or memory-bound: threads slow them, and would make round-off depend on the machine.
    """
    return _controller().limit(limits=1, user_api="blas")


@cache
def cores() -> int:
    """The number of cores that one run may keep busy."""
    from loky import cpu_count  # Loky knows the limits of containers and batch jobs.

    limits = (os.environ.get(name, "") for name in _LIMITS)
    return max(1, min([cpu_count(), *(int(limit) for limit in limits if limit.isdecimal())]))


def free_cores() -> int:
    """The number of cores, less those on which helper processes are at work."""
    return max(1, cores() - len(_lent))


@contextmanager
def lending_a_core() -> Iterator[None]:
    """Keep this process's threads off one core."""
    _lent.append(None)
    try:
        yield
    finally:
        _lent.pop()


@cache
def _executor(process: int) -> ThreadPoolExecutor:
    """The thread pool of a process. Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(max(1, cores() - 1))


def side_by_side(work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
    """Do the work for each part, on as many threads as there are free cores.

    Callers cut their parts by the size of the problem alone, so that results do not depend on the machine.
    """
    if len(parts) < 2 or getattr(_sharing, "is_on", False) or (threads := min(len(parts), free_cores())) < 2:
        return [work(part) for part in parts]

    def through(share: Sequence[_Part]) -> list[_Result]:
        _sharing.is_on = True  # A thread that waited for further threads could wait for ever.
        try:
            return [work(part) for part in share]
        finally:
            _sharing.is_on = False

    own, *others = (parts[len(parts) * k // threads : len(parts) * (k + 1) // threads] for k in range(threads))
    # The context holds NumPy's handling of floating-point errors.
    futures = [_executor(os.getpid()).submit(contextvars.copy_context().run, through, share) for share in others]
    try:
        results = through(own)
    finally:
        for future in futures:  # After a failure, no thread may go on writing to the caller's arrays.
            future.exception()
    return results + [result for future in futures for result in future.result()]


def even_ranges(length: int, count: int) -> list[tuple[int, int]]:
    """Cut `range(length)` into `count` nearly equal ranges, each given as its start and stop."""
    return [(length * k // count, length * (k + 1) // count) for k in range(count)]
