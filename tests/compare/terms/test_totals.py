"""Totals and means in terms and measures; and the W of any gradient flow."""

import math

import numpy as np
import pytest
from judge.draw import FIRST_WITH_OPERATORS, trial
from judge.verdicts import verdicts
from ways import WAYS, covers, run_by

from pks import compare
from pks.base import InputError
from pks.model import load_case

LINE = {"domain": {"shape": "interval", "width": 2}}


@pytest.mark.parametrize("way", WAYS)
def test_a_total_limits_growth(way):
    """The total is logistic, and the shape decays as by diffusion alone."""
    keys = {"fields.n": {"diffusion": 0.1, "reaction": "3*n*(1 - total(n)/5)"}, "initial.n": "1 + 0.5*cos(pi*x)"}
    measures = {
        "mass": "total(n)",
        "centre": "total(x*n)/total(n)",
        "left": "mean((x < 0.37)*n)",
        "share": "n/total(n)",
    }
    run = run_by(way, keys | LINE | {"measures": measures, "time.end": 1})
    total = 5 / (1 + 1.5 * math.exp(-3))
    wave = 0.5 * math.exp(-0.1 * math.pi**2)
    assert covers(run.values["n"]["max"], total / 2 * (1 + wave))
    truths = total, 1, total / 4 * (0.37 + wave * math.sin(0.37 * math.pi) / math.pi), 1
    assert all(covers(run.measures[name], truth) for name, truth in zip(measures, truths, strict=True))


@pytest.mark.parametrize("way", ["smooth", "lumped"])
def test_a_quick_total_does_not_limit_the_steps(way):
    keys = {"fields.n": {"diffusion": 1, "reaction": "1e4*n*(1 - total(n)/5)"}, "initial.n": "1 + 0.5*cos(pi*x)"}
    run = run_by(way, keys | LINE | {"time.end": 1000})
    assert covers(run.values["n"]["total"], 5)
    assert run.steps < 1000


def test_a_mean_acts_on_the_mean_and_on_no_wave():
    """Waves grow at a − D k², while the mean is held."""
    keys = {
        "fields.n": {"diffusion": 1, "reaction": "n*(1 + a*n - (1 + a)*mean(n))"},
        "parameters.a": 1,
        "initial.n": 1,
    }
    onset = compare.threshold(load_case(None, keys | LINE), vary={"parameters.a": (0.5, 9)})
    assert covers(onset.threshold, (math.pi / 2) ** 2, 1e-9)
    assert onset.kind == "pattern"


def test_a_total_follows_the_size_of_the_domain():
    """The even density is 4/width, and gives way when χ times that is 1 + k²."""
    fields = {
        "n": {"diffusion": 1, "taxis": {"c": 2}, "reaction": "n*(4 - total(n))"},
        "c": {"diffusion": 1, "reaction": "n - c"},
    }
    case = load_case(None, {"fields": fields, "initial": {"n": 1, "c": 1}} | LINE)
    diagram = compare.branch(case, vary={"domain.width": (1, 2)}, workers=1)
    assert covers(diagram.threshold, 4 - math.sqrt(16 - math.pi**2), 1e-9)
    assert diagram.table["n_mean"] * diagram.table["domain.width"] == pytest.approx(4, rel=1e-6)
    assert len(diagram.branches) == 2


@pytest.mark.parametrize(
    ("reaction", "level", "slope"), [("u - u^3 - mean(u - u^3)", 0.2, 0.88), ("u*(u - total(u^2)/total(u))", 2, 2)]
)
def test_a_diagram_keeps_the_amount_that_a_mean_conserves(reaction, level, slope):
    """A wave grows at the local slope of the reaction, less D k²."""
    keys = {"fields.u": {"diffusion": 1, "reaction": reaction}, "initial.u": level}
    threshold = slope / (math.pi / 2) ** 2
    vary = {"fields.u.diffusion": (0.8 * threshold, 1.3 * threshold)}
    diagram = compare.branch(load_case(None, keys | LINE), vary=vary, workers=1)
    assert covers(diagram.threshold, threshold, 1e-9)
    assert len(diagram.branches) == 2
    assert diagram.table["u_mean"] == pytest.approx(level, rel=1e-9)


@pytest.mark.thorough
def test_totals_that_hold_the_place_may_leave_a_shift_free():
    """Kuramoto's noisy oscillators lock at K = 2, and are stable from there on (Sakaguchi 1988)."""
    velocity = "K*(total(n*sin(x))*cos(x) - total(n*cos(x))*sin(x))"
    keys = {
        "fields.n": {"diffusion": 1, "velocity": [velocity]},
        "parameters.K": 1,
        "domain": {"shape": "interval", "width": "2*pi", "periodic": True},
        "initial.n": "1/(2*pi)",
    }
    diagram = compare.branch(load_case(None, keys), vary={"parameters.K": (1, 4)}, workers=1)
    (onset,) = diagram.special_points
    assert covers(onset.at, 2, 1e-5)
    table = diagram.table
    assert not table["unstable"][(table["branch"] == 1) & (table["parameters.K"] > 2.001)].any()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"n": {"taxis": {"n": -1}, "reaction": "-mean(n)"}}, "would make n negative"),
        ({"n": {"diffusion": 1}, "c": {"tau": 0, "diffusion": 1, "reaction": "n - mean(c)"}}, "its own value"),
    ],
)
def test_what_a_mean_cannot_do_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        compare.run(load_case(None, {"fields": fields, "initial.n": 1} | LINE))


def test_the_mean_of_a_source_may_be_taken_off_by_hand():
    signal = {"tau": 0, "diffusion": 1, "reaction": "n - mean(n)"}
    keys = {"fields": {"n": {}, "c": signal}, "initial.n": "1 + cos(pi*x)", "time.end": 1}
    assert covers(compare.run(load_case(None, keys | LINE)).values["c"]["max"], 1 / math.pi**2)


START = "1 + 0.3*cos(pi*x/2)"


def signal(made, **terms):
    return {"diffusion": 1, "reaction": made} | terms


GRADIENT_FLOWS = {
    "two attractants": {
        "n": {"diffusion": 1, "taxis": {"a": 2, "b": 1}},
        "a": signal("n - a"),
        "b": signal("3*n - 2*b", tau=0.3),
    },
    "a quick repellent": {
        "n": {"diffusion": 1, "taxis": {"a": 6, "b": -1}},
        "a": signal("n - a"),
        "b": signal("n - b", tau=0),
    },
    "two species": {
        "n": {"diffusion": 1, "taxis": {"a": 2}},
        "m": {"diffusion": 0.5, "pressure": "m", "taxis": {"a": 3}},
        "a": signal("n + 0.2*m - a"),
    },
    "a shared pressure in a well": {
        "n": {"diffusion": 1, "pressure": "(n + m)^2 + cos(pi*x)"},
        "m": {"diffusion": 1, "pressure": "2*(n + m)^2"},
    },
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", GRADIENT_FLOWS)
def test_W_of_any_gradient_flow_falls_by_its_dissipation(name, way):
    fields = GRADIENT_FLOWS[name]
    initial = {own: START if own == "n" else 1 for own, terms in fields.items() if terms.get("tau", 1)}
    run = run_by(way, {"fields": fields, "initial": initial, "time.end": 1} | LINE, errors=False)
    past = run.history
    assert (past.dissipation[1:] > 0).all()
    fall = past.W_excess[1] - past.W_excess[-1]
    assert np.trapezoid(past.dissipation[1:], past.t[1:]) == pytest.approx(fall, rel=0.05)


def test_two_attractants_that_add_up_to_the_papers_have_its_W():
    halves = {"n": {"pressure": "n", "taxis": {"a": 4, "b": 4}}, "a": signal("n - a"), "b": signal("n - b")}
    keys = {"time.end": 0.5, "fem.scheme": "lumped", "fem.adapt": False} | LINE
    one = compare.run(load_case(None, keys | {"model": {"kappa": 0, "f0": 2}, "initial": {"rho": START, "c": 2}}))
    two = compare.run(load_case(None, keys | {"fields": halves, "initial": {"n": START, "a": 1, "b": 1}}))
    assert two.W_excess == pytest.approx(one.W_excess, rel=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"n": {"diffusion": 1, "taxis": {"a": 6, "b": -1}}, "a": signal("n - a"), "b": signal("n - b")},
        {"n": {"diffusion": 1, "taxis": {"m": 1}}, "m": {"diffusion": 1, "taxis": {"n": -1}}},
        {"n": {"diffusion": 1, "taxis": {"a": 1}}, "a": {"kernel": "exp(-(x - 0.2)^2)", "of": "n"}},
    ],
    ids=["a slow repellent", "a chase", "a lopsided kernel"],
)
def test_what_can_run_in_circles_has_no_W(fields):
    initial = {name: 1 for name, terms in fields.items() if "kernel" not in terms}
    assert compare.Problem(load_case(None, {"fields": fields, "initial": initial} | LINE)).system.energy is None


@pytest.mark.thorough
def test_the_bars_of_drawn_gradients_kernels_and_totals_cover_the_truth():
    trials = [*map(trial, range(FIRST_WITH_OPERATORS, FIRST_WITH_OPERATORS + 32, 4))]
    found = [each for own in trials for each in verdicts(compare.run(load_case(None, own.case)), own.truths())]
    assert max(each.miss for each in found) <= 1


@pytest.mark.parametrize("way", WAYS)
def test_a_trait_is_selected_however_long_the_run(way):
    # The steady state of selection and mutation is a Gaussian of variance √D, with the total 1 − √D.
    fields = {"fields.n": {"diffusion": 0.01, "reaction": "n*(1 - (x - 5)^2 - total(n))"}, "initial.n": 0.1}
    run = run_by(way, fields | {"domain": {"shape": "interval", "width": 10}, "time.end": 1000})
    assert covers(run.values["n"]["max"], 0.9 / math.sqrt(2 * math.pi * 0.1), 2e-3)
    assert run.steps < 3000
