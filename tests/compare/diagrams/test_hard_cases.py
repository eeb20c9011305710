"""Wide dishes and ranges, species that are absent or die out, and points that are hard to tell or to resolve."""

import math

import numpy as np
import pytest

from pks import compare
from pks.model import load_case

LOGISTIC = {
    "fields.n": {"diffusion": 1, "taxis": {"c": "chi"}, "reaction": "n*(1 - n)"},
    "fields.c": {"diffusion": 1, "reaction": "n - c"},
    "parameters.chi": 4.01,
    "initial": {"n": 1, "c": 1},
    "domain.shape": "interval",
}
PREDATOR = {
    "fields.p": {"diffusion": 1, "taxis": {"n": 0.5}, "reaction": "p*n/(1 + n) - 0.5*p"},
    "fields.n": {"diffusion": 1, "reaction": "n*(1 - n/K) - p*n/(1 + n)"},
    "parameters.K": 2,
    "initial": {"p": 1, "n": 1},
    "domain": {"shape": "interval", "width": 3},
}


def holds(estimate, truth, slack=0.0):
    return abs(estimate.value - truth) <= estimate.error + slack


def onset_of(k):
    """Of the logistic model's wave k."""
    return (1 + k**2) ** 2 / k**2


@pytest.mark.parametrize(
    ("domain", "ends", "truth"),
    [
        ({"width": 1e5}, (0, 10), onset_of(31831 * math.pi / 1e5)),
        ({"width": 1e9}, (0, 10), 4),
        ({"shape": "rectangle", "width": 1000 * math.pi, "height": 2000}, (0, 10), 4),
        ({"width": 4}, (0, 1e12), onset_of(math.pi / 4)),
        ({"width": 4}, (-1e9, 1e9), onset_of(math.pi / 4)),
    ],
)
def test_a_threshold_in_a_wide_dish_or_range(domain, ends, truth):
    found = compare.threshold(load_case(None, LOGISTIC | {"domain": domain}), vary={"parameters.chi": ends})
    assert holds(found.threshold, truth)
    assert found.threshold.error < 1e-5 * truth


def test_modes_that_come_and_go_within_one_step_are_all_found():
    found = compare.branch(load_case(None, LOGISTIC), vary={"domain.width": (0.5, 100)}, depth=0)
    edges = np.sqrt(np.roots([1, 2 - 4.01, 1]))
    widths = np.sort(np.outer(np.arange(1, 50), np.pi / edges).ravel())
    assert [point.at.value for point in found.special_points] == pytest.approx(widths[widths < 100], rel=1e-9)


def test_a_predator_sets_in_and_then_oscillates():
    case = load_case(None, PREDATOR)
    first = compare.threshold(case, vary={"parameters.K": (0.5, 10)})
    assert holds(first.threshold, 3)
    assert first.frequency == pytest.approx(6**-0.5)
    found = compare.branch(case, vary={"parameters.K": (0.5, 10)})
    assert [(point.kind, point.at.value) for point in found.special_points] == [
        ("branch", pytest.approx(1)),
        ("hopf", pytest.approx(3)),
    ]
    stable = sorted(span for curve in found.branches for span in curve.stable)
    assert np.ravel(stable) == pytest.approx([0.5, 1, 1, 3])


def test_a_threshold_beside_an_absent_species():
    keys = LOGISTIC | {"fields.n.reaction": 0, "fields.p": {"diffusion": 1, "reaction": "p*(1 - p)"}, "initial.p": 0}
    found = compare.threshold(load_case(None, keys | {"domain.width": 5}), vary={"parameters.chi": (0.5, 5)})
    assert holds(found.threshold, 1 + (math.pi / 5) ** 2)
    assert found.state == pytest.approx({"n": 1, "c": 1, "p": 0})
    assert "has no p, and is unstable" in found.notes[0]


@pytest.mark.parametrize("own", [3, 20])
def test_a_population_needs_a_patch_of_the_critical_size(own):
    keys = {"fields.n": {"diffusion": 1, "reaction": "g*n*(1 - n)"}, "parameters.g": own, "walls": [{"n": 0}]}
    case = load_case(None, keys | {"domain.shape": "interval", "initial.n": 0.5})
    found = compare.branch(case, vary={"parameters.g": (1, 30)})
    (point,) = found.special_points
    assert holds(point.at, math.pi**2)
    stable = sorted(span for curve in found.branches for span in curve.stable)
    assert np.ravel(stable) == pytest.approx([1, math.pi**2, math.pi**2, 30])
    assert not found.notes


@pytest.mark.thorough
def test_every_change_in_the_count_of_unstable_eigenvalues_is_a_special_point():
    """The model is that of Shigesada, Kawasaki and Teramoto. The values are from an independent cosine collocation."""
    u = {"diffusion": {"u": "d + 3*v", "v": "3*u"}, "reaction": "(5 - 3*u - v)*u"}
    keys = {"fields.u": u, "fields.v": {"diffusion": "d", "reaction": "(2 - u - 3*v)*v"}, "parameters.d": 0.04}
    case = load_case(None, keys | {"domain.shape": "interval", "initial": {"u": 1.625, "v": 0.125}})
    found = compare.branch(case, vary={"parameters.d": (0.003, 0.04)})
    assert sum(holds(point.at, 0.00504494, 1e-8) for point in found.special_points) == 2
    (hopf,) = (point for point in found.special_points if point.kind == "hopf")
    assert holds(hopf.at, 0.00333196, 1e-8)
    assert hopf.frequency == pytest.approx(0.1496, abs=1e-4)
    changes = np.flatnonzero((np.diff(found.table["unstable"]) != 0) & (np.diff(found.table["branch"]) == 0)) + 1
    assert {*changes} <= {point.state for point in found.special_points}


@pytest.mark.thorough
def test_a_fold_that_is_not_resolved_gets_no_bar():
    """The folds are from Emden's equation, integrated from the centre."""
    keys = {"fields.u": {"diffusion": 1, "reaction": "lam*exp(u)"}, "parameters.lam": 1, "walls": [{"u": 0}]}
    case = load_case(None, keys | {"domain": {"shape": "ball", "symmetry": "radial"}, "initial.u": 0})
    found = compare.branch(case, vary={"parameters.lam": (0.5, 5)})
    folds = [3.3219921, 1.6641562, 2.1085411, 1.9674656, 2.00998]
    assert len(found.special_points) >= 3
    assert all(holds(point.at, fold, 1e-5) for point, fold in zip(found.special_points, folds, strict=False))
    assert any("ends early" in note for note in found.notes)


EPIDEMIC = {
    "fields.S": {"diffusion": 1, "reaction": "1 - S - b*S*I"},
    "fields.I": {"diffusion": 1, "reaction": "b*S*I - 2*I"},
    "parameters.b": 1,
    "domain.shape": "interval",
}


def test_the_branch_of_a_species_that_the_start_lacks():
    found = compare.branch(load_case(None, EPIDEMIC | {"initial": {"S": 1, "I": 0}}), vary={"parameters.b": (1, 4)})
    assert "It is stable from 2 to 4" in str(found)
    assert not any("ends early" in note for note in found.notes)


@pytest.mark.parametrize(
    ("keys", "vary", "words"),
    [
        (EPIDEMIC | {"initial": {"S": 1, "I": 0.01}}, {"parameters.b": (0.5, 10)}, "= 2, and below it there is no I"),
        (
            {
                "fields.n": {"diffusion": 1, "reaction": "n*(1 - n) - h*n/(0.1 + n)"},
                "parameters.h": 0.05,
                "initial.n": 1,
            },
            {"parameters.h": (0.01, 1)},
            f"= {0.55**2:.4g}, and above it there is no n",
        ),
    ],
)
def test_a_change_from_one_stable_state_to_another_gets_a_note(keys, vary, words):
    found = compare.threshold(load_case(None, keys), vary=vary)
    assert found.threshold is None
    assert words in found.notes[0]


def test_both_ends_of_a_window_of_instability():
    """The first wave of the interval grows while the sensitivity is above 4."""
    keys = LOGISTIC | {"fields.n.taxis": {"c": "8*chi*(2 - chi)"}, "domain.width": math.pi, "parameters.chi": 1}
    found = compare.threshold(load_case(None, keys), vary={"parameters.chi": (0, 2)})
    assert holds(found.threshold, 1 - math.sqrt(0.5))
    assert f"stable again above parameters.chi = {1 + math.sqrt(0.5):.5f}"[:-1] in found.notes[-1]
