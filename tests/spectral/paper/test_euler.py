import re

import pytest

from pks import compare, meshes
from pks.base import InputError, SolveError
from pks.spectral.paper import stiffness


def test_smooth_case(benchmark_case):
    run = compare.run(benchmark_case(2), "spectral")
    assert (run.Q["1,1"], run.W_excess) == pytest.approx((0.49800609, -0.36731997), abs=1e-8)
    assert (run.steps, run.W_rise) == (2000, 0)


def test_the_settled_aggregate_is_not_clipped(case):
    run = compare.run(case(time__end=100), "spectral")
    assert (run.Q["1,1"], run.W_excess) == pytest.approx((1.993535, -0.761133), abs=1e-6)
    assert (run.rho_min, run.rho_max) == pytest.approx((-0.26481, 1.96298), abs=1e-5)
    assert run.mass_drift < 1e-13
    assert run.history.t[-1] == 100
    assert len(run.history.t) < 25_000


def test_W_rises_only_where_the_density_is_negative(case):
    run = compare.run(case(model__f0=2.5, time__end=20), "spectral")
    assert 1e-5 < run.W_rise < 1e-3
    assert run.record.W_rise_while_positive == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"spectral__dt": 0.02},
        {"spectral__dt": 0.005},
        {"spectral__dt": 1e-3, "spectral__P": 8, "spectral__M": 8, "time__end": 0.5},
    ],
    ids=str,
)
def test_a_step_too_large_is_answered_with_one_that_works(benchmark_case, keys):
    with pytest.raises(SolveError, match="too large") as failure:
        compare.run(benchmark_case(6, **keys), "spectral")
    step = float(re.search(r"Use spectral.dt = (\S+)", str(failure.value))[1])
    assert compare.run(benchmark_case(6, **keys | {"spectral__dt": step}), "spectral").ending == "finished"


def test_a_breakdown_is_not_blamed_on_the_step(case):
    with pytest.raises(SolveError, match="break down at any step"):
        compare.run(case(model__pressure="log"), "spectral")


def test_an_endless_oscillation_of_the_truncation_is_given_up(case, monkeypatch):
    monkeypatch.setattr(stiffness, "_MOST_IMPLICIT_STEPS", 300)
    with pytest.raises(SolveError, match="break down"):
        compare.run(case(model__f0=1000, spectral__dt=1e-3), "spectral")


def test_an_end_between_two_steps_is_met(benchmark_case):
    run = compare.run(benchmark_case(0.0105), "spectral")
    assert (run.t, run.steps) == (0.0105, 11)


def test_a_mesh_file_that_is_no_disk_has_no_modes(case):
    with pytest.raises(InputError, match="mesh file"):
        compare.run(compare.Problem(case(), meshes.rectangle()), "spectral")


@pytest.mark.parametrize(
    "law",
    [
        {"model__pressure": "log"},
        {"model__pressure": "power", "model__exponent": 2.5},
        {"model__pressure": lambda rho: rho + rho**3 / 9},
    ],
    ids=["log", "power", "function"],
)
def test_both_solvers_agree_under_other_laws_while_smooth(benchmark_case, assert_guarantees, law):
    case = benchmark_case(1, model__f0=2, spectral__P=5, spectral__M=5, spectral__dt=2e-4, **law)
    fem, spectral = compare.run(case), compare.run(case, "spectral")
    assert spectral.Q["1,1"] == pytest.approx(fem.Q["1,1"], rel=3e-4)
    assert spectral.W_rise == 0
    assert_guarantees(fem)
