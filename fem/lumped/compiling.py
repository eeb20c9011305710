"""How the kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums keep their order, so that an edge's flux is the same from both ends. Kernels never meet a NaN that matters:
# the step that made one is rejected by a test outside them.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nsz", "contract", "nnan"}}
_DIGEST = zlib.crc32(b"".join(Path(__file__).with_stem(name).read_bytes() for name in ("compiling", "fluxes", "graph")))


def compiled(function: _Function) -> _Function:
    # Numba's cache notices a change only in the kernel's own file, and names its entries after the kernel.
    function.__qualname__ = f"{function.__name__}_{_DIGEST:x}"
    kernel: Any
    try:
        kernel = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to
        kernel = numba.njit(**_OPTIONS)(function)
    return kernel


def inlined(function: _Function) -> _Function:
    """For what only kernels call. It cannot allocate, and so counts no references to the arrays that it is lent."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "_nrt": False}
    kernel: Any = numba.njit(**options)(function)
    return kernel
