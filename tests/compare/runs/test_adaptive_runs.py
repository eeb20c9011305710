"""Meshes that adapt, error bars and blow-up. Reference values are from independent radial computations."""

import numpy as np
import pytest

from pks import compare, output

CLASSICAL = {"model__pressure": "log", "model__chi0": 1, "model__f0": 1}
SQUARE = "((x - 0.5)^2 + (y - 0.5)^2)"
COLLAPSE = CLASSICAL | {
    "domain__shape": "rectangle",
    "initial__rho": f"1000*exp(-100*{SQUARE})",
    "initial__c": f"500*exp(-50*{SQUARE})",
}


def test_a_wide_bar_comes_with_its_cause(case):
    run = compare.run(
        case(model__pressure="log", model__f0=0.1, initial__rho="9*(r < 0.1)", time__end=1e-3, fem__size=0.2)
    )
    assert run.errors.rho_max > 0.1 * run.rho_max
    assert any("the max of rho" in note and "--tolerance" in note for note in run.notes)


@pytest.mark.thorough
def test_a_run_that_never_settles_gives_its_averages(case):
    keys = {"model__pressure": "log", "model__D0": 0.1, "model__chi0": 8.3, "model__f0": 1, "fem__tolerance": 3e-3}
    keys |= {"model__growth": "rho*(1 - rho)", "model__production": "rho/(1 + 0.73*rho)", "initial__grain": 0.14}
    run = compare.run(case(domain__shape="interval", domain__width=31.4, domain__periodic=True, time__end=200, **keys))
    assert (run.averages["rho"]["max"].mean, run.averages["rho"]["total"].mean) == pytest.approx((2.41, 15.7), rel=0.05)
    assert "never settles" in run.notes[-1]


def test_the_peak_of_a_collapse(case, assert_guarantees):
    run = compare.run(case(time__end=4.4e-5, **COLLAPSE))
    assert_guarantees(run)
    assert abs(run.rho_max - 53795.0) < min(1e-3 * 53795, run.errors.rho_max)
    assert run.remeshes > 3
    assert run.W_remesh_relative * abs(run.W_excess) < run.errors.W_excess


@pytest.mark.thorough
def test_a_blow_up_has_its_time_and_place(case):
    with pytest.raises(compare.RunFailed, match=r"blow-up at t = .*, at \(0\.5, 0\.5\)\.") as failure:
        compare.run(case(time__end=1, **COLLAPSE))
    run, reported = failure.value.run, failure.value.details["blow_up"]
    assert run.rho_max > 1e6 * run.history.rho_max[0]
    assert abs(reported["time"]["value"] - 1.096e-4) < min(0.005 * 1.096e-4, reported["time"]["error"])
    assert reported["place"] == pytest.approx([0.5, 0.5], abs=1e-3)


def test_a_colony_under_the_critical_mass_spreads_from_the_wall(case, assert_guarantees):
    """Its tail reaches down through the denormal numbers."""
    problem = compare.Problem(case(initial__rho="2921*exp(-400*((x - 1)^2 + y^2))", time__end=0.05, **CLASSICAL))
    run = compare.run(problem.coarsened(2).updated({"fem.scheme": "lumped"}), errors=False)
    assert_guarantees(run)
    assert run.mass == pytest.approx(0.9 * 4 * np.pi, rel=1e-3)
    assert run.rho_max < 0.2 * run.history.rho_max[0]


def test_a_size_or_a_step_keeps_the_mesh_fixed(case):
    for keys in ({"fem__size": 0.1}, {"fem__dt": 1e-4}):
        run = compare.run(case(initial__rho="20*(r < 0.2)", time__end=1e-3, **keys), errors=False)
        assert run.remeshes == np.ptp(run.history.unknowns) == 0


def test_changes_of_mesh_keep_each_aggregates_mass(case, assert_guarantees):
    keys = {"domain__shape": "rectangle", "domain__width": 4, "fem__size": 0.3, "fem__adapt": True, "time__end": 0.01}
    run = compare.run(case(initial__rho="10*(hypot(x, y) < 0.3) + 5*(hypot(x - 4, y) < 0.3)", **keys), errors=False)
    assert_guarantees(run)
    assert run.remeshes
    assert [each.mass for each in run.aggregates] == pytest.approx(np.pi / 4 * 0.09 * np.array([10, 5]), rel=2e-4)


def test_a_tolerance_is_met_or_said_not_to_be(pks):
    smooth = ["--set", "model.f0=3", "--set", "initial.rho=1 + 0.2*mode(1, 1)", "--set", "time.end=2", "--json"]
    met = pks("run", *smooth, "--tolerance", "1e-5").json
    assert met["tolerance_met"] is True
    assert met["errors"]["rho_max"] < 1e-5 * met["rho_max"] < pks("run", *smooth).json["errors"]["rho_max"]
    assert pks("run", *smooth, "--no-errors").json["errors"] is None
    unmet = pks("run", "--method", "spectral", "--tolerance", "1e-9", "--set", "time.end=0.05", "--json").json
    assert unmet["tolerance_met"] is False
    assert "not met" in unmet["notes"][-1]


def test_the_spectral_bar_covers_the_converged_solution(benchmark_case):
    modes, converged = compare.run(benchmark_case(2), "spectral"), compare.run(benchmark_case(2), errors=False)
    assert abs(modes.rho_max - converged.rho_max) < modes.errors.rho_max < 10 * abs(modes.rho_max - converged.rho_max)


def test_a_run_whose_mesh_changes_is_stored_resumed_and_exported(pks):
    colony = ["--set", "initial.rho=50*exp(-200*r^2)", "--set", "fem.size=0.3", "--set", "fem.adapt=true"]
    colony += ["--set", "time.snapshots=3", "--no-errors", "--json"]
    whole = pks("run", *colony, "--set", "time.end=0.004").json
    pks("run", *colony, "--set", "time.end=0.002", "-o", "a.h5")
    resumed = pks("run", "-o", "a.h5", "--resume", "--set", "time.end=0.004", "--no-errors", "--json").json
    assert resumed["rho_max"] == pytest.approx(whole["rho_max"], rel=2e-3)
    stored = output.open_run("a.h5")
    assert len(stored.fields(0).points) != len(stored.fields().points) == resumed["unknowns"]
    assert stored.fields().rho.max() == resumed["rho_max"]
    again = pks("run", "--from", "a.h5", "--set", "time.end=0", "--no-errors", "--json").json
    assert (again["mass"], again["rho_max"]) == pytest.approx((whole["mass"], resumed["rho_max"]), rel=2e-3)
    names = "a.csv", "a.png", "a.xdmf", "a.pvd", "a.gif"
    assert [pks("export", "a.h5", "-o", name).status for name in names] == [0] * len(names)
