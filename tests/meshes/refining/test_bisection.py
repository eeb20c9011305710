import numpy as np
import pytest

from pks import meshes
from pks.meshes.refining.bisection import Bisection, fitted, replayed
from pks.meshes.refining.thinning import thinned

SHAPES = {"disk": meshes.disk(), "rectangle": meshes.rectangle(), "cylinder": meshes.cylinder(size=0.5)}


def towards_the_wall(points):
    return 0.05 + 0.5 * np.linalg.norm(points - np.eye(points.shape[1])[0], axis=1)


@pytest.mark.parametrize("base", SHAPES.values(), ids=SHAPES)
def test_a_fitted_mesh_is_conforming_and_keeps_its_curved_wall(base):
    mesh = fitted(base, towards_the_wall)
    assert (mesh.edge_lengths().max(axis=1) < 1.1 * towards_the_wall(mesh.points)[mesh.cells].min(axis=1)).all()
    assert mesh.volume == pytest.approx(base.volume, rel=1e-7)
    # A hanging node would make facets inside look like the wall.
    x, y, *z = mesh.points[mesh.wall].transpose(2, 0, 1)
    levels = [np.hypot(x, y) - 1, *z, *(height - 1 for height in z)] if base.curvature else [x, y, x - 1, y - 1]
    assert np.abs(levels).max(axis=2).min(axis=0).max() < 1e-4


@pytest.mark.parametrize("base", SHAPES.values(), ids=SHAPES)
def test_a_bisection_is_replayed_from_its_parents_and_coarsens_to_its_base(base):
    fine, _ = Bisection.of(base).resized(towards_the_wall(base.points))
    again = replayed(base, fine.parents).mesh
    assert np.array_equal(again.cells, fine.mesh.cells)
    assert np.array_equal(again.points, fine.mesh.points)
    assert not fine.is_the_base
    assert fine.resized(np.full(len(fine.mesh.points), 10.0))[0].is_the_base


def test_a_thinned_mesh_has_the_same_domain():
    mesh = meshes.disk(size=0.05)
    assert len(thinned(mesh).points) < 0.5 * len(mesh.points)
    assert thinned(mesh).volume == pytest.approx(mesh.volume, rel=1e-12)
