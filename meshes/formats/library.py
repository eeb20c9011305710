"""Read through meshio, without its chatter, exits and endless loops."""

import contextlib
import gzip
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ...base import InputError, limits
from ..split import CORNERS, family
from .parsing import MeshFile, assembled, info_of, truncated

# meshio's readers of these formats wait for ever for the rest of a truncated file.
_ENDLESS_AS_TEXT = ("off", "tecplot")
_ENDLESS_AS_BYTES = ("ansys", "mdpa", "ply")


# meshio would pass over these patterns in silence, though they bear on the geometry.
_PASSED_OVER = {
    "tecplot": [(rb"(?ims)^\s*ZONE\b.*^\s*ZONE\b", "it has several zones; save it as one")],
    "su2": [(rb"NZONE\s*=\s*(?!1\b)\d", "it has several zones; save it as one")],
    "permas": [
        (rb"(?is)\$COOR.*\$COOR", "it has several blocks of points; save it with one"),
        (rb"(?i)\$COOR[ \t]+(?!CART)\w|\$INCLUDE", "it has local coordinate systems or included files"),
    ],
    "obj": [(rb"(?m)^(surf|call)\b", "it has free-form surfaces or included files")],
}
_SKIPPING = re.compile(r"(?i)[^.:]*(cannot\s+handle|unsupported)[^.]*")


def read(file: MeshFile, file_format: str) -> meshio.Mesh:
    content = file.plain
    _require_all_to_be_read(content, file_format)
    if file.is_text:
        if file_format in ("vtu", "dolfin-xml"):
            content = without_declaration(content)
        content = content.lstrip(b"\n")
    if file.is_text or file_format == "vtk":  # meshio needs a line end even after binary data.
        content += b"\n"
    source = through_meshio(file, file_format, content)
    # meshio makes do with as many faces of a binary PLY file as it finds.
    promised = re.search(rb"element face (\d+)", content[:2000]) if file_format == "ply" else None
    if promised and sum(map(len, source.cells)) < int(promised[1]):
        raise truncated("it has fewer faces than its header says")
    if any(block.dim > 1 and family(block.type) not in CORNERS for block in source.cells):
        source.info = {"straightened": [], "cell data": []}
        return source  # Unknown cells, such as polygons, are refused by name later.
    mesh = assembled(source.points, ((block.type, np.asarray(block.data)) for block in source.cells if block.dim > 1))
    mesh.cells += [block for block in source.cells if block.dim < 2]
    mesh.point_data = source.point_data
    info_of(mesh)["cell data"] += list(source.cell_data)
    if file_format == "flac3d":
        _require_a_whole_list(file, source)
    return mesh


def _require_all_to_be_read(content: bytes, file_format: str) -> None:
    if content.startswith(b"\x1f\x8b"):
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.MESH_BYTES)
    for pattern, cause in _PASSED_OVER.get(file_format, ()):
        if re.search(pattern, content):
            raise InputError(cause)
    if file_format == "permas" and not re.search(rb"(?i)\$(FIN|END\s+STRUCTURE)", content):
        raise truncated("it has no line $END STRUCTURE")


def _require_a_whole_list(file: MeshFile, source: meshio.Mesh) -> None:
    """Refuse a truncated file in a format without counts or an end mark.

    A cut shows by the line that it splits, or by the points that it strands.
    """
    used = np.unique(np.concatenate([np.ravel(block.data) for block in source.cells]))
    if (file.is_text and not file.text.rstrip(" ").endswith("\n")) or len(used) < len(source.points):
        raise truncated("its last line has no end, or some of its points are in no cell")


def without_declaration(xml: bytes) -> bytes:
    """Remove the XML declaration, which may name an encoding that the text no longer has."""
    return re.sub(rb"\A\s*<\?xml[^>]*>", b"", xml)


def through_meshio(file: MeshFile, file_format: str, content: bytes) -> meshio.Mesh:
    with tempfile.TemporaryDirectory() as folder:
        suffixes = "".join(file.path.suffixes[-1 - (file.path.suffix.lower() == ".gz") :])
        clean = Path(folder, f"mesh{suffixes.lower()}")
        clean.write_bytes(content)
        return _parse(clean, file_format)


def unreadable(file_format: str, error: BaseException) -> InputError:
    detail = "" if isinstance(error, SystemExit) else f" ({type(error).__name__}: {str(error)[:100]})"
    return InputError(f"pks cannot read it as a {file_format} file{detail}. If it is whole, save it as .msh or .vtu")


class _FiniteFile(io.FileIO):
    """A file that raises an error when it is read past its end again and again."""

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
            source = _read_to_its_end(path, file_format)
    except ImportError as error:
        raise InputError(f"the {file_format} format needs the Python package {error.name}") from None
    except (Exception, SystemExit) as error:
        raise unreadable(file_format, error) from None
    if skipped := _SKIPPING.search(" ".join(chatter.getvalue().split())):
        raise InputError(f"part of it cannot be read ({skipped[0].strip()[:100]}). Save it with plain cells, as .vtu")
    return source


def _read_to_its_end(path: Path, file_format: str) -> meshio.Mesh:
    if file_format not in _ENDLESS_AS_TEXT + _ENDLESS_AS_BYTES:
        return meshio.read(path, file_format)
    with io.BufferedReader(_FiniteFile(path)) as file:
        return meshio.read(file if file_format in _ENDLESS_AS_BYTES else io.TextIOWrapper(file, "utf-8"), file_format)
