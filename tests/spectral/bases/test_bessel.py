import numpy as np
import pytest
from scipy import special

from pks.model import Model
from pks.spectral.bases.bessel import basis_of
from pks.spectral.bases.polar_grid import PolarGrid
from pks.spectral.paper.galerkin import ModeEquations
from pks.spectral.paper.marching import steps_for


@pytest.mark.parametrize(("P", "M"), [(1, 4), (3, 3), (9, 7)])
def test_projection_undoes_evaluation(P, M):
    basis, random = basis_of(P, M), np.random.default_rng(0)
    grid, coefficients = PolarGrid(basis), random.standard_normal(basis.size)
    values = grid.values(coefficients)
    assert grid.project(values) == pytest.approx(coefficients, abs=1e-11)
    assert basis.at(coefficients, grid.r, grid.theta) == pytest.approx(values, abs=1e-12)
    assert basis.project(grid.r, grid.theta, grid.shares * values) == pytest.approx(coefficients, abs=1e-11)
    turned = basis.rotated(coefficients, 0.4)
    assert basis.at(turned, grid.r, grid.theta + 0.4) == pytest.approx(values, abs=1e-12)


def test_a_mode_is_its_bessel_function():
    basis, r = basis_of(9, 7), np.linspace(0, 1, 50)
    mode = np.eye(basis.size)[basis.index(8, 7, sine=True)]
    j = special.jnp_zeros(8, 7)[-1]
    assert basis.at(mode, r, r) == pytest.approx(special.jv(8, j * r) * np.sin(8 * r), abs=1e-13)
    assert basis.highest(mode) == pytest.approx(special.jv(8, special.jnp_zeros(8, 1)[0]), rel=1e-7)


def test_the_jacobian_and_the_folded_step_match_the_rate():
    system, random = (
        ModeEquations(Model(D0=2, nu0=0.5, kappa=0.7, rho0=1.3), 1.5, basis_of(3, 3)),
        np.random.default_rng(0),
    )
    state, change = 0.1 * random.standard_normal((2, 31))
    difference = (system.rate(state + 1e-5 * change) - system.rate(state - 1e-5 * change)) / 2e-5
    assert system.jacobian(state) @ change == pytest.approx(difference, abs=1e-7)
    assert steps_for(system, 1e-3)(state, 1)[0] == pytest.approx(state + 1e-3 * system.rate(state), abs=1e-13)
