"""Thresholds in any key, against formulas."""

import math

import numpy as np
import pytest

from pks import compare, meshes
from pks.base import InputError
from pks.model import load_case

LOGISTIC = {"pressure": "log", "f0": 1, "growth": "rho*(1 - rho)"}


def holds(estimate, truth, slack=0.0):
    return abs(estimate.value - truth) <= estimate.error + slack


def test_the_papers_threshold_in_other_keys(case):
    in_chi0 = compare.threshold(case(), vary={"model.chi0": (1, 8)})
    assert holds(in_chi0.threshold, 4 * 2.194978858336 / 2.26, 1e-11)
    assert (in_chi0.kind, in_chi0.frequency, in_chi0.unstable) == ("pattern", 0, "above")
    assert holds(compare.threshold(case(), vary={"domain.radius": (0.1, 30)}).threshold, 0.981354, 1e-6)
    assert compare.threshold(case(), vary={"model.D0": (0.5, 2)}).unstable == "below"


def test_a_key_that_follows_a_parameter(case):
    linked = case(parameters__a=1, model__chi0="2*a", model__f0="a", domain__shape="interval")
    assert holds(compare.threshold(linked, vary={"parameters.a": (1, 5)}).threshold, math.sqrt(1 + math.pi**2))


def test_the_mass_of_a_start_follows_the_key(case):
    given = case(
        parameters__a=1, model__pressure="log", domain__shape="interval", initial__rho="a^2*(1 + 0.1*cos(pi*x))"
    )
    found = compare.threshold(given, vary={"parameters.a": (0.5, 3)})
    assert found.state["rho"] == pytest.approx((1 + math.pi**2) / (4 * 2.26))
    assert found.threshold.value**2 == pytest.approx(found.state["rho"], rel=1e-6)


def test_a_narrow_window_between_the_scanned_values(case):
    # Only waves within 1% of k = 1 grow.
    narrow = case(model=LOGISTIC | {"chi0": 4.0001}, domain__shape="interval")
    found = compare.threshold(narrow, vary={"domain.width": (1, 12.3)})
    k2 = (2.0001 + math.sqrt(2.0001**2 - 4)) / 2
    assert holds(found.threshold, math.pi / math.sqrt(k2), 1e-9)


def test_the_brusselator_oscillates_uniformly(case):
    fields = {
        "u": {"diffusion": 1, "reaction": "2 - (b + 1)*u + u^2*v"},
        "v": {"diffusion": 1, "reaction": "b*u - u^2*v"},
    }
    given = case(fields=fields, parameters__b=1, initial={"u": 2, "v": 1}, domain__shape="interval")
    found = compare.threshold(given, vary={"parameters.b": (3, 6)})
    assert holds(found.threshold, 5)
    assert (found.kind, found.mode, found.frequency) == ("oscillation", "uniform", pytest.approx(2))


def test_a_mesh_has_a_bar_that_holds(case):
    problem = compare.Problem(case(model=LOGISTIC), meshes.rectangle(5, 2, 1))
    found = compare.threshold(problem, vary={"model.chi0": (1, 9)})
    k2 = (2 * math.pi / 5) ** 2
    assert holds(found.threshold, (1 + k2) ** 2 / k2)
    assert found.tolerance_met


@pytest.mark.parametrize("shape", ["interval", "rectangle"])
def test_the_bar_holds_where_ever_shorter_waves_grow_first(case, shape):
    fields = {"n": {"diffusion": 1, "taxis": {"c": "a"}, "reaction": "n*(1 - n)"}, "c": {"reaction": "n - c"}}
    given = case(fields=fields, parameters__a=1, initial__n=1, domain={"shape": shape, "width": 5})
    found = compare.threshold(given, vary={"parameters.a": (0.5, 3)})
    assert abs(found.threshold.value - 1) <= found.threshold.error < 1e-3
    assert "ill-posed" in found.notes[0]


def test_a_range_without_a_threshold(case):
    found = compare.threshold(case(), vary={"model.chi0": (-1, 1)})
    assert (found.threshold, found.notes) == (None, ("the homogeneous state is stable over the whole range",))


@pytest.mark.parametrize(
    ("keys", "vary", "cause"),
    [
        ({}, {"time.end": (1, 2)}, "does not change"),
        ({}, {"model.exponent": (1, 2)}, "no effect"),
        ({}, {"model.chi0": (1, 1)}, "two different"),
        ({}, {"model.nu0": (-1, 1)}, "model.nu0"),
        ({}, {"model.f0": (1, 2), "model.g0": (1, 2)}, "one key"),
        ({"model__growth": "rho*sin(t)"}, {"model.f0": (1, 2)}, "depends on t"),
        ({"walls": [{"c": 1}]}, {"model.f0": (1, 2)}, "walls"),
    ],
)
def test_what_is_refused(case, keys, vary, cause):
    with pytest.raises(InputError, match=cause):
        compare.threshold(case(**keys), vary=vary)


def test_every_window_of_instability_is_found():
    """The Brusselator's waves grow where 8 k⁴ − 13.6 k² + 4 < 0, and the interval's have k = mπ/width."""
    fields = {
        "u": {"diffusion": 1, "reaction": "2 - 4.2*u + u^2*v"},
        "v": {"diffusion": 8, "reaction": "3.2*u - u^2*v"},
    }
    case = load_case(None, {"fields": fields, "domain.shape": "interval", "initial": {"u": 2, "v": 1.6}})
    short, long = np.pi / np.sqrt(np.roots([8, -13.6, 4]))
    found = compare.threshold(case, vary={"domain.width": (0.5, 12)})
    assert np.ravel(found.unstable_ranges) == pytest.approx([short, long, 2 * short, 12], rel=1e-6)
    assert "but only up to" in found.notes[-1]
