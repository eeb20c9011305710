import math

import numpy as np
import pytest

from pks import meshes
from pks.base import InputError
from pks.meshes import simplex
from pks.meshes.files.defects import require_sound
from pks.meshes.geometry import is_solid_of_revolution, recognise_disk
from pks.meshes.locate import locate
from pks.meshes.refining.refine import graded, refined

SHAPES = [
    (meshes.disk(2, 0.5), 4 * math.pi, 1e-11),
    (meshes.rectangle(3, 1, 0.4), 3, 1e-14),
    (meshes.cylinder(1, 2), 2 * math.pi, 1e-8),
]


@pytest.mark.parametrize(("mesh", "volume", "accuracy"), SHAPES)
def test_shapes_are_sound_and_keep_their_volume_when_refined(mesh, volume, accuracy):
    fine = refined(mesh, 5 - mesh.dimension)
    require_sound(fine)
    assert mesh.volume == pytest.approx(volume, rel=accuracy)
    assert fine.volume == pytest.approx(mesh.volume, rel=1e-12)
    assert is_solid_of_revolution(mesh) == (mesh.curvature is not None)


@pytest.mark.parametrize("mesh", [mesh for mesh, *_ in SHAPES])
def test_points_are_found_in_curved_cells(mesh):
    reference = np.full((1, mesh.dimension), 0.24)
    cells, found, distance = locate(mesh, mesh.place(reference)[:, 0])
    assert (cells == np.arange(len(mesh.cells))).all()
    assert np.abs(found - reference).max() < 1e-9 > distance.max()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("degree", range(1, 21))
def test_quadrature_is_positive_and_exact(dimension, degree):
    points, weights = simplex.quadrature(dimension, degree)
    a, b = degree // 2, degree - degree // 2
    exact = math.factorial(a) * math.factorial(b) / math.factorial(degree + dimension)
    assert weights.min() > 0
    assert weights @ (points[:, 0] ** a * points[:, -1] ** b) == pytest.approx(exact, rel=1e-10)


def test_only_disks_are_disks():
    disk = meshes.disk(1, 0.2)
    moved = recognise_disk(meshes.Mesh(3 * disk.points + [100, -7], disk.cells))
    assert (moved.radius, *moved.centre) == pytest.approx((3, 100, -7))
    assert recognise_disk(meshes.Mesh(disk.points * [1, 1.02], disk.cells)) is None
    assert recognise_disk(meshes.Mesh(disk.points, disk.cells[6:])) is None
    assert recognise_disk(meshes.rectangle(1, 1, 9)) is None


def test_grading_shrinks_the_cells_at_an_inner_corner():
    square = meshes.rectangle(2, 2, 1)
    kept, cells = np.unique(square.cells[:-2], return_inverse=True)
    fine = graded(meshes.Mesh(square.points[kept], cells.reshape(-1, 3)), 5)
    assert fine.volume == pytest.approx(3)
    assert fine.edge_lengths().min() < 1 / 30


def test_a_huge_mesh_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="limit"):
        meshes.disk(1, 1e-9)


@pytest.mark.parametrize("name", ["disk-coarse", "disk-straight", "disk-fine"])
def test_the_samples_are_unit_disks(name):
    assert meshes.describe(meshes.read(meshes.sample(name))).disk_radius == pytest.approx(1)


def test_a_point_is_found_in_a_large_cell_beside_many_small_ones():
    x = np.concatenate([np.linspace(0, 0.1, 201), [1.0]])
    mesh = meshes.Mesh(x[:, None], np.column_stack([np.arange(201), np.arange(1, 202)]))
    cells, found, distance = locate(mesh, np.array([[0.19], [1.01]]))
    assert cells.tolist() == [200, 200]
    assert found.ravel() == pytest.approx([0.1, 1])
    assert distance == pytest.approx([0, 0.01])
