import itertools

import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pks import compare, meshes, output
from pks.base import InputError
from pks.meshes.files.write import to_meshio
from pks.meshes.split import CORNERS, CURVED, family, further_nodes
from pks.model import Case

POINTS = np.array([[x, y, 0.0] for y in range(2) for x in range(3)])
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4]])
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])


@pytest.fixture
def read(tmp_path):
    def through_a_file(points, *cells):
        meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [(name, np.array(block)) for name, block in cells]))
        return meshes.read(tmp_path / "a.vtu")

    return through_a_file


@pytest.mark.parametrize(
    ("points", "cells", "note"),
    [
        (POINTS, [("triangle", TRIANGLES)], "constant z"),
        (POINTS[:, [2, 0, 1]], [("triangle", TRIANGLES)], "constant x"),
        (Rotation.from_rotvec([1, 2, 3]).apply(POINTS) + 50, [("triangle", TRIANGLES)], "plane"),
        (POINTS, [("quad", QUADS[:1]), ("triangle", TRIANGLES[2:])], "split 1 quad"),
        (POINTS, [("quad", [[0, 1, 4, 3], [1, 2, 5, 5], [1, 5, 4, 4]])], "split 3 quad"),
        (np.vstack([POINTS, [9, 9, 9]]), [("triangle", TRIANGLES)], "1 unused"),
        (POINTS, [("line", [[0, 1]]), ("vertex", [[0]]), ("triangle", TRIANGLES)], "ignored 2"),
        (POINTS, [("triangle", TRIANGLES), ("triangle", TRIANGLES[:2, ::-1])], "2 cell(s) that were listed twice"),
        (POINTS, [("triangle", [*TRIANGLES[:2], *TRIANGLES[2:, ::-1]])], "constant z"),
        (np.vstack([POINTS, POINTS[[1, 4]] + [1e-9, 0, 0]]), [("quad", [[0, 1, 4, 3], [6, 2, 5, 7]])], "merged 2"),
    ],
)
def test_untidy_meshes_give_the_same_domain(read, points, cells, note):
    mesh = read(points, *cells)
    assert mesh.volume == pytest.approx(2)
    assert note in "; ".join(mesh.notes)
    assert compare.threshold(compare.Problem(Case(), mesh)).eigenvalue.value == pytest.approx(np.pi**2 / 4, rel=1e-5)


def test_a_quadrilateral_that_is_not_convex_is_cut_inside(read):
    points = np.array([[0, 0, 0], [2, 1, 0], [4, 0, 0], [2, 3, 0.0]])
    assert [read(points, ("quad", [np.roll(range(4), k)])).volume for k in range(2)] == pytest.approx([4, 4])


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (np.vstack([POINTS, POINTS + 5 * np.eye(3)[0]]), [("quad", [*QUADS, *QUADS + 6])], "2 separate pieces"),
        (POINTS, [("triangle", [[0, 1, 3], [1, 2, 5]])], "2 separate pieces"),
        (
            np.vstack([POINTS, [1, 0.5, 0]]),
            [("quad", QUADS[:1]), ("triangle", [[1, 2, 6], [6, 2, 5], [6, 5, 4]])],
            "hanging",
        ),
        (POINTS, [("triangle", [*TRIANGLES, [0, 1, 2]])], "zero volume"),
        (POINTS, [("triangle", [*TRIANGLES, [0, 1, 3]])], "overlap"),
        (POINTS + np.outer([0, 1, 0, 0, 1, 0], [0, 0, 0.3]), [("triangle", TRIANGLES)], "curved surface"),
        (POINTS, [("line", [[0, 1]])], "no triangles"),
        (POINTS * [1, np.nan, 1], [("triangle", TRIANGLES)], "not finite"),
    ],
)
def test_defects_are_named(read, points, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(points, *cells)


@pytest.mark.parametrize("seed", range(3))
def test_hexahedra_in_any_numbering_are_cut_to_match(read, seed):
    number = np.random.default_rng(seed).permutation(27).reshape(3, 3, 3)
    points = np.empty((27, 3))
    points[number.ravel()] = list(itertools.product(range(3), repeat=3))
    corners = CORNERS["hexahedron"].astype(int)
    mesh = read(
        points, ("hexahedron", [number[tuple((corners + at).T)] for at in itertools.product(range(2), repeat=3)])
    )
    assert (mesh.volume, len(mesh.wall)) == pytest.approx((8, 48))


@pytest.mark.parametrize("name", CURVED)
def test_curved_cells_follow_their_nodes(name):
    from pks.meshes.files.convert import convert

    corners = CORNERS[family(name)]
    points = np.vstack([corners, *(corners[list(group)].mean(axis=0) for group in further_nodes(name))])
    points[:, 0] += 0.2 * points[:, 0] ** 2
    exact = {"triangle": 1 / 2 + 0.4 / 6, "tetra": 1 / 6 + 0.4 / 24}.get(family(name), 1.2)
    assert convert(meshio.Mesh(points, [(name, [range(len(points))])]))[0].volume == pytest.approx(exact)


@pytest.mark.parametrize("extension", ["msh", "vtk", "vtu", "inp", "mesh", "bdf"])
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r\n")])
def test_text_meshes_as_people_save_them(tmp_path, extension, encoding, line_end):
    (clean,) = output.save(meshes.rectangle(2, 1), tmp_path / f"clean.{extension}")
    saved = tmp_path / f"ma boîte.{extension.upper()}"
    saved.write_bytes(clean.read_text().replace("\n", line_end).encode(encoding))
    assert np.array_equal(meshes.read(saved).points, meshes.read(clean).points)


@pytest.mark.parametrize(
    ("extension", "options"),
    [
        *(
            (".msh", {"file_format": kind, "binary": binary})
            for kind in ("gmsh22", "gmsh", "ansys")
            for binary in (True, False)
        ),
        *((extension, {"binary": binary}) for extension in (".vtk", ".vtu", ".ply") for binary in (True, False)),
        (".stl", {"binary": True}),
        *((extension, {}) for extension in (".mesh", ".bdf", ".inp", ".off", ".dat", ".mdpa", ".avs", ".vol")),
    ],
    ids=str,
)
def test_a_truncated_file_is_never_a_smaller_domain(tmp_path, extension, options):
    path = tmp_path / f"a{extension}"
    meshio.write(path, to_meshio(meshes.rectangle(2, 1, 0.2)), **options)
    whole = path.read_bytes()
    assert meshes.read(path).volume == pytest.approx(2)
    for share in np.linspace(0, 0.93, 24):
        path.write_bytes(whole[: int(share * len(whole))])
        try:
            assert meshes.read(path).volume == pytest.approx(2)
        except InputError as error:
            assert path.name in str(error)


def test_abaqus_as_its_preprocessor_writes_it(tmp_path):
    (tmp_path / "nodes.txt").write_text("".join(f"{n + 1}, {x}, {y},\n" for n, (x, y, _) in enumerate(POINTS)))
    (tmp_path / "a.inp").write_text(
        "*Heading\n*Part, name=P\n*Node\n*Include, input=nodes.txt\n*Element, type=CPE4R\n1, 1, 2, 5, 4\n"
        "** a comment ends meshio's block\n2, 2, 3, 6, 5\n*End Part\n*Assembly\n*Instance, name=I, part=P\n"
        "*End Instance\n*Node\n1, 7., 7., 0.\n*Elset, elset=S, instance=I, generate\n1, 2, 1\n*End Assembly\n"
    )
    assert meshes.read(tmp_path / "a.inp").volume == pytest.approx(2)


def test_gmsh_with_only_some_entities_in_a_group(tmp_path):
    (tmp_path / "a.msh").write_text(
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n0 1 1 0\n1 0 0 0 1 0 0 0 0\n1 0 0 0 1 1 0 1 7 1 1\n"
        "$EndEntities\n$Nodes\n1 3 1 3\n2 1 0 3\n1\n2\n3\n0 0 0\n1 0 0\n0 1 0\n$EndNodes\n"
        "$Elements\n2 2 1 2\n1 1 1 1\n1 1 2\n2 1 2 1\n2 1 2 3\n$EndElements\n"
    )
    assert meshes.read(tmp_path / "a.msh").volume == pytest.approx(0.5)


@pytest.mark.parametrize("mesh", [meshes.disk(), meshes.cylinder()])
@pytest.mark.parametrize("extension", ["msh", "vtu", "inp", "xdmf"])
def test_written_shapes_stay_curved(tmp_path, mesh, extension):
    (path,) = output.save(mesh, tmp_path / f"a.{extension}")
    assert meshes.read(path).volume == pytest.approx(np.pi, rel=1e-4)
