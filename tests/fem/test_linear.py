"""The iterative solvers, against dense ones."""

import numpy as np
import pytest

from pks import meshes
from pks.base import threads
from pks.fem import space as spaces
from pks.fem.linear import multigrid
from pks.fem.linear.definite import Iteration
from pks.fem.linear.krylov import ConjugateResiduals
from pks.fem.space import Space


@pytest.mark.parametrize("degree", [1, 3])
def test_multigrid_in_slabs_solves_and_gives_the_same_on_any_number_of_threads(monkeypatch, degree):
    monkeypatch.setattr(multigrid, "_FEWEST_SHARED", 0)
    monkeypatch.setattr(multigrid, "_ENTRIES_IN_A_SLAB", 2000)
    space = Space(meshes.ball(1.0, 0.15 * degree), degree)
    matrix = space.matrix(space.stiffness.data + 5 * space.mass.data)
    truth = np.cos(space.nodes @ [1, 2, 3])
    found = []
    for cores in (1, 3):
        monkeypatch.setattr(threads, "cores", lambda count=cores: count)
        solve = Iteration(matrix, grids := multigrid.Grids(space), 1e-8)
        solve(matrix @ truth**2)
        found.append(solve(matrix @ truth))
    assert len(grids.ordering.slabs) > 2
    assert found[0] == pytest.approx(truth, abs=1e-7)
    assert np.array_equal(*found)


def test_products_by_cell_are_those_with_the_matrix(monkeypatch):
    monkeypatch.setattr(spaces, "_PRODUCTS_BY_CELL", 0)
    monkeypatch.setattr(spaces, "_POINTS_IN_A_PART", 500)
    space = Space(meshes.ball(1.0, 0.5), 3)
    u = np.random.default_rng(0).random(space.size)
    assert len(space.parts) > 2
    assert space.mass_times(u) == pytest.approx(space.mass @ u, abs=1e-15)


@pytest.mark.parametrize("most_kept", [10, 100])
def test_directions_that_are_kept_spare_products_and_restarts_lose_nothing(most_kept):
    random = np.random.default_rng(1)
    remainder = random.standard_normal((60, 60)) / 14
    products = []
    solve = ConjugateResiduals(lambda vector: products.append(1) or remainder @ vector, 1e-10, most_kept)
    for load in random.standard_normal((6, 60)):
        assert solve(load) == pytest.approx(np.linalg.solve(np.eye(60) - remainder, load), abs=1e-8)
    assert (len(products) <= 60) == (most_kept > 60)
