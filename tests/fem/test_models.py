"""Both schemes on other models and domains than the paper's, against exact solutions."""

import math
from importlib import resources

import numpy as np
import pytest
from scipy.optimize import brentq

from pks import compare, output
from pks.model import load_case

SCHEMES = ["galerkin", "lumped"]
LINE = {"domain.shape": "interval", "domain.width": "pi"}
ALL_TERMS = {
    "model.pressure": "rho + rho^3/3",
    "model.sensitivity": "1/(1 + c*rho)",
    "model.growth": "rho*(1 - rho)*c",
    "model.production": "2*rho/(1 + rho)",
}


def run(keys, method="fem"):
    return compare.run(load_case(None, keys), method, errors=False)


@pytest.mark.parametrize("scheme", [*SCHEMES, "euler"])
def test_a_uniform_start_follows_the_logistic_curve(scheme):
    keys = {"model.growth": "r*rho*(1 - rho/2)", "parameters.r": 1.5, "initial.rho": 0.1, "time.end": 2, "model.f0": 1}
    if scheme == "euler":
        result = run(keys | {"spectral.dt": 1e-4}, "spectral")
    else:
        result = run(keys | {"fem.scheme": scheme, "fem.size": 0.5, "fem.tolerance": 1e-7})
    assert result.rho_max == pytest.approx(2 / (1 + 19 * math.exp(-3)), rel=1e-4)
    assert result.mass_drift < 1e-10
    assert result.as_dict()["W_excess"] is None


def manufactured(tau):
    """ρ = 1 + A cos x and c = 2 + B cos x, with A = e^−t/2 and B = 0.3 (1 + t). G and P hold what that takes."""
    A, B = "(exp(-t)/2)", "(0.3*(1 + t))"
    rho, c, rho_x, c_x = f"(1 + {A}*cos(x))", f"(2 + {B}*cos(x))", f"(-{A}*sin(x))", f"(-{B}*sin(x))"
    spreading = f"(1 + 3*{rho}^2)*{rho_x}^2 - ({rho} + {rho}^3)*{A}*cos(x)"
    drift = f"({rho_x} - {rho}^2*{c_x})/(1 + {rho}*{c})^2*{c_x} - {rho}/(1 + {rho}*{c})*{B}*cos(x)"
    rest = f"-{A}*cos(x) - ({spreading}) + 4*({drift})"
    return LINE | ALL_TERMS | {
        "model.tau": tau,
        "model.f0": 1,
        "model.growth": f"rho*(({rho} - rho)*c + ({rest})/{rho})",
        "model.production": f"2*rho/(1 + rho) - 2*{rho}/(1 + {rho}) + {c} + ({B} + 0.3*tau)*cos(x)",
        "initial.rho": "1 + cos(x)/2",
        "initial.c": "2 + 0.3*cos(x)",
        "time.end": 0.5,
    }  # fmt: skip


@pytest.mark.parametrize("tau", [0, 2])
@pytest.mark.parametrize(("scheme", "degree"), [("galerkin", 1), ("galerkin", 3), ("lumped", 1)])
def test_a_manufactured_solution_with_all_terms_has_its_order(scheme, degree, tau):
    x, errors = np.linspace(0, math.pi, 499), []
    for cells in (8, 16) if degree > 1 else (32, 64):
        settings = {"fem.scheme": scheme, "fem.degree": degree, "fem.size": math.pi / cells, "fem.tolerance": 1e-8}
        rho = run(manufactured(tau) | settings).sample(x[:, None])[0]
        errors.append(np.linalg.norm(rho - 1 - math.exp(-0.5) / 2 * np.cos(x)))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.2)


@pytest.mark.parametrize("scheme", [pytest.param("galerkin", marks=pytest.mark.thorough), "lumped"])
def test_the_bump_on_an_interval(scheme):
    """Of Carrillo, Chen, Wang, Wang and Zhang (2020): ρ = A (cos ωx − cos ωl)₊, with ω² = χ − 1."""
    omega = math.sqrt(5)
    edge = brentq(lambda x: math.tan(omega * x) / omega - math.tanh(x - math.pi), 1.6 / omega, math.pi / omega)
    height = math.pi / (math.sin(omega * edge) / omega - edge * math.cos(omega * edge))
    keys = LINE | {"model.kappa": 0, "model.chi0": 6, "model.f0": 1, "initial.rho": "1 + 0.9*cos(x)", "time.end": 40}
    result = compare.run(load_case(None, keys | {"fem.scheme": scheme}))
    assert abs(result.rho_max - height * (1 - math.cos(omega * edge))) <= result.errors.rho_max < 2e-2
    assert result.lowest_density >= 0
    assert result.W_rise_relative < 1e-10


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("keys", "wave", "k2"),
    [
        (LINE | {"model.tau": 0, "model.g0": 0}, "cos(2*x)", 4),
        (LINE | {"model.tau": 0, "model.chi0": -2}, "cos(x)", 1),
        (LINE | {"model.tau": 0, "domain.periodic": True}, "sin(2*x + 1)", 4),
        ({"model.tau": 0, "domain.shape": "rectangle", "domain.periodic": True}, "sin(2*pi*y + 1)", 4 * math.pi**2),
    ],
)
def test_a_small_wave_grows_at_its_rate(scheme, keys, wave, k2):
    model = load_case(None, keys).model
    rate = k2 * (model.chi0 * model.f0 / (model.g0 + k2) - 2)
    result = run(keys | {"initial.rho": f"1 + 1e-4*{wave}", "time.end": 1 / abs(rate), "fem.scheme": scheme})
    growth = math.log(result.history.spread[-1] / result.history.spread[0])
    assert growth == pytest.approx(math.copysign(1, rate), rel=3e-3)


@pytest.mark.parametrize(
    ("keys", "eigenvalue"),
    [
        ({"domain.shape": "ball"}, 2.081575977818101**2),
        ({"domain.shape": "box", "domain.depth": 2}, math.pi**2 / 4),
        ({"domain.shape": "interval", "domain.periodic": True}, 4 * math.pi**2),
    ],
)
def test_the_first_eigenvalue_of_each_shape(keys, eigenvalue):
    found = compare.threshold(load_case(None, keys), 1e-3).eigenvalue
    assert abs(found.value - eigenvalue) <= found.error < 2e-3 * eigenvalue


def test_a_colony_crosses_a_periodic_wall_unchanged():
    keys = {"domain.shape": "interval", "domain.width": 8, "domain.periodic": True, "time.end": 3, "fem.size": 0.05}
    middle, across = (run(keys | {"initial.rho": f"3*(cos(pi*(x - {at})/4) > 0.7)"}) for at in (4, 0))
    assert (across.rho_max, across.W_excess) == pytest.approx((middle.rho_max, middle.W_excess), rel=1e-4)
    assert [aggregate.mass for aggregate in across.aggregates] == pytest.approx([across.mass])


def test_volume_filling_keeps_the_density_under_its_ceiling():
    keys = {"model.pressure": "log", "model.sensitivity": "1 - rho/2", "model.chi0": 60, "time.end": 5}
    result = run(LINE | keys)
    assert 1.9999 < result.history.rho_max.max() <= 2
    assert result.lowest_density >= 0
    assert result.mass_drift < 1e-10


@pytest.mark.parametrize("tau", [0, 1])
def test_the_modes_take_the_same_terms(tau):
    keys = ALL_TERMS | {"model.tau": tau, "model.f0": 2, "initial.rho": "0.8 + 0.2*mode(1, 1)", "time.end": 0.3}
    elements = run(keys)
    modes = run(keys | {"spectral.P": 5, "spectral.M": 5, "spectral.dt": 1e-4}, "spectral")
    assert (modes.Q["1,1"], modes.mass) == pytest.approx((elements.Q["1,1"], elements.mass), rel=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_formulas_are_stored_with_a_run_and_resume(tmp_path, scheme):
    keys = LINE | ALL_TERMS | {"model.growth": "a*rho*(1.5 - rho)", "parameters.a": 0.3, "model.f0": 9}
    keys |= {"domain.periodic": True, "time.end": 1, "fem.scheme": scheme}
    output.run_to_file(load_case(None, keys), tmp_path / "a.h5", errors=False)
    longer = output.open_run(tmp_path / "a.h5").problem({"time.end": 2})
    resumed = output.run_to_file(longer, tmp_path / "a.h5", resume=True, errors=False)
    unbroken = run(keys | {"time.end": 2})
    assert (resumed.mass, resumed.rho_max) == pytest.approx((unbroken.mass, unbroken.rho_max), rel=1e-3)
    assert resumed.mass_drift < 1e-10
    for result in (unbroken, output.open_run(tmp_path / "a.h5")):
        assert r"$\rho$ in space and time" in [axes.get_title() for axes in output.plot(result).axes]
    assert all(output.export(tmp_path / "a.h5", tmp_path / f"b.{kind}") for kind in ("vtu", "xdmf", "csv"))


@pytest.mark.parametrize("path", [path for path in resources.files("pks.gallery").iterdir() if path.suffix == ".toml"])
def test_every_case_of_the_gallery_starts(path):
    case = load_case(path)
    result = compare.run(case.updated({"time.end": case.time.end / 500}), errors=False)
    assert (result.ending, result.notes) == ("finished", ())
