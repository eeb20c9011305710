import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from pks import compare, meshes, output
from pks.output.exports.mesh_files import write_mesh


@pytest.fixture(scope="module", params=["fem", "spectral", "cylinder"])
def stored(request, benchmark_case, tmp_path_factory):
    path, keys = (
        tmp_path_factory.mktemp("run") / "a.h5",
        {"domain__shape": "cylinder", "fem__size": 0.5} if request.param == "cylinder" else {},
    )
    output.run_to_file(
        benchmark_case(1, time__snapshots=3, **keys), path, "spectral" if request.param == "spectral" else "fem"
    )
    return output.open_run(path)


def assert_holds(grid, fields):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    for name in ("rho", "c", "pressure", "flux"):
        read, written = vtk_to_numpy(grid.GetPointData().GetArray(name)), getattr(fields, name)
        assert np.array_equal(read[:, : written.shape[1]] if name == "flux" else read, written)
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    measure = vtk_to_numpy(
        sizes.GetOutput().GetCellData().GetArray("Area" if fields.points.shape[1] == 2 else "Volume")
    )
    assert measure.min() > 0
    assert measure.sum() == pytest.approx(np.pi, rel=0.01)


@pytest.mark.needs_an_extra
def test_vtk_reads_a_moved_pvd_series(stored, tmp_path):
    readers = pytest.importorskip("vtkmodules.vtkIOXML")
    output.export(stored, tmp_path / "first" / "été & co.pvd")
    moved = Path(shutil.move(tmp_path / "first", tmp_path / "second"))
    parts = list(ElementTree.parse(moved / "été & co.pvd").iter("DataSet"))
    assert [float(part.get("timestep")) for part in parts] == stored.times
    for index, part in enumerate(parts):
        reader = readers.vtkXMLUnstructuredGridReader(file_name=str(moved / part.get("file")))
        reader.Update()
        assert_holds(reader.GetOutput(), stored.fields(index))


@pytest.mark.needs_an_extra
def test_vtk_reads_a_moved_xdmf_series(stored, tmp_path):
    readers = pytest.importorskip("vtkmodules.vtkIOXdmf2")
    output.export(stored, tmp_path / "first" / "a b.xdmf")
    reader = readers.vtkXdmfReader()
    reader.SetFileName(str(Path(shutil.move(tmp_path / "first", tmp_path / "second")) / "a b.xdmf"))
    reader.UpdateInformation()
    for index, t in enumerate(stored.times):
        reader.UpdateTimeStep(t)
        grid = reader.GetOutputDataObject(0)
        assert_holds(grid.GetBlock(0) if hasattr(grid, "GetBlock") else grid, stored.fields(index))


def test_the_flux_is_that_of_the_equation(stored):
    # At t = 0 the attractant is flat, and at the centre ρ = 1 has the slope 0.1 j'_11.
    fields = stored.fields(0)
    centre = np.linalg.norm(fields.points, axis=1).argmin()
    assert fields.flux[centre, :2] == pytest.approx([-2 * 0.18412, 0], abs=0.02)
    assert fields.pressure == pytest.approx(fields.rho + fields.rho**2 / 2)
    assert fields.c == pytest.approx(3)


def test_tables_hold_every_step(stored, tmp_path):
    files = output.export(stored, tmp_path / "a.csv")
    assert np.array_equal(np.genfromtxt(files[0], delimiter=",", names=True)["W_excess"], stored.history.W_excess)
    for modes in files[1:]:
        assert np.genfromtxt(modes, delimiter=",", names=True)["Q_1_1"][0] == pytest.approx(0.2)


@pytest.mark.thorough
def test_pictures_and_a_movie(stored, tmp_path):
    for kind, mark in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        assert output.export(stored, tmp_path / f"a.{kind}", time=0.4)[0].read_bytes().startswith(mark)
    with Image.open(output.export(stored, tmp_path / "a.gif")[0]) as movie:
        assert movie.n_frames == 3


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_mp4(stored, tmp_path):
    assert output.export(stored, tmp_path / "-a %d.mp4")[0].read_bytes()[4:8] == b"ftyp"


def test_nothing_is_overwritten_without_force(stored, pks):
    Path("a_xdmf.h5").write_text("mine")
    assert pks("export", stored.path, "-o", "a.xdmf").status == 2
    assert Path("a_xdmf.h5").read_text() == "mine"
    assert pks("export", stored.path, "-o", "a.xdmf", "--force", "--json").json == {"files": ["a.xdmf", "a_xdmf.h5"]}
    assert pks("export", stored.path, "-o", stored.path, "--force").status == 2


def test_results_show_themselves_in_a_notebook(benchmark_case, paper_branch):
    run = compare.run(benchmark_case(0.1))
    for result in (run, paper_branch, compare.minimize(method="constrained")):
        assert re.search("W_excess|W above the even state", result._repr_html_())
        assert output.plot(result)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["a.post", "a.dato"])
def test_a_format_that_garbles_curved_cells_gets_straight_ones(name, tmp_path):
    disk = meshes.disk(1, 0.4)
    write_mesh(disk, tmp_path / name)
    assert len(meshes.read(tmp_path / name).cells) == len(disk.cells)
