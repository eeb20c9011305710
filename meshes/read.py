"""Reading mesh files through meshio."""

import contextlib
import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import meshio

from ..base import InputError, limits
from ..base.files import decode, read_bytes
from .convert import convert
from .mesh import Mesh
from .text_formats import prepare

SAMPLES = Path(__file__).parent / "samples"

# These name other files beside them, so they are read where they lie.
_WITH_COMPANIONS = ("xdmf", "tetgen")
# meshio's readers of these wait for ever for the rest of a truncated file.
_ENDLESS_AS_TEXT = ("nastran", "off", "tecplot")
_ENDLESS_AS_BYTES = ("ansys", "mdpa", "ply")


def read(path: str | Path) -> Mesh:
    """Any file that meshio reads, as a sound mesh of triangles or tetrahedra. `Mesh.notes` says what was changed."""
    source = read_source(Path(path))
    with naming(Path(path)):
        return convert(source)[0]


def sample(name: str) -> Path:
    """The path of a disk that ships with pks."""
    known = {path.stem: path for path in sorted(SAMPLES.iterdir())}
    if name not in known:
        raise InputError(f"there is no sample mesh '{name}'; there are {', '.join(known)}")
    return known[name]


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"mesh file '{path}': {error}") from None


def read_source(path: Path) -> meshio.Mesh:
    raw = read_bytes(path, "mesh file", limits.MESH_BYTES)
    with naming(path), tempfile.TemporaryDirectory() as folder:
        suffix, file_format = _identify(path, raw)
        if file_format in _WITH_COMPANIONS:
            return _parse(path, file_format)
        text = decode(raw)
        clean = Path(folder, f"mesh{suffix}")
        clean.write_bytes(raw if text is None else prepare(file_format, text, path).encode())
        # meshio makes do with as many faces of a binary PLY file as it finds.
        promised = re.search(rb"element face (\d+)", raw[:2000]) if file_format == "ply" else None
        del raw, text
        source = _parse(clean, file_format)
        if promised and sum(map(len, source.cells)) < int(promised[1]):
            raise InputError("it is truncated: it has fewer faces than its header says")
        return source


def _identify(path: Path, raw: bytes) -> tuple[str, str]:
    suffix = next((s for s in meshio.extension_to_filetypes if path.name.lower().endswith(s)), None)
    if suffix is None:
        raise InputError(f"unknown extension; meshio reads {' '.join(sorted(meshio.extension_to_filetypes))}")
    if not raw.strip():
        raise InputError("it is empty")
    if suffix == ".msh":
        return suffix, "ansys" if re.match(rb"\W{0,3}\s*\(\s*\d", raw[:4096].replace(b"\0", b"")) else "gmsh"
    return suffix, meshio.extension_to_filetypes[suffix][0]


class _FiniteFile(io.FileIO):
    """Raises when it is read past its end again and again."""

    _empty_reads = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._empty_reads = 0 if count else self._empty_reads + 1
        if self._empty_reads > 100:
            raise EOFError("the file ends too early")
        return count


def _parse(path: Path, file_format: str) -> meshio.Mesh:
    # meshio prints to both streams, and ends the process on a file that it cannot parse.
    chatter = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(chatter),
            contextlib.redirect_stderr(chatter),
            warnings.catch_warnings(action="ignore"),
        ):
            if file_format not in _ENDLESS_AS_TEXT + _ENDLESS_AS_BYTES:
                return meshio.read(path, file_format)
            with io.BufferedReader(_FiniteFile(path)) as file:
                stream = file if file_format in _ENDLESS_AS_BYTES else io.TextIOWrapper(file, "utf-8")
                return meshio.read(stream, file_format)
    except ImportError as error:
        raise InputError(f"the {file_format} format needs the Python package {error.name}") from None
    except (Exception, SystemExit) as error:
        detail = "" if isinstance(error, SystemExit) else f" ({type(error).__name__}: {str(error)[:100]})"
        raise InputError(f"it is truncated, damaged or not a {file_format} file{detail}") from None
