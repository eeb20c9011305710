import numpy as np
import pytest
import skfem
from scipy import sparse
from skfem.helpers import dot, grad

from pks import meshes
from pks.fem.eigen import neumann_modes
from pks.fem.element import lagrange_element
from pks.fem.linear.choice import _MOST_FOR_FACTORS, Use
from pks.fem.linear.definite import Factors
from pks.fem.space import Space
from pks.meshes import simplex


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (2, 3), (2, 4), (2, 6), (3, 1), (3, 2), (3, 4)])
def test_the_forms_are_those_that_scikit_fem_assembles(dimension, degree):
    shape = meshes.disk(1, 0.5) if dimension == 2 else meshes.cylinder(1, 1, 1)
    space, element = Space(meshes.Mesh(shape.points, shape.cells), degree), lagrange_element(dimension, degree)
    mesh = (skfem.MeshTri if dimension == 2 else skfem.MeshTet)(shape.points.T.copy(), shape.cells.T.copy())
    basis = skfem.Basis(mesh, element, quadrature=(space.tables.points.T, space.tables.weights))
    random = np.random.default_rng(0)
    weight, u = random.random(space.weights.shape), random.random(space.size)
    mass = skfem.BilinearForm(lambda u, v, w: weight * u * v).assemble(basis)
    stiffness = skfem.BilinearForm(lambda u, v, w: weight * dot(grad(u), grad(v))).assemble(basis)
    assert element.doflocs == pytest.approx(simplex.nodes(dimension, degree))
    assert space.matrix(space.mass_entries(weight)) @ u == pytest.approx(mass @ u)
    assert space.matrix(space.stiffness_entries(weight)) @ u == pytest.approx(stiffness @ u)
    assert space.diffusion(weight, u) == pytest.approx(stiffness @ u)
    assert space.load(weight * space.values(u)) == pytest.approx(mass @ u)
    # Neighbours must agree on their nodes, or a polynomial would not be held exactly.
    assert space.values(space.nodes.sum(axis=1) ** degree).ravel() == pytest.approx(space.points.sum(axis=1) ** degree)


def test_multigrid_finds_the_same_eigenvalues(monkeypatch):
    space = Space(meshes.disk(1, 0.1), 2)
    direct = neumann_modes(space)[0]
    monkeypatch.setitem(_MOST_FOR_FACTORS, Use.CONSTANT, (0, 0))
    assert neumann_modes(space)[0] == pytest.approx(direct, rel=1e-9)
    assert direct == pytest.approx([1.8411838**2] * 2 + [3.0542369**2] * 2, rel=1e-4)


def test_a_zero_pivot_in_new_factors_is_noticed():
    factors = Factors(sparse.csr_array([[2.0, 1], [1, 2]]))
    factors.update(sparse.csr_array([[1.0, 1], [1, 1]]))
    assert np.isnan(factors(np.ones(2))).all()
    factors.update(sparse.csr_array([[3.0, 1], [1, 3]]))
    assert factors(np.ones(2)) == pytest.approx([0.25, 0.25])
