"""The decorators that compile and cache the kernels."""

import contextlib
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums keep their order, so that an edge's flux is the same from both ends. Kernels never meet a NaN that matters:
# the step that made one is rejected by a test outside them.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nsz", "contract", "nnan"}}
# No kernel is called from C, and each wrapper takes time to compile.
_OPTIONS["no_cfunc_wrapper"] = True
_INCLUDED = ("compiling.py", "lumped/fluxes.py", "lumped/graph.py", "lumped/inflow.py", "lumped/program.py")
_DIGEST = zlib.crc32(b"".join((Path(__file__).parent / name).read_bytes() for name in _INCLUDED))


def _locator(name: str) -> type:
    """Return Numba's cache locator of this name, which older versions begin with an underscore."""
    return getattr(caching, name, None) or getattr(caching, f"_{name}")


class _OutsideThePackage(caching.CompileResultCacheImpl):
    """A cache that lies outside the package.

    By default Numba writes beside the source. pip would leave those files behind, and they would shadow the next
    install.
    """

    _locator_classes = (_locator("UserProvidedCacheLocator"), _locator("UserWideCacheLocator"))  # pyright: ignore


class _OptionalCache(caching.FunctionCache):
    """A kernel that cannot be stored or loaded, as on a full disk, is only compiled again."""

    _impl_class = _OutsideThePackage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # A damaged pickle raises all sorts of errors.
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: _Function, variant: Sequence[int] = (), options: dict[str, Any] = _OPTIONS) -> _Function:
    """Compile and cache a kernel. The `variant` tells apart the kernels that are made from one closure."""
    # Numba's cache notices a change only in the kernel's own file, and names its entries after the kernel.
    function.__qualname__ = f"{function.__name__}_{''.join(str(int(flag)) for flag in variant)}_{_DIGEST:x}"
    kernel: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # Numba raises this if it can write to no folder.
        kernel._cache = _OptionalCache(function)
    return kernel


def summing(function: _Function) -> _Function:
    """Compile a loop that sums over nodes. It is vectorised only if it may add in any order."""
    return compiled(function, (), {**_OPTIONS, "fastmath": {*_OPTIONS["fastmath"], "reassoc"}})


def inlined(function: _Function) -> _Function:
    """Compile a function that only kernels call. It cannot allocate, and so counts no references to its arrays."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    kernel: Any = numba.njit(**options)(function)
    return kernel
