"""Writing files without losing any."""

import contextlib
import os
import platform
import tempfile
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

from ..base import InputError


def require_free(paths: Iterable[Path], force: bool) -> None:
    """Called before the work, so that no result is computed that cannot be kept."""
    for path in paths:
        try:
            if path.is_dir():
                raise InputError(f"'{path}' is a folder, and a file is to be written there")
            if os.path.lexists(path) and not force:
                raise InputError(f"'{path}' exists. Choose another name, or replace it with --force")
            folder = next(parent for parent in path.absolute().parents if parent.exists())
        except OSError as error:
            raise InputError(f"cannot write '{path}': {error.strerror}") from None
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"cannot write '{path}': '{folder}' is not a folder that can be written to")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A place to write, whose files take their places beside `path` only when they are whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".pks-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        yield draft
        os.replace(draft, path)


def write_text(path: Path, text: str) -> Path:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return path


def versions() -> dict[str, str]:
    packages = ("pks", "numba", "numpy", "scipy", "scikit-fem", "meshio", "qdldl", "pyamg", "matplotlib")
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in packages}}
