"""Work on blocks of nodes, shared among threads."""

import contextvars
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from numba.core import config as numba_config

_Result = TypeVar("_Result")

# A block takes a few times as long as waking a thread does, and its arrays fit the cache.
_EDGES_IN_A_BLOCK = 100_000
_FEWEST_SHARED = 80_000


class Team:
    """The blocks depend on the mesh alone, so the results do not depend on the threads.

    These are plain threads, since Numba's own do not survive a fork. NUMBA_NUM_THREADS sets how many.
    """

    def __init__(self, nodes: int, edges: int) -> None:
        count = 1 if edges < _FEWEST_SHARED else 2 * math.ceil(edges / _EDGES_IN_A_BLOCK / 2)
        self.blocks = blocks = [(nodes * k // count, nodes * (k + 1) // count) for k in range(count)]
        config: Any = numba_config  # its settings are made when it is loaded
        threads = min(count, config.NUMBA_NUM_THREADS)
        self._shares = [blocks[count * k // threads : count * (k + 1) // threads] for k in range(threads)]
        self._pool: ThreadPoolExecutor | None = None

    def each(self, work: Callable[[int, int], _Result]) -> list[_Result]:
        """`work` takes the first node of a block and the one after its last."""
        own, *others = self._shares
        if not others:
            return [work(*block) for block in own]

        def through(blocks: list[tuple[int, int]]) -> list[_Result]:
            return [work(*block) for block in blocks]

        self._pool = self._pool or ThreadPoolExecutor(len(others))
        # The context holds NumPy's handling of floating-point errors.
        futures = [self._pool.submit(contextvars.copy_context().run, through, share) for share in others]
        return through(own) + [result for future in futures for result in future.result()]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pool": None}
