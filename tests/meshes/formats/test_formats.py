"""One rectangle of area 2, in the layouts of other programs."""

import gzip
import struct

import h5py
import numpy as np
import pytest

from pks import meshes, output
from pks.base import InputError
from pks.meshes.files.read import read_source
from pks.meshes.split import further_nodes

POINTS = [(0, 0), (2, 0), (2, 1), (0, 1)]
CELLS = [(1, 2, 3), (1, 3, 4)]


def rows(template, items):
    return "".join(template.format(*item, n=number) + "\n" for number, item in enumerate(items, 1))


def gmsh(version, **sections):
    sections = {"MeshFormat": f"{version} 0 8\n", **sections}
    return "".join(f"${name}\n{body}$End{name}\n" for name, body in sections.items())


def binary_gmsh():
    nodes = struct.pack("<4q3iq4q", 1, 4, 1, 4, 2, 1, 1, 4, 1, 2, 3, 4)
    nodes += b"".join(struct.pack("<5d", x, y, 0, 7, 7) for x, y in POINTS)
    cells = struct.pack("<4q3iq2q3iq8q", 2, 3, 1, 3, 0, 1, 15, 1, 9, 1, 2, 1, 2, 2, 1, *CELLS[0], 2, *CELLS[1])
    layout = b"$MeshFormat\n4.1 1 8\n\1\0\0\0\n$EndMeshFormat\n$Nodes\n%b\n$EndNodes\n$Elements\n%b\n$EndElements\n"
    return layout % (nodes, cells)


FROM_ZERO = [tuple(node - 1 for node in cell) for cell in CELLS]
POLYDATA = "# vtk DataFile Version 4.2\na\nASCII\nDATASET POLYDATA\nPOINTS 4 float\n" + rows("{} {} 0", POINTS)
NETGEN = "mesh3d\ndimension\n2\nfacedescriptors\n1\n1 0 0 1 1\n# a remark\nsurfaceelementsuv\n2\n"
NETGEN += rows("2 1 0 0 3 {} {} {} 0 0 0 0 0 0", CELLS) + "points\n4\n" + rows("{} {} 0", POINTS) + "endmesh\nmore\n"
HALVES = [[(x / 2 + shift, y) for x, y in POINTS] for shift in (0, 1)]
ARRAY = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="ascii">{}</DataArray>'.format
VTU_CELLS = (
    ARRAY("Int32", "connectivity", 1, "0 1 2 3") + ARRAY("Int32", "offsets", 1, 4) + ARRAY("UInt8", "types", 1, 9)
)
NINE = [*POINTS, (1, 0), (2, 0.5), (1, 1), (0, 0.5), (1, 0.5)]
# fmt: off
# ruff: noqa: E501
FILES = {
    "4.0.msh": gmsh(4, Nodes="1 4\n1 2 0 4\n" + rows("{n} {} {} 0", POINTS), Elements="1 2\n1 2 2 2\n" + rows("{n} {} {} {}", CELLS)),
    "parametric.msh": gmsh(4.1, Nodes="1 4 1 4\n2 1 1 4\n1\n2\n3\n4\n" + rows("{} {} 0 7 7", POINTS), Elements="1 2 1 2\n2 1 2 2\n" + rows("{n} {} {} {}", CELLS)),
    "parametric.msh2": gmsh(2.2, ParametricNodes="4\n" + rows("{n}0 {} {} 0 1 1 0.5", POINTS), Elements="2\n" + rows("{n} 2 2 0 1 {}0 {}0 {}0", CELLS)),
    "binary.msh": binary_gmsh(),
    "freefem.msh": "4 2 1\n\n" + rows("{} {} 1", POINTS) + rows("{} {} {} 0", CELLS) + "1 2 1\n",
    "a.vol": NETGEN,
    "a.vol.gz": gzip.compress(NETGEN.encode(), mtime=0),
    "no-dimension.mesh": "MeshVersionFormatted 1\nVertices\n4\n" + rows("{} {} 0", POINTS) + "Triangles 2\n" + rows("{} {} {} 0", CELLS),
    "a.stl": "solid a\n" + rows("facet normal 0 0 1\nouter loop\n{}endloop\nendfacet", [[rows("vertex {} {} 0", [POINTS[k] for k in cell])] for cell in FROM_ZERO]) + "endsolid a\n",
    "a.bdf": "$ no bulk line\n" + rows("GRID    {n:<8}0       {:.2E}{:.2E}0.0-0", POINTS) + rows("CTRIA3,{n},1,{},{},{}", CELLS) + "ENDDATA\n",
    "a.unv": "    -1\n  2411\n" + rows("{n} 1 1 11\n{}.0D+00 {}.0D+00 0.0D+00", POINTS) + "    -1\n    -1\n  2412\n9 21 1 0 7 2\n0 0 0\n1 2\n" + rows("{n} 91 1 0 7 3\n{} {} {}", CELLS) + "    -1\n",
    "a.mphtxt": "2 # sdim\n4 # number of mesh vertices\n0 # lowest mesh vertex index\n\n# Coordinates\n" + rows("{} {}", POINTS) + "1 # number of element types\n4 quad # type name\n\n4 # number of vertices per element\n1 # number of elements\n# Elements\n0 1 3 2\n",
    "old.vtk": POLYDATA + "LINES 1 3\n2 0 1\nPOLYGONS 2 8\n" + rows("3 {} {} {}", FROM_ZERO),
    "new.vtk": POLYDATA + "POLYGONS 3 6\nOFFSETS vtktypeint64\n0 3 6\nCONNECTIVITY vtktypeint64\n" + rows("{} {} {}", FROM_ZERO),
    "grid.vtk": POLYDATA.replace("POLYDATA", "UNSTRUCTURED_GRID") + "CELLS 2 8\n" + rows("3 {} {} {}", FROM_ZERO) + "CELL_TYPES 2\n5\n5\n",
    "pieces.vtu": '<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>' + "".join(f'<Piece NumberOfPoints="4" NumberOfCells="1"><Points>{ARRAY("Float64", "p", 3, rows("{} {} 0", half))}</Points><Cells>{VTU_CELLS}</Cells></Piece>' for half in HALVES) + "</UnstructuredGrid></VTKFile>",
    "pieces.xdmf": '<Xdmf><Domain><Grid GridType="Collection">' + "".join(f'<Grid><Topology Type="Quadrilateral" BaseOffset="1"><DataItem Dimensions="1 4">1 2 3 4</DataItem></Topology><Geometry Type="XY"><DataItem Dimensions="4 2">{rows("{} {}", half)}</DataItem></Geometry></Grid>' for half in HALVES) + "</Grid></Domain></Xdmf>",
    "polar.inp": "*NODE, SYSTEM=C\n1, 0, 0\n2, 2, 0\n3, 2, 90\n*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n*END\n",
    "order2.mesh": "Dimension 2\nVertices 9\n" + rows("{} {} 0", NINE) + "EdgesP2 1\n1 2 5 0\nQuadrilaterals 1\n1 2 3 4 5 6 7 8 9 0\nEnd\n",
    "a.vtp": '<VTKFile type="PolyData" version="0.1"><PolyData><Piece NumberOfPoints="4" NumberOfPolys="1"><Points>'
    f'<DataArray type="Float64" NumberOfComponents="3" format="ascii">{rows("{} {} 0", POINTS)}</DataArray></Points><Polys>'
    '<DataArray type="Int32" Name="connectivity" format="ascii">0 1 2 3</DataArray>'
    '<DataArray type="Int32" Name="offsets" format="ascii">4</DataArray></Polys></Piece></PolyData></VTKFile>',
}
# fmt: on


@pytest.mark.parametrize("name", FILES)
def test_a_sound_file_opens_and_a_cut_one_is_no_other_domain(tmp_path, name):
    whole, path = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode(), tmp_path / name
    path.write_bytes(whole)
    assert meshes.read(path).volume == pytest.approx(2)
    for length in range(0, len(whole), 3):
        path.write_bytes(whole[:length])
        try:
            assert meshes.read(path).volume == pytest.approx(2)
        except InputError as error:
            assert name in str(error)


def test_triangles_pair_of_files(tmp_path):
    (tmp_path / "a.1.node").write_text("# a remark\n4 2 1 1\n" + rows("{n} {} {} 0.5 1", POINTS))
    with pytest.raises(InputError, match=r"a\.1\.ele"):
        meshes.read(tmp_path / "a.1.node")
    (tmp_path / "a.1.ele").write_text("2 3 0\n" + rows("{n} {} {} {}", CELLS))
    assert [meshes.read(tmp_path / f"a.1.{end}").volume for end in ("node", "ele")] == pytest.approx([2, 2])


def test_med_without_groups(tmp_path):
    with h5py.File(tmp_path / "a.med", "w") as file:
        for name, table in (("NOE/COO", POINTS), ("MAI/TR3/NOD", CELLS)):
            file.create_dataset(f"ENS_MAA/a/step/{name}", data=np.transpose(table).ravel()).attrs["NBR"] = len(table)
    assert meshes.read(tmp_path / "a.med").volume == pytest.approx(2)


def test_xdmf_with_functions_in_time(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"points": np.array(POINTS, float), "cells": FROM_ZERO, "0": np.zeros(4), "1": np.ones(4)})
    item = '<DataItem Dimensions="{}" Format="HDF">a.h5:/{}</DataItem>'.format
    steps = rows('<Grid><Attribute Name="rho">{}</Attribute></Grid>', [[item("4 1", step)] for step in "01"])
    (tmp_path / "a.xdmf").write_text(
        f'<Xdmf><Domain><Grid><Topology TopologyType="Triangle">{item("2 3", "cells")}</Topology>'
        f'<Geometry GeometryType="XY">{item("4 2", "points")}</Geometry></Grid>'
        f'<Grid GridType="Collection" CollectionType="Temporal">{steps}</Grid></Domain></Xdmf>'
    )
    assert meshes.read(tmp_path / "a.xdmf").volume == pytest.approx(2)
    assert read_source(tmp_path / "a.xdmf").point_data["rho"].sum() == 4


def test_a_triangle_of_order_five_has_its_nodes_where_gmsh_does():
    places = [(node.count(1), node.count(2)) for node in further_nodes("triangle21")]
    assert places[3:6] == [(4, 0), (4, 1), (3, 2)]
    assert places[11:] == [(0, 1), (1, 1), (3, 1), (1, 3), (2, 1), (2, 2), (1, 2)]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", "(0 grid)\n(2 2)\n(13 (3 1 4 3 2)(\n1 2 1 0))", "Fluent"),
        ("a.wkt", "TIN (((0 1e-05 0, 1 0 0, 0 1 0, 0 1e-05 0)))", "well-known text"),
        ("a.inp", "*NODE\n1, 0, 0\n*ELGEN\n1, 2, 1, 1\n", "ELGEN"),
        ("a.bdf", "GRID,1,,0.,0.,0.\nCTRIAX,1,1,1,2,3\nENDDATA\n", "CTRIAX"),
        ("a.bdf", "GRDSET,,3\nENDDATA\n", "coordinate system"),
        ("a.dat", "ZONE N=3, E=1\nZONE N=3, E=1\n", "several zones"),
        ("a.geo", "Point(1);", "Gmsh"),
        ("a.mphbin", "x", "COMSOL"),
    ],
)
def test_a_format_that_is_left_out_is_named(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        meshes.read(tmp_path / name)
    assert "damaged" not in str(refusal.value)


def test_nastran_includes_are_followed(tmp_path):
    (tmp_path / "More.blk").write_text("CTRIA3,2,1,1,3,4\n")
    points = rows("GRID,{n},,{}.,{}.,0.", POINTS)
    (tmp_path / "a.bdf").write_text(f"BEGIN BULK\n{points}CTRIA3,1,1,1,2,3\ninclude 'More.blk'\nENDDATA\n")
    assert meshes.read(tmp_path / "a.bdf").volume == pytest.approx(2)


@pytest.mark.parametrize("kind", ["vtk", "dato", "post", "f3grid"])
def test_our_own_file_is_refused_when_its_cells_are_cut(tmp_path, kind):
    path = tmp_path / f"a.{kind}"
    output.save(meshes.box(size=1), path)
    whole = path.read_bytes()
    for lost in range(1, 120, 3):
        path.write_bytes(whole[:-lost])
        try:
            assert meshes.read(path).volume == pytest.approx(1)
        except InputError as error:
            assert path.name in str(error)


def test_cell_data_is_not_taken_for_point_data(tmp_path):
    values = "SCALARS {} float\nLOOKUP_TABLE default\n1 1 1 1\n".format
    (tmp_path / "a.vtk").write_text(FILES["old.vtk"] + f"POINT_DATA 4\n{values('c')}CELL_DATA 3\n{values('rho')}")
    with pytest.raises(InputError, match="rho is cell data"):
        output.load_start(tmp_path / "a.vtk")
