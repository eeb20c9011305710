"""Read a mesh file with the reader for its format."""

import contextlib
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import meshio

from ...base import InputError, limits
from ...base.files import read_bytes
from ..formats import (
    abaqus,
    comsol,
    fluent,
    freefem,
    gmsh,
    library,
    med,
    medit,
    nastran,
    netgen,
    polydata,
    stl,
    triangle,
    unv,
    vtk_grids,
    xdmf,
)
from ..formats.parsing import MeshFile
from ..mesh import Mesh
from .convert import convert

SAMPLES = Path(__file__).parents[1] / "samples"

_Reader = Callable[[MeshFile], meshio.Mesh]
_OWN: dict[str, tuple[str, _Reader]] = {
    **dict.fromkeys((".msh1", ".msh2", ".msh22", ".msh4", ".msh40", ".msh41", ".gmsh"), ("Gmsh", gmsh.read)),
    **dict.fromkeys((".bdf", ".nas", ".fem"), ("Nastran", nastran.read)),
    **dict.fromkeys((".node", ".ele"), ("Triangle or TetGen", triangle.read)),
    **dict.fromkeys((".vol", ".vol.gz"), ("Netgen", netgen.read)),
    **dict.fromkeys((".xdmf", ".xmf"), ("XDMF", xdmf.read)),
    ".inp": ("Abaqus", abaqus.read),
    ".med": ("MED", med.read),
    ".mesh": ("Medit", medit.read),
    ".mphtxt": ("COMSOL", comsol.read),
    ".stl": ("STL", stl.read),
    ".unv": ("universal", unv.read),
    ".vtk": ("VTK", polydata.read_legacy),
    ".vtu": ("VTK", vtk_grids.read_xml),
    ".vtp": ("VTK", polydata.read_xml),
}
_LEFT_OUT = {
    **dict.fromkeys(
        (".geo", ".geo_unrolled", ".step", ".stp", ".brep", ".iges", ".igs"),
        "a geometry and not yet a mesh. Mesh it in Gmsh, and save that as .msh",
    ),
    **dict.fromkeys(
        (".cas", ".cas.h5", ".msh.h5", ".cas.gz"), "a file of ANSYS Fluent. Export its mesh as Nastran or Abaqus"
    ),
    **dict.fromkeys((".mph", ".mphbin"), "a binary file of COMSOL. Export the mesh as .mphtxt"),
    **dict.fromkeys(
        (".pvd", ".pvtu", ".vtm", ".vti", ".vts", ".vtr", ".foam"),
        "no single VTK grid. In ParaView, apply Merge Blocks and save as .vtu",
    ),
    ".wkt": "well-known text, which pks neither reads nor writes. Save the mesh as .msh or .vtu",
    ".poly": "an outline for Triangle. Run triangle -pq on it, and give the .ele file",
    ".edp": "a script of FreeFEM. Add savemesh to it, and give the .msh file",
    ".hdf": "a study of Salome. Export the mesh as .med or .unv",
    ".cdb": "an archive of ANSYS Mechanical. Export the mesh as Nastran or Abaqus",
    ".neu": "a neutral file of Gambit. Export the mesh as Nastran or Abaqus",
}


def read(path: str | Path) -> Mesh:
    """Read a file as a sound mesh of triangles or tetrahedra. Its `notes` say what was mended.

    Args:
        path: Its extension tells the format.

    Example:
        >>> meshes.read(meshes.sample("disk-coarse"))
    """
    source = read_source(Path(path))
    with naming(Path(path)):
        return convert(source)[0]


def sample(name: str) -> Path:
    """The path of a mesh of a disk that ships with pks.

    Args:
        name: "disk-coarse", "disk-fine" or "disk-straight".

    Example:
        >>> meshes.sample("disk-fine")
    """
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
    file = MeshFile(path, read_bytes(path, "mesh file", limits.MESH_BYTES))
    with naming(path):
        name, reader = _identify(file)
        if not file.raw.strip():
            raise InputError("it is empty")
        try:
            return reader(file)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, OSError, EOFError, SyntaxError, StopIteration, zlib.error) as error:
            raise library.unreadable(name, error) from None


def _identify(file: MeshFile) -> tuple[str, _Reader]:
    through_meshio = {
        s: (names[0], partial(library.read, file_format=names[0])) for s, names in meshio.extension_to_filetypes.items()
    }
    known = through_meshio | _OWN
    name = file.path.name.lower()
    if name.endswith(".msh"):  # Three programs use this extension.
        head = file.plain[:200].lstrip()
        if re.match(rb"\(\s*\d", head):
            return "Fluent", fluent.read
        return ("FreeFEM", freefem.read) if re.match(rb"\d+\s+\d+\s+\d+\s", head) else ("Gmsh", gmsh.read)
    if left_out := next((what for suffix, what in _LEFT_OUT.items() if name.endswith(suffix)), None):
        raise InputError(f"it is {left_out}")
    if found := next((reader for suffix, reader in known.items() if name.endswith(suffix)), None):
        return found
    raise InputError(f"unknown extension; pks reads {' '.join(sorted(known.keys() - _LEFT_OUT.keys()))}")
