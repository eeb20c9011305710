"""Error bars against true values, which come from theory or from the judge and never from pks."""

import math

import numpy as np
import pytest
from judge.draw import FAMILIES, trial
from judge.runs import truths
from judge.verdicts import verdicts

from pks import compare
from pks.model import load_case

MEASURES = {"overlap": "n*c", "probe": {"of": "n", "at": [0.7]}}
# In each of these, two runs happen to agree in one result.
AGREEING_BY_CHANCE = {
    "a layer": {
        "fields": {
            "n": {"diffusion": 0.0544, "taxis": {"c": "0.902/(0.5 + c)", "w": 0.21}},
            "c": {"diffusion": 0.175, "reaction": "-0.424*n*c"},
            "w": {"reaction": "-2.2*c*w + 0.772*w*(1 - w - n)"},
        },
        "domain": {"shape": "interval", "width": 2},
        "walls": [{"where": "left", "c": 1}],
        "initial": {"n": "1 + 0.122*cos(3*pi*x/2)", "c": 1, "w": 1},
        "time": {"end": 5},
    },
    "a matrix": {
        "fields": {
            "n": {"pressure": "0.249*n", "taxis": {"c": "0.106/(1 + n)", "w": 0.0725}},
            "c": {"diffusion": 0.193, "reaction": "1.86*n/(1 + n) - 0.366*c", "velocity": [-0.208]},
            "w": {"reaction": "-1.75*c*w + 0.276*w*(1 - w - n)"},
        },
        "domain": {"shape": "interval", "width": 5},
        "walls": [{"where": "right", "c": 0}],
        "initial": {"n": "1 + 0.338*cos(2*pi*x/5)", "c": 0.685, "w": "1 - 0.5*exp(-(x/1.5)^2)"},
        "time": {"end": 2},
    },
    "a measure": {
        "fields": {
            "n": {"diffusion": 0.0111, "taxis": {"c": "0.00272/(1 + c)^2", "w": 0.00444}, "velocity": [-0.00362]},
            "c": {"diffusion": 0.00792, "reaction": "0.01544*n - 0.0093*c", "tau": 0},
            "w": {"reaction": "-0.01036*c*w + 0.00224*w*(1 - w - n)"},
        },
        "domain": {"shape": "interval", "width": 5},
        "walls": [{"where": "right", "c": 0}],
        "initial": {"n": "1 + 0.242*cos(3*pi*x/5)", "w": "1 - 0.5*exp(-(x/1.5)^2)"},
        "time": {"end": 250},
    },
}


def drawn_verdicts(seeds, method="fem"):
    trials = map(trial, seeds)
    runs = ((compare.run(load_case(None, each.case), method=method), each.truths()) for each in trials)
    return [verdict for run, true in runs for verdict in verdicts(run, true)]


def test_a_quick_draw():
    assert max(each.miss for each in drawn_verdicts(range(1, 5))) <= 1


@pytest.mark.thorough
def test_bars_cover_the_truth_and_are_not_idle():
    found = drawn_verdicts(range(30, 30 + 2 * len(FAMILIES)))
    assert max(each.miss for each in found) <= 1
    assert np.nanmedian([each.slack for each in found]) <= 10


HARD_FOR_A_SERIES = {
    "a colony that grows from its tail": 8,
    "smooth pulses": 64,
    "a source with a jump": 73,
    "a wavy term on few modes": 178,
    "a signal at rest": 192,
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", HARD_FOR_A_SERIES)
def test_the_series_in_hard_drawn_cases(name):
    assert max(each.miss for each in drawn_verdicts([HARD_FOR_A_SERIES[name]], "spectral")) <= 1


def test_the_series_stops_where_a_steep_pressure_no_longer_spreads():
    with pytest.raises(compare.RunFailed, match="has a vacuum") as failure:
        compare.run(load_case(None, trial(247).case), method="spectral")
    assert failure.value.run.steps < 3000


@pytest.mark.parametrize("name", AGREEING_BY_CHANCE)
def test_a_gap_that_vanishes_by_chance_gives_no_narrow_bar(name):
    keys = AGREEING_BY_CHANCE[name] | {"measures": MEASURES}
    assert max(each.miss for each in verdicts(compare.run(load_case(None, keys)), truths(keys, cells=400))) <= 1


@pytest.mark.parametrize(("width", "height", "growth"), [(0.3, 2, 2.5), (0.22, 4.4, 3.7)])
def test_the_peak_of_barenblatts_profile(case, width, height, growth):
    """ρ = (C/√t − r²/(8t))₊, from the time when its edge is at r = width."""
    start = f"{height}*max(0, 1 - (r/{width})^2)"
    end = (growth - 1) * width**2 / (8 * height)
    run = compare.run(case(model__chi0=0, model__kappa=0, initial__rho=start, time__end=end))
    assert abs(run.rho_max - height / math.sqrt(growth)) <= run.errors.rho_max < 0.01 * run.rho_max


@pytest.mark.parametrize("shape", ["rectangle", "box"])
def test_the_amplitude_of_a_wave_that_diffuses(case, shape):
    keys = {"model__chi0": 0, "model__pressure": "log", "domain__shape": shape, "domain__width": 2}
    run = compare.run(case(initial__rho="1 + 0.5*cos(pi*x/2)*cos(pi*y)", time__end=0.03, **keys))
    assert abs(run.A - math.exp(-1.25 * math.pi**2 * 0.03)) <= run.errors.A < 0.05 * run.A


FADED = math.exp(-(math.pi**2) / 100)
ROUGH_MEASURES = {
    "c*(4 < x < 6)": 2,
    "c*(abs(x - 5) < 0.001)": 0.002,
    "c*cos(12*pi*x/10)": 0,
    "c*x^2": 1000 / 3 - 2000 / math.pi**2 * FADED,
    "c > 1.2": 10 / math.pi * math.acos(0.2 / FADED),
}


@pytest.mark.parametrize(("changes", "method"), [({}, "fem"), ({"fem.scheme": "lumped"}, "fem"), ({}, "spectral")])
def test_measures_with_coordinates_and_conditions(changes, method):
    keys = {"fields.c.diffusion": 1, "domain.shape": "interval", "domain.width": 10, "initial.c": "1 + cos(pi*x/10)"}
    measures = {f"m{number}": formula for number, formula in enumerate(ROUGH_MEASURES)}
    run = compare.run(load_case(None, keys | changes | {"measures": measures, "time.end": 1}), method=method)
    for found, true in zip(run.measures.values(), ROUGH_MEASURES.values(), strict=True):
        assert abs(found.value - true) <= found.error < 1e-4 * (true or 1)


HARD_EXTREMES = {"a carried peak": 3251, "a false vacuum": 4087, "the total of the start": 4144}


@pytest.mark.thorough
@pytest.mark.parametrize("name", HARD_EXTREMES)
def test_extremes_on_which_all_runs_agree(name):
    assert max(each.miss for each in drawn_verdicts([HARD_EXTREMES[name]])) <= 1


def test_a_spot_of_a_disk_as_a_measure():
    keys = {"fields.c.diffusion": 1, "initial.c": 1, "measures.spot": "c*(hypot(x - 0.5, y) < 0.1)", "time.end": 1}
    found = compare.run(load_case(None, keys)).measures["spot"]
    assert abs(found.value - 0.01 * math.pi) <= found.error < 0.1 * found.value


def test_the_centre_of_a_ball_keeps_its_start():
    keys = {"fields.n.diffusion": 0.02, "domain": {"shape": "ball", "radius": 5, "symmetry": "radial"}}
    run = compare.run(load_case(None, keys | {"initial.n": "max(0, 1 - (r/1.21)^2)", "time.end": 0.3}))
    assert abs(run.rho_max - (1 - 6 * 0.02 * 0.3 / 1.21**2)) <= min(run.errors.rho_max, 1e-5)
