"""Helpers that write files without losing existing ones."""

import contextlib
import errno
import os
import platform
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import BinaryIO

from ...base import InputError
from .locks import claimed, draft_prefix

_BLOCK = 1 << 16
# Two locks are enough, because whoever writes a later file of an output also writes one of the first two.
_MOST_LOCKS = 2


@contextlib.contextmanager
def writing(files: Sequence[Path], force: bool, *, lend: bool = False) -> Iterator[None]:
    """Check and lock the output files. Do this before the work, so that nothing is computed that cannot be kept."""
    require_free(files, force=True)
    with contextlib.ExitStack() as stack:
        for file in files[:_MOST_LOCKS]:
            stack.enter_context(claimed(file, lend=lend))
        require_free(files, force)
        yield


def require_free(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        try:
            if path.is_dir():
                raise InputError(f"'{path}' is a folder, and a file is to be written there")
            if path.exists() and not path.is_file():
                raise InputError(f"'{path}' is a device or a pipe, and a file is to be written there")
            if os.path.lexists(path) and not force:
                raise InputError(f"'{path}' exists. Choose another name, or replace it with --force")
            folder = next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())
        except OSError as error:
            raise InputError(f"cannot write '{path}': {error.strerror}") from None
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"cannot write '{path}': '{folder}' is not a folder that can be written to")


@contextlib.contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """Yield a temporary folder on the same disk as `path`."""
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=draft_prefix(target), dir=target.parent) as folder:
        yield Path(folder)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path whose file replaces `path` once it is complete and on the disk. A symbolic link is kept."""
    target = Path(os.path.realpath(path))
    try:
        with scratch_beside(target) as folder:
            yield (draft := folder / path.name)
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Not every system can sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def reserve(file: BinaryIO, size: int) -> None:
    """Allocate disk blocks for `size` bytes, keeping the content. Only setting the length would reserve nothing."""
    file.flush()
    try:
        return os.posix_fallocate(file.fileno(), 0, size)
    except (AttributeError, OSError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
    for start in range(0, size, _BLOCK):
        file.seek(start)
        held = file.read(length := min(_BLOCK, size - start))
        file.seek(start)
        file.write(held.ljust(length, b"\0"))
    file.flush()


def try_the_disk(draft: Path, size: int) -> None:
    """Check with a plain write that the disk has room, because HDF5 does not recover from a failed write."""
    try:
        with draft.open("w+b") as file:
            reserve(file, size)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> Path:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return path


def versions() -> dict[str, str]:
    packages = ("pks", "numba", "numpy", "scipy", "scikit-fem", "meshio", "qdldl", "pyamg", "matplotlib")
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in packages}}
