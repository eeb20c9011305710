import numpy as np
import pytest
from scipy import special

from pks.spectral.bases import axes
from pks.spectral.bases.box import BoxModes
from pks.spectral.bases.disk import DiskModes
from pks.spectral.bases.extremes import highest

BASES = {
    "interval": lambda: BoxModes([-1], [3], [False], (12,)),
    "strip": lambda: BoxModes([0, 2], [3, 2], [True, False], (10, 8)),
    "box": lambda: BoxModes([0, 0, 0], [1, 2, 3], [False, True, True], (6, 8, 6)),
    "disk": lambda: DiskModes(2.0, (7, 6)),
}


@pytest.fixture(params=[*BASES, "strip by fast transforms", "box by fast transforms"])
def series(request, monkeypatch):
    if "fast" in request.param:
        monkeypatch.setattr(axes, "_DENSE", 0)
    modes = BASES[request.param.split()[0]]()
    return modes, np.random.default_rng(0).standard_normal(modes.shape) * (modes.mean_squares > 0)


def test_projection_undoes_evaluation(series):
    modes, coefficients = series
    values = modes.values(coefficients)
    assert modes.project(values) == pytest.approx(coefficients, abs=1e-7)
    assert modes.at(coefficients, modes.points) == pytest.approx(values.ravel(), abs=1e-10)
    assert modes.weights @ values.ravel() / modes.volume == pytest.approx(coefficients.flat[0], abs=1e-10)


def test_the_modes_are_eigenfunctions(series):
    modes, coefficients = series
    laplacian = modes.project(None, modes.with_gradient(coefficients)[1])
    assert laplacian == pytest.approx(-modes.eigenvalues * coefficients, abs=1e-7 * modes.eigenvalues.max())


def test_slopes_at_any_place(series):
    modes, coefficients = series
    points = 0.9 * modes.points[::7] + 0.1 * modes.points.mean(axis=0)
    for axis, step in enumerate(1e-6 * np.eye(points.shape[1])):
        difference = (modes.at(coefficients, points + step) - modes.at(coefficients, points - step)) / 2e-6
        assert modes.at(coefficients, points, axis) == pytest.approx(difference, abs=1e-5)


def test_no_sample_is_above_the_highest_value(series):
    modes, coefficients = series
    coefficients = coefficients / (1 + modes.eigenvalues)
    sampled = modes.on_lattice(coefficients, [np.linspace(*span, 120) for span in modes.spans]).max()
    assert sampled - 1e-9 <= highest(modes, coefficients, modes.values(coefficients)) < sampled + 0.02


def test_high_bessel_functions_are_exact():
    modes = DiskModes(1.0, (40, 30))
    coefficients, r = np.zeros(modes.shape), np.linspace(0, 1, 50)
    coefficients[37, 0, 28] = 1
    expected = special.jv(37, special.jnp_zeros(37, 29)[-1] * r)
    assert modes.at(coefficients, np.column_stack([r, 0 * r])) == pytest.approx(expected, abs=1e-12)
