"""Control of BLAS threads."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Our products are small or memory-bound: threads slow them, and would make round-off depend on the machine."""
    return _controller().limit(limits=1, user_api="blas")
