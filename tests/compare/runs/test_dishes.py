"""Colonies and large dishes, with the scheme left to pks. Reference values are from independent computations."""

import subprocess
import sys

import numpy as np
import pytest

from pks import compare, output
from pks.fem.galerkin import solver

COLONY = "0.01 + {0}/pi*exp(-{0}*((x - 0.31)^2 + (y - 0.17)^2))"
SPOTS = "1" + "".join(f" + 0.05*cos({i}*pi*x/20)*cos({j}*pi*y/20)" for i, j in ((5, 4), (2, 7), (6, 1), (3, 3)))
LAWS = [
    {},
    {"model__kappa": 0},
    {"model__pressure": "log", "model__f0": 0.3},
    {"model__pressure": "power", "model__exponent": 0.5},
    {"model__pressure": "power", "model__exponent": 1.5},
    {"model__pressure": "power", "model__exponent": 3},
    {"model__pressure": lambda rho: np.log(rho) + rho},
]


def test_a_colony_on_a_thin_background(case, assert_guarantees):
    run = compare.run(case(initial__rho=COLONY.format(100), time__end=0.01))
    assert_guarantees(run)
    assert run.rho_max == pytest.approx(1.7282, rel=1e-3)
    assert (run.scheme, run.notes) == ("lumped", ())
    assert run.aggregates[0].centre == pytest.approx((0.3, 0.165), abs=0.003)


def test_a_moving_edge_on_a_fine_mesh(case):
    keys = {"model__chi0": 0, "model__kappa": 0, "time__end": 0.1171875, "fem__size": 0.03}
    assert compare.run(case(initial__rho="max(0, 1 - 16*r^2)", **keys)).rho_max == pytest.approx(1 / 4, rel=1e-3)


def test_a_vacuum_carries_no_mass(case, assert_guarantees):
    keys = {"domain__shape": "rectangle", "domain__width": 30, "time__end": 1e5, "fem__size": 0.4}
    run = compare.run(case(initial__rho="3*(x < 3) + 3*(x > 28)", **keys))
    assert_guarantees(run)
    assert [aggregate.mass for aggregate in run.aggregates] == pytest.approx([9, 6], rel=1e-5)
    assert run.aggregates[0].peak == run.rho_max > run.aggregates[1].peak > 3
    assert set(run.history.aggregates) == {2}


def test_many_aggregates(case, assert_guarantees):
    square = {"domain__shape": "rectangle", "domain__width": 20, "domain__height": 20}
    run = compare.run(case(initial__rho=SPOTS, time__end=10, **square))
    assert_guarantees(run)
    assert (run.W_excess, run.rho_max) == pytest.approx((-13326, 6.608), rel=1e-3)
    assert run.history.aggregates[0] == 0
    assert run.history.aggregates.max() > run.history.aggregates[-1] == len(run.aggregates) > 5
    assert sum(aggregate.mass for aggregate in run.aggregates) == pytest.approx(400, rel=1e-4)


@pytest.mark.parametrize("seed", range(42))
def test_any_colony(case, assert_guarantees, seed):
    """Every law on every shape, smooth and stepped. Under the log law the mass is below the critical one."""
    random, shape = np.random.default_rng(seed), ("disk", "rectangle", "cylinder")[seed % 3]
    width, (x, y, z) = 0.02 * 10 ** random.random(), random.uniform(0.1, 0.6, 3)
    distance = f"((x - {x})^2 + (y - {y})^2 + (z - {z * (shape == 'cylinder')})^2)/{width**2}"
    profile = f"({distance} < 1)" if seed < 21 else f"exp(-{distance})"
    start = f"{random.choice([0, 0, 1e-6, 0.01, 0.3, 1])} + {random.uniform(0.1, 1) / (np.pi * width**2)}*{profile}"
    keys = {"fem__size": {"disk": 0.2, "rectangle": 0.12, "cylinder": 0.34}[shape], **LAWS[seed % 7]}
    run = compare.run(
        case(domain__shape=shape, initial__rho=start, time__end=random.choice([0.01, 1, 50]), **keys), errors=False
    )
    assert run.ending == "finished"
    assert run.steps < 2000
    assert_guarantees(run)


def test_a_law_that_cannot_collapse_gets_a_note_and_no_verdict_of_blow_up(case):
    run = compare.run(case(model__kappa=0, model__f0=60, fem__size=0.3, time__end=5))
    assert "not resolved" in run.notes[-1]
    assert not any("blow-up" in note for note in run.notes)


def test_a_narrow_start_that_spreads_is_no_blow_up(case):
    run = compare.run(case(model__pressure="log", initial__rho=COLONY.format(1e5), time__end=1e-6, fem__size=0.2))
    assert "not resolved" in run.notes[-1]


def test_a_flat_pressure_at_a_thin_mean_asks_for_no_huge_mesh(case):
    run = compare.run(case(model__pressure="power", model__exponent=3, initial__rho="r < 0.1", time__end=0))
    assert run.unknowns < 50_000


def test_the_papers_case_keeps_its_scheme_and_loads_no_compiler():
    script = "import sys; from pks.cli import main; main(['run', '--verbose']); print('numba' in sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert (words[words.index("scheme") + 1], words[-1]) == ("galerkin", "False")


@pytest.fixture
def failing_later(monkeypatch):
    """The high-order scheme cannot get past t = 1."""
    advance = solver.Solver.advance

    def failing(self, until):
        if self.t > 1:
            monkeypatch.setattr(self.stepper, "attempt", lambda *arguments: None)
        return advance(self, until)

    monkeypatch.setattr(solver.Solver, "advance", failing)


def test_auto_changes_scheme_rather_than_give_up(benchmark_case, failing_later, tmp_path):
    with pytest.raises(compare.RunFailed, match="no step"):
        compare.run(benchmark_case(2, fem__scheme="Galerkin"))
    output.run_to_file(benchmark_case(0.5), tmp_path / "resumed.h5")
    for run in (
        compare.run(benchmark_case(2)),
        output.run_to_file(benchmark_case(2), tmp_path / "whole.h5"),
        output.run_to_file(benchmark_case(2), tmp_path / "resumed.h5", resume=True),
    ):
        assert (run.scheme, run.history.t[0]) == ("lumped", 0)
        assert run.Q["1,1"] == pytest.approx(0.498450178, rel=1e-3)
        assert "gave way" in run.notes[0]
    assert np.array_equal(output.open_run(tmp_path / "resumed.h5").fields().rho, run.fields().rho)


def test_auto_leaves_the_high_order_scheme_when_a_vacuum_parts_aggregates(case):
    run = compare.run(case(domain__radius=2, initial__rho="1 + 0.5*mode(2, 1)", time__end=5, fem__size=0.4))
    assert (run.scheme, len(run.aggregates)) == ("lumped", 2)
    assert "parts several aggregates" in run.notes[0]


def test_a_lumped_run_is_stored_resumed_and_exported(pks):
    colony = ["--set", f"initial.rho={COLONY.format(100)}", "--set", "fem.size=0.15"]
    whole = pks("run", *colony, "--set", "time.end=0.02", "--json").json
    assert whole["aggregates"][0].keys() == {"mass", "peak", "centre", "radius"}
    pks("run", *colony, "--set", "time.end=0.01", "-o", "a.h5")
    resumed = pks("run", "-o", "a.h5", "--resume", "--set", "time.end=0.02", "--json").json
    assert all(resumed[key] == whole[key] for key in ("scheme", "unknowns", "notes"))
    assert resumed["W_excess"] == pytest.approx(whole["W_excess"], rel=1e-3)
    assert pks("run", "--from", "a.h5", "--set", "time.end=0.01", "--json").json["mass"] == pytest.approx(whole["mass"])
    assert [pks("export", "a.h5", "-o", name).status for name in ("a.csv", "a.png", "a.xdmf")] == [0, 0, 0]
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert set(table["aggregates"]) == {1}
    assert next(output.open_run("a.h5").diagnostics()).shape[1] == 7


def test_a_colony_has_a_convergence_study_with_an_honest_bar(case):
    colony = case(initial__rho=COLONY.format(25), time__end=0.01, fem__size=0.06)
    result = compare.converge(colony, exact_solutions=False)
    assert result.orders[0].observed == pytest.approx(2, abs=0.3)
    finer = compare.run(colony.updated({"fem.size": 0.04}))
    assert abs(result.W_excess.value - finer.W_excess) < result.W_excess.error < 0.05 * finer.W_excess
