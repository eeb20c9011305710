"""The series in polynomials: open walls, radii and cylinders, against exact solutions."""

import numpy as np
import pytest
from scipy import optimize, special

from pks import compare
from pks.base import InputError
from pks.model import load_case
from pks.spectral.bases.box import BoxModes
from pks.spectral.bases.cylinder import CylinderModes
from pks.spectral.bases.directions import HELD, Eigenbasis
from pks.spectral.bases.zernike import ZernikeModes

J01 = special.jn_zeros(0, 1)[0]
ROBIN = optimize.brentq(lambda k: k * np.tan(k) - 3, 0, 1.5)


@pytest.mark.parametrize(
    ("modes", "leaks", "lowest"),
    [
        (BoxModes([1], [2], [False], (400,), 0), {}, [0, (np.pi / 2) ** 2]),
        (BoxModes([0], [1], [False], (24,), 0), {(0, 0): HELD, (0, 1): HELD}, [np.pi**2, 4 * np.pi**2]),
        (BoxModes([0], [1], [False], (24,), 0), {(0, 1): 3.0}, [ROBIN**2]),
        (BoxModes([0], [2], [False], (24,), 1), {(0, 0): HELD}, [(J01 / 2) ** 2]),
        (BoxModes([0], [1], [False], (24,), 2), {(0, 0): HELD}, [np.pi**2, 4 * np.pi**2]),
        (ZernikeModes(1, (4, 12)), {}, [0, special.jnp_zeros(1, 1)[0] ** 2]),
        (CylinderModes(1, 2, (12, 2, 12)), {(3, 0): HELD, (0, 1): HELD}, [J01**2 + (np.pi / 4) ** 2]),
    ],
)
def test_the_eigenvalues_are_those_of_theory(modes, leaks, lowest):
    basis = Eigenbasis(modes.eigenvalues, modes.directions, lambda *side: leaks.get(side, 0.0))
    found = np.sort(basis.eigenvalues[modes.mean_squares > 0])
    assert found[: len(lowest)] == pytest.approx(lowest, rel=1e-10, abs=0)


def series(keys, **options):
    return compare.run(load_case(None, keys), "spectral", **options)


@pytest.mark.parametrize(
    "domain",
    [
        {"shape": "interval", "origin": -1},
        {"shape": "rectangle", "width": 2},
        {"shape": "rectangle", "width": "2*pi", "periodic": "x"},
        {"shape": "box"},
        {"shape": "disk", "radius": 1.5},
        {"shape": "cylinder", "height": 0.7},
    ],
    ids=str,
)
def test_every_shape_takes_a_fixed_value_an_influx_and_a_flow(domain):
    dimension = {"interval": 1, "rectangle": 2, "disk": 2}.get(domain["shape"], 3)
    across = ["0", "y", "y + z^2/2"][dimension - 1]
    n = {"diffusion": 0.5, "taxis": {"c": 1}, "velocity": [0.3, "0.2*sin(x)", 0.5][:dimension]}
    solution = {"n": f"2 + exp(-t)*sin(x + {across})", "c": f"cos(x + t)*(1 + {across})"}
    walls = [{"c": 0, "n": {"influx": "1 - 2*n"}}]
    keys = {"fields": {"n": n, "c": {"diffusion": 1, "reaction": "n - c"}}, "manufactured": solution, "walls": walls}
    run = series(keys | {"domain": domain, "time.end": 0.2}, errors=False)
    assert max(own["max"] for own in run.distance_from_exact.values()) < 2e-5


def test_a_ball_that_is_suddenly_fed_has_honest_bars():
    keys = {"fields.c.diffusion": 1, "walls": [{"c": 1}], "initial.c": 0, "time.end": 0.05}
    found = series(keys | {"domain": {"shape": "ball", "symmetry": "radial"}}).values["c"]
    # Crank (1975), The Mathematics of Diffusion, Eqs. 6.19 and 6.20.
    k = np.arange(1, 40)
    decays = np.exp(-((np.pi * k) ** 2) * 0.05)
    truths = {"min": 1 + 2 * (-1.0) ** k @ decays, "total": 4 / 3 * np.pi * (1 - 6 / np.pi**2 * decays @ (1.0 / k**2))}
    for kind, truth in truths.items():
        assert abs(found[kind].value - truth) <= found[kind].error < 1e-3


def test_a_flow_piles_cells_up_at_a_closed_wall():
    keys = {"fields.n": {"diffusion": 0.1, "velocity": [1]}, "initial.n": 1, "domain.shape": "interval", "time.end": 20}
    run = series(keys)
    assert abs(run.values["n"]["max"].value - 10 / (1 - np.exp(-10))) <= run.values["n"]["max"].error < 1e-2
    assert run.values["n"]["total"].value == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("shape", [{"shape": "interval"}, {"shape": "disk", "symmetry": "radial"}, {"shape": "disk"}])
def test_the_fold_of_bratus_problem(shape):
    keys = {"fields.u": {"diffusion": 1, "reaction": "a*exp(u)"}, "parameters.a": 0.5, "walls": [{"u": 0}]}
    case = load_case(None, keys | {"domain": shape, "initial.u": 0, "time.end": 2})
    result = compare.branch(case, "spectral", vary={"parameters.a": (0.5 if "disk" in str(shape) else 0.4, 4)}, depth=0)
    fold = next(point.at for point in result.special_points if point.kind == "fold")
    assert abs(fold.value - (3.513830719 if shape["shape"] == "interval" else 2)) <= fold.error + 1e-9 < 1e-4


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"walls": [{"where": "(y < 0.01)*(x < 0.4)", "n": 1}]}, "ends in the middle of a side"),
        ({"walls": [{"where": "top", "n": {"influx": "x < 0.4"}}]}, "has a step"),
        ({"domain.shape": "ball"}, "whole ball"),
        ({"walls": [{"n": 1}], "spectral.modes": 600}, "above the limit of 512"),
        ({"spectral.modes": 4000}, "above the limit of 3,162"),
        ({"spectral.modes": 10**9}, "limit of 10,000,000"),
    ],
)
def test_what_no_series_can_do_is_refused_by_name(keys, cause):
    with pytest.raises(InputError, match=cause):
        series({"fields.n.diffusion": 1, "initial.n": 1, "domain.shape": "rectangle"} | keys)


def test_a_population_that_all_but_dies_at_its_walls_grows_back():
    keys = {"fields.n": {"diffusion": 1, "reaction": "where(t > 3, 20, 0)*n"}, "walls": [{"n": 0}], "initial.n": 1}
    peak = series(keys | {"domain.shape": "interval", "time.end": 6}).values["n"]["max"]
    assert abs(peak.value - 4 / np.pi * np.exp(60 - 6 * np.pi**2)) <= peak.error < 0.05


def test_a_fixed_value_that_moves_does_not_shorten_the_steps():
    fields = {"n": {"diffusion": 1, "taxis": {"c": 2}}, "c": {"diffusion": 1, "reaction": "n - c"}}
    keys = {"fields": fields, "walls": [{"where": "left", "c": "1 + 0.5*sin(3*t)"}], "initial": {"n": 1, "c": 1}}
    both = compare.run(load_case(None, keys | {"domain.shape": "interval", "time.end": 2}), "both")
    assert (both.other.scheme, both.agree) == ("series", True)
    assert both.other.steps < 600
