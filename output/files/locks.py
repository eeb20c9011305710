"""Locks that give each output one writer. The operating system releases a lock when its process ends in any way."""

import contextlib
import errno
import glob
import os
import platform
import shutil
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from ...base import InputError

_ATTEMPTS = 100
_lent: dict[tuple[int, Path], bool] = {}
"""This maps the thread and the file of each lent lock to the value that `claimed` yielded."""


@contextlib.contextmanager
def claimed(path: Path, *, lend: bool = False) -> Iterator[bool]:
    """Lock a file, and refuse if another writer holds it.

    This yields False on a file system without locks, where only writers on this machine are detected. With `lend`,
    this thread may claim the file again while it holds the lock.
    """
    target = Path(os.path.realpath(path))
    key = (threading.get_ident(), target)
    lock = _beside(target, "lock")
    if key in _lent:
        yield _lent[key]
        return
    new_folders = [folder for folder in target.parents if not folder.exists()]
    try:
        descriptor, has_locks = _take(lock, path)
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror}") from None
    try:
        if has_locks:
            _remove_drafts(target)
        if lend:
            _lent[key] = has_locks
        yield has_locks
    finally:
        _lent.pop(key, None)
        _release(lock, descriptor)
        with contextlib.suppress(OSError):  # The new folders stay if anything was written to them.
            for folder in new_folders:
                folder.rmdir()


def draft_prefix(target: Path) -> str:
    """Return the prefix of a file's drafts. Its next writer removes every folder beside it that has this prefix."""
    return _beside(target, "draft-").name


def _beside(target: Path, ending: str) -> Path:
    name = os.fsencode(target.name)[-200:].decode(errors="ignore")  # A file name has at most 255 bytes.
    return target.with_name(f".{name}.pks-{ending}")


def _take(lock: Path, path: Path) -> tuple[int, bool]:
    for _ in range(_ATTEMPTS):
        try:
            lock.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        except FileNotFoundError:
            continue  # A writer that had made the folder has just removed it.
        try:
            has_locks = _lock(descriptor)
        except (BlockingIOError, PermissionError):
            os.close(descriptor)
            message = f"another command is writing '{path}'. Wait until it has ended, or choose another name"
            raise InputError(message) from None
        # The last writer removes the lock's file, and may have done so since we opened it.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor, has_locks
        os.close(descriptor)
    raise OSError(errno.ENOENT, "its folder keeps vanishing")


def _lock(descriptor: int) -> bool:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:
        _sign(descriptor)
        return False
    return True


def _sign(descriptor: int) -> None:
    """Write this host and process id in place of a lock. Refuse if a live process on this host has written its own."""
    host, _, process = os.read(descriptor, 500).decode(errors="replace").rpartition(" ")
    if host == platform.node() and process.isdecimal():
        with contextlib.suppress(ProcessLookupError, OverflowError):
            os.kill(int(process), 0)  # Signal 0 only tests whether the process exists.
            raise BlockingIOError
    os.ftruncate(descriptor, 0)
    os.pwrite(descriptor, f"{platform.node()} {os.getpid()}".encode(), 0)


def _release(lock: Path, descriptor: int) -> None:
    with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
        if sys.platform == "win32":  # Windows cannot remove an open file.
            os.close(descriptor)
        else:
            stack.callback(os.close, descriptor)
        lock.unlink()


def _remove_drafts(target: Path) -> None:
    for draft in target.parent.glob(f"{glob.escape(draft_prefix(target))}*"):
        shutil.rmtree(draft, ignore_errors=True)
