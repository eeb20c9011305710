import numpy as np
import pytest

from pks.model import Model
from pks.model.modes import bessel

MU1 = bessel.zero(1, 1) ** 2


def test_thresholds_of_the_paper():
    assert Model().threshold(MU1) == pytest.approx(2.194978858336, abs=1e-11)
    assert Model(kappa=0).threshold(MU1) == pytest.approx(1.097489429, abs=1e-9)


def test_the_growth_rate_is_the_leading_eigenvalue_of_the_linearised_system():
    model, k2 = Model(chi0=3, f0=7, g0=0.4, nu0=2, D0=0.5, rho0=1.7, kappa=0.3), 5.0
    matrix = [[-k2 * 1.7 * 0.5 * (1 + 0.3 * 1.7), k2 * 3 * 1.7], [7, -0.4 - 2 * k2]]
    assert model.growth_rate(k2) == pytest.approx(np.linalg.eigvals(matrix).max())
    assert model.replace(f0=model.threshold(k2)).growth_rate(k2) == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("p", range(4))
def test_radial_modes_have_no_flux_at_the_rim(p):
    assert np.diff(bessel.radial(p, 2, np.array([1 - 1e-5, 1 + 1e-5])))[0] == pytest.approx(0, abs=1e-12)
