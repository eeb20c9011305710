import math

import numpy as np
import pytest
from scipy import linalg, special

from pks import compare, output
from pks.base import SolveError

LATTICE = {
    "model": {"pressure": "log", "f0": 1, "g0": 0.1, "sensitivity": "1/(1 + rho^2)", "growth": "rho*(1 - rho)"},
    "domain": {"shape": "rectangle", "width": 40, "height": 40, "periodic": True},
    "initial": {"rho": "1 + 0.1*cos(pi*x/5)*cos(3*pi*y/20) + 0.05*sin(pi*x/10 + pi*y/4)", "c": 10},
    "time": {"end": 40},
}
LAMP = {
    "model": {"pressure": "log", "chi0": 2, "f0": 1, "production": "3*exp(-((x - 3)^2 + (y - 2)^2)/0.3)"},
    "domain": {"shape": "rectangle", "width": 6, "height": 4},
    "initial": {"rho": 1, "c": 0},
    "time": {"end": 2},
}
LINE = {"shape": "interval", "width": 4}


def series(case, **options):
    return compare.run(case, "spectral", **options)


def assert_covers(estimate, truth, within):
    assert abs(estimate.value - truth) <= min(estimate.error, within * abs(truth))
    assert estimate.error < 30 * within * abs(truth)


@pytest.mark.parametrize(("keys", "lowest", "peak"), [(LATTICE, 0.7776204, 1.1178782), (LAMP, 0.8818990, 2.0695357)])
def test_reference_values(case, keys, lowest, peak):
    run = series(case(**keys))
    assert run.scheme == "series"
    assert_covers(run.values["rho"]["max"], peak, 1e-5)
    assert_covers(run.values["rho"]["min"], lowest, 5e-5)


def test_a_disk_has_the_papers_scheme_unless_the_series_is_asked_for(benchmark_case, assert_guarantees):
    assert series(benchmark_case(0.1), errors=False).scheme == "euler"
    run = series(benchmark_case(3.25, spectral__modes="auto"))
    assert run.Q["1,1"] == pytest.approx(1.523989, rel=3e-5)
    assert abs(run.W_excess + 3.63153) <= run.errors.W_excess
    assert_guarantees(run)


def test_a_tolerance_is_met(case):
    run = series(case(**LAMP), tolerance=1e-7)
    assert run.tolerance_met
    assert run.rho_max == pytest.approx(2.0695357, abs=2e-7)


def test_fixed_steps_have_order_four(case):
    peaks = [series(case(**LAMP, spectral={"dt": dt, "modes": 20}), errors=False).rho_max for dt in (0.04, 0.02, 0.01)]
    assert math.log2((peaks[0] - peaks[1]) / (peaks[1] - peaks[2])) == pytest.approx(4, abs=0.5)


def test_a_step_at_the_start_spreads_as_an_error_function(case):
    keys = {"fields": {"u": {"diffusion": 1}}, "initial": {"u": "x < 1.3"}, "time": {"end": 0.02}}
    run = series(case(domain=LINE, **keys))
    x = np.linspace(0, 4, 41)
    assert run.at(x[:, None])["u"] == pytest.approx(special.erfc((x - 1.3) / (2 * 0.02**0.5)) / 2, abs=3e-4)
    assert run.lowest_density >= 0


@pytest.mark.parametrize("start", ["1 + 0.5*cos(24*pi*x/4)", "1 + 50*exp(-(x - 1.234)^2/1e-5)"])
def test_a_start_that_a_coarse_grid_would_miss(case, start):
    keys = {"fields": {"u": {"diffusion": 1e-4}}, "initial": {"u": start}, "time": {"end": 0.01}}
    expected = 1 + (0.5 * math.exp(-1e-6 * (6 * math.pi) ** 2) if "cos" in start else 50 / 1.4**0.5)
    assert series(case(domain=LINE, **keys), errors=False).rho_max == pytest.approx(expected, rel=1e-4)


def test_a_field_that_follows_an_exact_one_is_accurate(case):
    """Here the stages of a step have no error, and only the parabola in time has."""
    fields = {"u": {"diffusion": 1}, "v": {"reaction": "u^2"}}
    run = series(case(domain=LINE, fields=fields, initial={"u": "cos(2*pi*x)", "v": 0}, time={"end": 1}))
    assert_covers(run.values["v"]["max"], 1 / (8 * math.pi**2), 1e-4)


def test_a_source_that_changes_in_time(case):
    fields = {"u": {"diffusion": 1, "reaction": "cos(20*t)"}}
    run = series(case(domain=LINE, fields=fields, initial={"u": 0}, time={"end": 3}))
    assert run.rho_max == pytest.approx(math.sin(60) / 20, abs=1e-6)


def test_cross_diffusion_and_a_flow_along_a_periodic_side(case):
    fields = {"u": {"diffusion": {"u": 1, "v": 0.5}, "velocity": [2]}, "v": {"diffusion": 0.3, "reaction": "u - v"}}
    run = series(
        case(domain=LINE | {"periodic": True}, fields=fields, initial={"u": "sin(pi*x/2)", "v": 0}, time={"end": 1})
    )
    k, x = math.pi / 2, np.linspace(0, 4, 9)
    wave = linalg.expm(np.array([[-(k**2) - 2j * k, -0.5 * k**2], [1, -1 - 0.3 * k**2]]))[1, 0]
    assert run.at(x[:, None])["v"] == pytest.approx((wave * np.exp(1j * k * x)).imag, abs=1e-5)


def test_a_turning_disk(case):
    fields = {"u": {"diffusion": 0.1, "velocity": ["-y", "x"]}}
    run = series(case(fields=fields, initial={"u": "1 + mode(1, 1)"}, time={"end": math.pi / 2}))
    zero = special.jnp_zeros(1, 1)[0]
    expected = 1 + special.j1(zero / 2) * math.exp(-0.1 * zero**2 * math.pi / 2)
    assert run.at([[0, 0.5]])["u"][0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("reaction", ["u - c", "u - c - c^3", "u"])
def test_a_field_at_equilibrium_agrees_with_the_elements(case, reaction):
    fields = {"u": {"diffusion": 1, "taxis": {"c": 3}}, "c": {"diffusion": 1, "reaction": reaction, "tau": 0}}
    both = compare.run(case(domain=LINE, fields=fields, initial={"u": "1 + 0.5*cos(pi*x/4)"}, time={"end": 1}), "both")
    assert (both.other.scheme, both.agree) == ("series", True)


def test_equilibrium_on_a_disk(case):
    keys = {"model": {"pressure": "log", "tau": 0}, "spectral": {"modes": "auto"}, "time": {"end": 0.1}}
    run = series(case(**keys, initial={"rho": "1 + 1e-4*mode(1, 1)"}), errors=False)
    k2 = special.jnp_zeros(1, 1)[0] ** 2
    assert run.Q["1,1"] == pytest.approx(1e-4 * math.exp(0.1 * k2 * (4 * 2.26 / (1 + k2) - 1)), rel=1e-5)


def test_a_vacuum_stops_it(case):
    with pytest.raises(SolveError, match="has a vacuum"):
        series(case(spectral__modes="auto"))


def test_growth_from_its_own_error_stops_it(case):
    fields = {"u": {"diffusion": 1, "reaction": "u*(1 - u)"}}
    keys = {"domain": {"shape": "interval", "width": 300}, "initial": {"u": "exp(-x^2)"}, "time": {"end": 60}}
    with pytest.raises(SolveError, match="can grow where it is too thin"):
        series(case(fields=fields, **keys))


def test_too_few_modes_are_no_result(case):
    run = series(case(**LAMP, spectral={"modes": 14}))
    assert any("has not converged" in note for note in run.notes)


def test_a_stored_run_resumes_and_exports(case, tmp_path):
    path = tmp_path / "run.h5"
    output.run_to_file(case(**LAMP).updated({"time.end": 1, "time.snapshots": 3}), path, "spectral", errors=False)
    run = output.run_to_file(case(**LAMP).updated({"time.snapshots": 3}), path, resume=True)
    assert_covers(run.values["rho"]["max"], 2.0695357, 1e-5)
    fields = output.open_run(path).fields()
    assert fields.rho.max() == pytest.approx(run.rho_max, rel=1e-2)
    assert np.abs(fields.flux[fields.points[:, 0] == 0, 0]).max() < 1e-10 < np.abs(fields.flux).max()
    assert all(output.export(path, tmp_path / f"run.{kind}")[0].stat().st_size for kind in ("pvd", "csv"))
