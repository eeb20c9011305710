import numpy as np
import pytest

from pks import compare
from pks.compare.steady.minimum import crossing
from pks.model import Model
from pks.spectral.bases.bessel import basis_of
from pks.spectral.paper.galerkin import ModeEquations
from pks.spectral.paper.minimise import ModeEnergy
from pks.spectral.paper.truncation import OfADisk


@pytest.mark.parametrize("size", [0.05, 3])
def test_the_gradient_is_exact_inside_and_outside_the_constraint(size):
    landscape = ModeEnergy(model := Model(D0=2, nu0=0.5, chi0=3), OfADisk(ModeEquations(model, 1.5, basis_of(3, 3))))
    R, change = size * np.random.default_rng(0).standard_normal((2, 15)) / landscape.z
    difference = (landscape.W_excess(R + 1e-6 * change) - landscape.W_excess(R - 1e-6 * change)) / 2e-6
    assert landscape.gradient(R) @ change == pytest.approx(difference, rel=1e-6)


def test_the_constrained_minimum():
    minimum = compare.minimize(method="constrained")
    assert minimum.W_excess == pytest.approx(-0.42110, abs=1e-5)
    assert (minimum.Q["1,1"], minimum.A) == pytest.approx((1.655, 1.848), abs=1e-3)
    assert 0 <= minimum.rho_min < 1e-6


def test_the_descent_jams_above_it():
    minimum = compare.minimize()
    assert minimum.gamma == 1e-5
    assert -0.42110 < minimum.W_excess < -0.2
    assert minimum.rho_min >= 0


def test_the_branches_cross(case):
    assert crossing(compare.Problem(case()), 2.26) == pytest.approx(2.152, abs=5e-4)
    assert compare.minimize(case(model__f0=2.14), "constrained").W_excess == pytest.approx(0, abs=1e-9)
    assert compare.minimize(case(model__f0=2.14), "constrained", start="aggregate").W_excess > 0.01
