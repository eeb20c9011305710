"""Fronts, rings, oscillations and the states of a run at earlier times, against exact solutions."""

import math
import pickle
from importlib import resources

import numpy as np
import pytest
from ways import WAYS, covers, run_by

from pks import compare, output
from pks.base import InputError
from pks.model import load_case

FRONT = {"measures": {"edge": {"front": "n", "level": 0.25}, "pace": {"speed": "n", "level": 0.25}}}


@pytest.mark.parametrize("way", ["smooth", "lumped"])
def test_the_place_and_the_speed_of_a_wave(way):
    """It is that of Ablowitz and Zeppetella (1979)."""
    keys = {"fields.n": {"diffusion": 1, "reaction": "n*(1 - n)"}, "initial.n": "1/(1 + exp(x/sqrt(6)))^2"}
    found = run_by(way, FRONT | keys | {"domain": {"shape": "interval", "origin": [-40], "width": 90}, "time.end": 8})
    assert covers(found.measures["edge"], 8 * 5 / math.sqrt(6), 2e-3)
    assert covers(found.measures["pace"], 5 / math.sqrt(6), 5e-3)
    assert found.measures["pace"].error < 0.02


@pytest.mark.parametrize("domain", [{"symmetry": "radial"}, {}, {"shape": "rectangle", "origin": [-6, -6]}])
def test_the_front_of_a_colony_that_diffuses(domain):
    """n = 2 exp(−r²/s)/s with s = 1 + 4t, so the level lies at r² = s ln(8/s)."""
    sizes = {"width": 12, "height": 12} if "shape" in domain else {"radius": 6}
    keys = {"fields.n.diffusion": 1, "initial.n": "2*exp(-x^2 - y^2)", "domain": domain | sizes, "time.end": 0.1}
    found = compare.run(load_case(None, FRONT | keys))
    radius = math.sqrt(1.4 * math.log(8 / 1.4))
    assert covers(found.measures["edge"], radius)
    assert covers(found.measures["pace"], 2 * (math.log(8 / 1.4) - 1) / radius, 0.02)


def test_a_level_that_is_nowhere_gives_no_front(pks):
    keys = ["domain.shape=interval", "time.end=0.1", 'measures.edge={front="rho", level=5}']
    assert pks("run", "--json", *(f"--set={key}" for key in keys)).json["measures"]["edge"]["value"] is None


@pytest.mark.parametrize("symmetry", ["radial", "none"])
def test_a_ring_is_called_one(symmetry):
    keys = {"fields.n.diffusion": 1e-3, "initial.n": "exp(-30*(r - 0.6)^2)", "time.end": 0.01}
    found = compare.run(load_case(None, keys | {"domain.symmetry": symmetry}), errors=False)
    assert [each.radius for each in found.aggregates] == [pytest.approx(0.6, abs=0.02)]
    assert "a ring of mass" in str(found)
    assert "from (0, 0)" in str(found)
    colony = compare.run(found.case.updated({"initial.n": "exp(-30*r^2)"}), errors=False)
    assert colony.aggregates[0].radius is None


LIMIT_CYCLE = {
    "fields.u": {"diffusion": 1, "reaction": "u*(0.25 - u^2 - v^2) - 2*v"},
    "fields.v": {"diffusion": 1, "reaction": "v*(0.25 - u^2 - v^2) + 2*u"},
    "domain.shape": "interval",
    "initial": {"u": -0.3, "v": 0},
}


def test_the_period_and_the_amplitude_of_a_limit_cycle():
    """It is the normal form of a Hopf bifurcation, whose cycle has the radius 1/2."""
    found = compare.run(load_case(None, LIMIT_CYCLE | {"time.end": 50}))
    assert covers(found.oscillation.period, math.pi)
    assert covers(found.oscillation.amplitude, 0.5, 3e-3)
    assert found.oscillation.period.error < 0.02
    assert "cannot converge" not in str(found.notes)


def test_an_oscillation_that_still_grows_gets_a_note():
    found = compare.run(load_case(None, LIMIT_CYCLE | {"time.end": 25, "initial": {"u": -1e-3, "v": 0}}), errors=False)
    assert found.oscillation is None
    assert "still growing" in str(found.notes)


@pytest.mark.parametrize("way", WAYS)
def test_a_standing_wave_has_its_whole_period(way):
    keys = {"fields.n": {"diffusion": 1, "reaction": "cos(pi*x)*cos(3*t)"}, "initial.n": 1, "time.end": 10}
    found = run_by(way, keys | {"domain.shape": "interval"}).oscillation
    assert covers(found.period, 2 * math.pi / 3, 3e-3)
    assert covers(found.amplitude, 1 / math.hypot(math.pi**2, 3), 3e-3)


HEAT = {"fields.n.diffusion": 0.1, "domain.shape": "interval", "initial.n": "2 + cos(pi*x)", "time.end": 2}


@pytest.mark.parametrize("way", WAYS)
def test_a_run_has_its_state_at_any_time(way):
    found = pickle.loads(pickle.dumps(run_by(way, HEAT, errors=False)))
    for t in (1.234, 0, 0.01, 2, 0.7):
        assert found.at([0, 1], t=t)["n"] == pytest.approx(
            2 + np.exp(-0.1 * np.pi**2 * t) * np.array([1, -1]), abs=1e-3
        )
    with pytest.raises(InputError, match="no state at t = 3"):
        found.at([0], t=3)


@pytest.mark.parametrize("method", ["fem", "spectral"])
def test_the_papers_schemes_have_their_states_too(benchmark_case, method):
    earlier = compare.run(benchmark_case(1), method, errors=False)
    later = compare.run(benchmark_case(2), method, errors=False)
    assert later.at([0.9, 0], t=1)["rho"] == pytest.approx(earlier.at([0.9, 0])["rho"], rel=1e-4)


@pytest.mark.needs_an_extra
def test_a_run_in_memory_as_an_xarray():
    pytest.importorskip("xarray")
    found = compare.run(load_case(None, HEAT | {"units": {"length": "mm", "n": "1/ml"}}), errors=False).to_xarray(11)
    assert found.n.sel(x=0, t=1).item() == pytest.approx(2 + np.exp(-0.1 * np.pi**2), abs=1e-3)
    assert (found.x.units, found.n.units, len(found.t)) == ("mm", "1/ml", 21)


def test_a_run_in_memory_is_saved_in_the_format_of_its_name(tmp_path):
    found = compare.run(load_case(None, HEAT))
    beginnings = {
        "png": b"\x89PNG",
        "json": b"{",
        "html": b"<!DOCTYPE",
        "h5": b"\x89HDF",
        "csv": b"t,",
        "pvd": b"<?xml",
    }
    for kind, beginning in beginnings.items():
        assert output.save(found, tmp_path / f"a.{kind}")[0].read_bytes().startswith(beginning)
    stored = output.open_run(tmp_path / "a.h5")
    assert (stored.times, stored.steps, stored.outcome()["rho_max"]) == (found.times, found.steps, found.rho_max)
    assert stored.fields(10).rho.max() == pytest.approx(2 + np.exp(-0.1 * np.pi**2), abs=1e-3)
    for result, name in ((found, "a.docx"), (found.fields(), "a.csv"), (compare.threshold(), "b.png")):
        with pytest.raises(InputError, match="cannot"):
            output.save(result, tmp_path / name)


def test_an_estimate_is_a_number_where_one_is_wanted():
    estimate = compare.Estimate(1.23456, 0.0021)
    assert (float(estimate), f"{estimate:.2f}", f"{estimate:9.1e}") == (1.23456, "1.23", "  1.2e+00")
    assert (f"{estimate}", f"{estimate:.>17}") == ("1.2346 ± 0.0021", "..1.2346 ± 0.0021")


LONG_INVASION = {"fields.n": {"diffusion": 1, "reaction": "n*(1 - n)"}, "initial.n": "x < 5", "time.end": 60}
LONG_INVASION |= {"domain": {"shape": "interval", "width": 200}}


def test_round_off_does_not_grow_ahead_of_a_long_invasion():
    """Finite differences on 2,000 and 4,000 cells give 116.52 and 116.62, whose limit is 116.66."""
    keys = LONG_INVASION | {"measures.edge": {"front": "n", "level": 0.5}}
    assert compare.run(load_case(None, keys), errors=False).measures["edge"].value == pytest.approx(116.66, abs=0.1)


@pytest.mark.thorough
def test_a_fast_invasion_on_a_line_has_a_second_opinion():
    found = compare.run(load_case(resources.files("pks.gallery") / "vessels.toml"), method="both")
    assert (found.scheme, found.other.scheme, found.agree) == ("lumped", "smooth", True)
    found = compare.run(load_case(None, LONG_INVASION), method="both")
    assert found.agree or "Trust the lumped scheme" in found.verdict


def test_the_front_of_a_small_contour_off_the_centre():
    keys = {"fields.n.diffusion": 1, "initial.n": "exp(-((x - 0.4)^2 + (y - 0.3)^2)/0.1)", "domain.radius": 3}
    found = compare.run(load_case(None, keys | {"time.end": 0.025, "measures.edge": {"front": "n", "level": 0.49}}))
    assert covers(found.measures["edge"], 0.5 + math.sqrt(0.2 * math.log(0.5 / 0.49)))


def test_the_speed_of_a_front_that_the_series_follows_in_six_steps():
    """n = exp(−r²/4s)/s with s = 1 + t."""
    keys = {"fields.n.diffusion": 1, "initial.n": "exp(-r^2/4)", "domain.radius": 14, "time.end": 2}
    found = compare.run(load_case(None, keys | {"measures.pace": {"speed": "n", "level": 0.1}}), "spectral")
    assert covers(found.measures["pace"], 2 * (math.log(10 / 3) - 1) / math.sqrt(12 * math.log(10 / 3)), 1e-3)


@pytest.mark.parametrize(
    ("velocity", "end", "speed"), [("1", 3, 1), ("1", 21, 1), ("1 + 0.5*cos(9*t)", 11, 1 + 0.5 * math.cos(99))]
)
def test_the_speed_of_a_wave_that_is_carried_round_a_ring(velocity, end, speed):
    keys = {"fields.n": {"diffusion": 0.01, "velocity": [velocity]}, "initial.n": "1 + cos(pi*x/5)", "time.end": end}
    keys |= {"domain": {"shape": "interval", "width": 10, "periodic": True}}
    found = compare.run(load_case(None, keys | {"measures.pace": {"speed": "n", "level": 1}}), "both")
    assert abs(found.measures["pace"].value - speed) < found.measures["pace"].error < 0.1
    assert covers(found.other.measures["pace"], speed, 1e-3)


def test_a_front_that_moves_across_x_gets_a_note():
    keys = {"fields.n.diffusion": 0.1, "domain.shape": "rectangle", "initial.n": "y^2", "time.end": 0.01}
    assert "only measured along x" in str(compare.run(load_case(None, keys | FRONT), errors=False).notes)


def forced(reaction, end, method):
    keys = {"fields.u": {"diffusion": 1, "reaction": reaction}, "domain.shape": "interval", "initial.u": 1}
    return compare.run(load_case(None, keys | {"time.end": end}), method).oscillation


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["fem", "spectral"])
def test_an_oscillation_in_short_pulses(method):
    found = forced("1 + 10*(sin(t) > 0.99) - 5*u", 80, method)
    assert covers(found.period, 2 * math.pi, 1e-3)
    assert covers(found.amplitude, 1 - math.exp(-10 * math.acos(0.99)), 1e-2)


def test_a_drifting_mean_leaves_the_period_and_a_weak_subharmonic_doubles_it():
    found = forced("sin(t) + 0.002*(5 - u)", 60, "spectral")
    assert covers(found.period, 2 * math.pi, 1e-3)
    assert covers(found.amplitude, 1, 2e-2)
    assert covers(forced("2 + sin(t) + 0.01*sin(t/2) - u", 100, "spectral").period, 4 * math.pi, 1e-3)


@pytest.mark.parametrize(("points", "t"), [([4], 1), ([[1, 2]], 1), ([], 1), ([math.nan], 1), ("a", 1), ([0], [1, 2])])
def test_points_and_times_that_a_run_lacks_are_refused(points, t):
    with pytest.raises(InputError, match=r"point|t must"):
        compare.run(load_case(None, HEAT), errors=False).at(points, t)


def test_means_in_time_are_right_between_long_steps():
    keys = {"fields.n": {"diffusion": 0.01, "reaction": "-n"}, "domain.shape": "interval", "time.end": 10}
    case = load_case(None, keys | {"initial": {"n": 1, "grain": 0.3}})
    (means,) = compare.sweep(case, {"initial.seed": [1, 2]}, method="spectral", errors=False, workers=1).means
    in_time = means["in_time"]
    assert in_time["values_n_total"]["mean"] == pytest.approx(np.exp(-np.array(in_time["t"])), rel=2e-3)
