import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pks import compare, meshes
from pks.base import InputError
from pks.model import Case, Start
from pks.model.modes import bessel

DISK = bessel.zero(1, 1) ** 2


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({}, (1 + DISK) / 2),
        ({"domain__radius": 1e-3}, (1 + DISK * 1e6) / 2),
        ({"domain__shape": "rectangle", "domain__width": 7}, (1 + math.pi**2 / 49) / 2),
        ({"domain__shape": "cylinder"}, (1 + DISK) / 2),
        ({"domain__shape": "cylinder", "domain__height": 4}, (1 + math.pi**2 / 16) / 2),
        ({"model__pressure": "log", "model__rho0": 2}, (1 + DISK) / 8),
        ({"model__pressure": "power", "model__exponent": 3, "model__rho0": 2}, 1 + DISK),
        ({"initial__rho": "3 + x"}, 1 + DISK),
        ({"fem__degree": 2}, (1 + DISK) / 2),
    ],
    ids=str,
)
def test_the_bar_holds_the_exact_threshold(case, keys, exact):
    found = compare.threshold(case(**keys))
    assert found.tolerance_met
    assert abs(found.threshold.value - exact) <= found.threshold.error <= 1e-5 * exact


def test_a_singular_corner_gets_an_honest_bar():
    square = meshes.rectangle(2, 2, 1)
    kept, cells = np.unique(square.cells[:-2], return_inverse=True)
    found = compare.threshold(compare.Problem(Case(), meshes.Mesh(square.points[kept], cells.reshape(-1, 3))))
    # The first Neumann eigenvalue of the L-shaped domain, a standard benchmark value.
    assert abs(found.eigenvalue.value - 1.47562182408) <= found.eigenvalue.error
    assert found.tolerance_met


def test_a_tolerance_out_of_reach_is_said_to_be(case):
    found = compare.threshold(case(fem__degree=1), 1e-9)
    assert not found.tolerance_met
    assert "not met" in found.notes[0]
    assert abs(found.threshold.value - (1 + DISK) / 2) <= found.threshold.error


def test_no_threshold_without_chemotaxis(case):
    with pytest.raises(InputError, match="chi0"):
        compare.threshold(case(model__chi0=0))


@settings(max_examples=12)
@given(st.floats(0, 6.3), st.floats(-6, 6), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_moving_turning_renumbering_and_rescaling_change_nothing(case, angle, log_scale, shift, seed):
    base, scale, random = meshes.rectangle(2, 1, 0.25), 10**log_scale, np.random.default_rng(seed)
    number = random.permutation(len(base.points))
    points = np.empty_like(base.points)
    points[number] = scale * (base.points @ Rotation.from_rotvec([0, 0, angle]).as_matrix()[:2, :2] + shift)
    moved = meshes.Mesh(points, np.sort(random.permutation(number[base.cells]), axis=1))

    def results(mesh, scale, along):
        start = Start(lambda points: (1 + 0.3 * np.cos(np.pi / 2 * along(points)), None))
        problem = compare.Problem(
            case(model__nu0=scale**2, model__D0=scale**2, model__chi0=4 * scale**2, time__end=1, fem__dt=0.1),
            mesh,
            start,
        )
        return compare.threshold(problem).threshold.value, compare.run(problem).history.spread[-1]

    direction = points[number[-1]] - points[number[4]]
    turned = results(moved, scale, lambda at: 2 * (at - points[number[0]]) @ direction / (direction @ direction))
    assert turned == pytest.approx(results(base, 1, lambda at: at[:, 0]), rel=1e-7)
