"""Each check is shown a planted fault, and must fail."""

import dataclasses

import numpy as np
import pytest

from pks import compare, meshes, output
from pks.base import SolveError
from pks.compare.protocols import hysteresis
from pks.compare.schemes.euler import lack_of_modes
from pks.compare.validation.checks import branches, invariants, modes, schemes, threshold
from pks.compare.validation.checks import hysteresis as loops
from pks.compare.validation.evidence import Evidence
from pks.fem.galerkin import implicit, solver
from pks.fem.lumped import equations
from pks.fem.space import Space
from pks.model import Case, Model
from pks.model.system import energy
from pks.spectral import pointwise
from pks.spectral.paper import galerkin, minimise


@pytest.fixture
def evidence():
    """A case whose narrow window sends the long spectral runs to the quick implicit method."""
    return Evidence(compare.Problem(Case().updated({"model.kappa": 0.1, "fem.size": 0.34})))


def verdicts(stage, evidence):
    return [check.passed for check in stage(evidence)]


def scale(monkeypatch, owner, name, factor):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **options: factor * original(*arguments, **options))


def test_a_wrong_stiffness_fails_the_threshold(evidence, monkeypatch):
    scale(monkeypatch, Space, "stiffness_entries", 1.00001)
    assert verdicts(threshold.threshold_against_theory, evidence) == [False]


def test_a_wrong_mobility_fails_the_rates_the_modes_and_the_dissipation(evidence, monkeypatch):
    scale(monkeypatch, Space, "diffusion", 1.1)
    assert verdicts(threshold.rates_in_runs, evidence) == [False, True, True]
    assert verdicts(modes.coefficients_over_time, evidence) == [False, False, False]
    assert verdicts(invariants.fall_matches_dissipation, evidence) == [False, True, True]


def test_a_wrong_spectral_rate_fails_its_own_checks(evidence, monkeypatch):
    scale(monkeypatch, galerkin.ModeEquations, "divergence", 1.2)
    assert verdicts(threshold.rates_in_runs, evidence) == [True, False, True]
    assert verdicts(invariants.fall_matches_dissipation, evidence) == [True, False, True]


def test_a_fault_in_either_scheme_fails_their_comparison(evidence, monkeypatch):
    with monkeypatch.context() as patch:
        scale(patch, Space, "diffusion", 1.2)
        assert verdicts(schemes.through_a_vacuum, evidence) == [False]
    create = equations.LumpedEquations.__init__

    def with_a_slower_signal(self, system, mesh, graph):
        density, signal = system.equations
        slower = dataclasses.replace(signal, tau=1.1)
        create(self, dataclasses.replace(system, equations=(density, slower)), mesh, graph)

    monkeypatch.setattr(equations.LumpedEquations, "__init__", with_a_slower_signal)
    assert verdicts(schemes.through_a_vacuum, evidence) == [False]


def test_a_wrong_sign_in_W_fails_its_fall(evidence, monkeypatch):
    scale(monkeypatch, Model, "W_excess", -1)
    scale(monkeypatch, energy.Energy, "excess", -1)
    monkeypatch.setattr(energy, "_ROUND_OFF", np.inf)
    assert verdicts(invariants.W_falls, evidence) == [False, False, False]


@pytest.mark.parametrize("scheme", ["galerkin", "lumped"])
def test_the_solver_itself_refuses_a_rising_W(benchmark_case, monkeypatch, scheme):
    scale(monkeypatch, Model, "W_excess", -1)
    scale(monkeypatch, energy.Energy, "excess", -1)
    with pytest.raises(SolveError, match="W would rise"):
        compare.run(benchmark_case(2, fem__scheme=scheme, fem__size=0.25))


def test_a_leak_fails_the_mass(evidence, monkeypatch):
    due = implicit.StepEquations.due_mass
    monkeypatch.setattr(implicit.StepEquations, "due_mass", lambda *arguments: due(*arguments) - 1e-8)
    assert verdicts(invariants.mass, evidence) == [False]


def test_an_undershoot_fails_positivity(evidence, monkeypatch):
    diagnose = solver.Solver._diagnose

    def undershooting(self, t, state, *rest):
        return diagnose(self, t, dataclasses.replace(state, rho=state.rho - 1e-9), *rest)

    monkeypatch.setattr(solver.Solver, "_diagnose", undershooting)
    assert verdicts(invariants.positivity, evidence) == [False]


def test_a_wrong_disk_fails_the_branches(evidence, monkeypatch):
    create = pointwise.ModeDiscretisation.__init__
    monkeypatch.setattr(
        pointwise.ModeDiscretisation,
        "__init__",
        lambda self, model, radius, *rest: create(self, model, 1.001 * radius, *rest),
    )
    assert verdicts(branches.fem_against_pointwise, evidence) == [False] * 4


def test_a_coarse_mesh_fails(paper_branch):
    evidence = Evidence(compare.Problem(Case().updated({"fem.degree": 1, "fem.size": 0.5})))
    evidence.branches = {"fem": paper_branch}
    assert verdicts(branches.mesh_of_the_runs, evidence) == [False]


def test_a_loose_constraint_fails_the_crossing(monkeypatch):
    scale(monkeypatch, minimise.ModeEnergy, "rows", 0.7)
    monkeypatch.setattr(minimise.ModeEnergy, "allowed", lambda self, R: R)
    assert verdicts(branches.minimiser_crossing, Evidence(compare.Problem(Case()))) == [False]


def test_runs_at_the_wrong_f0_fail_the_hysteresis(evidence, monkeypatch):
    follow = hysteresis.follow

    def shifted(problem, method, f0, *rest):
        return dataclasses.replace(follow(problem, method, 1.01 * f0, *rest), f0=f0)

    monkeypatch.setattr(hysteresis, "follow", shifted)
    assert verdicts(loops.up_from_noise, evidence) == [False, False]
    assert verdicts(loops.down_from_the_aggregate, evidence)[0] is False
    assert verdicts(loops.runs_against_branches, evidence)[0] is False


def test_a_slow_decay_taken_for_rest_fails_the_dissolution(monkeypatch):
    attempt = hysteresis.attempt

    def impatient(problem, method, end, **options):
        over = options["is_over"] if problem.given_start is None else lambda row: row.t > 20
        return attempt(problem, method, end, is_over=over, budget=0)

    monkeypatch.setattr(hysteresis, "attempt", impatient)
    assert verdicts(loops.down_from_the_aggregate, Evidence(compare.Problem(Case()))) == [False, False]


@pytest.mark.thorough
def test_a_failed_solve_is_a_failed_check(case, monkeypatch):
    monkeypatch.setattr(solver.Stepper, "attempt", lambda *arguments: None)
    result = compare.validate(case(domain__shape="rectangle", domain__width=2), workers=1)
    assert not result.passed
    assert any("The solve failed" in check.reason for check in result.checks)


FAR_FROM_ONE = {"model__D0": 0.003, "model__nu0": 40, "model__rho0": 250, "model__kappa": 0.002, "domain__radius": 7}


@pytest.mark.parametrize(
    "keys",
    [
        FAR_FROM_ONE,
        {"model__kappa": 0},
        {"model__pressure": "log"},
        {"model__pressure": "power", "model__exponent": 1.5},
    ],
    ids=str,
)
@pytest.mark.thorough
def test_other_cases_pass(case, keys):
    result = compare.validate(case(**keys))
    assert [check.name for check in result.checks if check.passed is False] == []
    assert sum(check.passed is True for check in result.checks) >= 14


@pytest.mark.thorough
@pytest.mark.parametrize(
    "keys",
    [
        {"model__chi0": -4},
        {"model__pressure": "log", "model__sensitivity": "1/(1 + rho^2)", "model__growth": "rho*(1 - rho)"},
    ],
    ids=["repellent", "growth"],
)
def test_models_without_branches_pass_and_have_a_report(case, keys, tmp_path):
    result = compare.validate(case(**keys))
    assert result.passed
    assert sum(check.passed is True for check in result.checks) >= 5
    assert "<img" in output.save(result, tmp_path)[0].read_text(encoding="utf-8")


def test_too_few_modes_are_named(case):
    assert lack_of_modes(compare.Problem(case())) is None
    assert "p = 37 and m = 12" in lack_of_modes(compare.Problem(case(domain__radius=20)))


def test_eulers_step_follows_the_attractant_in_a_large_dish(case):
    evidence = Evidence(compare.Problem(case(domain__radius=10)))
    assert verdicts(invariants.fall_matches_dissipation, evidence) == [True, True, True]


@pytest.mark.thorough
def test_a_mesh_with_straight_sides_is_a_disk(case):
    result = compare.validate(case(domain__mesh=meshes.sample("disk-straight"), fem__degree=2, model__kappa=0.1))
    assert result.passed
    assert result.disk_radius == pytest.approx(1)


def test_a_rectangle_leaves_out_only_the_papers_scheme(case):
    result = compare.validate(case(domain__shape="rectangle", domain__width=2))
    assert result.passed
    assert all("paper's scheme" in check.name for check in result.checks if check.passed is None)
    assert result.dissolution["fem"]


@pytest.mark.thorough
@pytest.mark.parametrize("radius", [14, 20])
def test_the_dissipation_in_long_steps_of_a_wide_dish(case, radius):
    evidence = Evidence(compare.Problem(case(domain__radius=radius)))
    assert set(verdicts(invariants.fall_matches_dissipation, evidence)) == {True}
