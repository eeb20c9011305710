"""The checks of boxes and of any system. Each is shown a planted fault."""

import pytest

from pks import compare, output
from pks.compare.validation.checks import branches, invariants, modes, systems, threshold
from pks.compare.validation.evidence import Evidence
from pks.compare.validation.system_evidence import SystemEvidence
from pks.fem.smooth.equations import SmoothEquations
from pks.fem.smooth.stepper import SmoothStepper
from pks.fem.space import Space
from pks.spectral import pointwise
from pks.spectral.bases.box import BoxModes
from pks.spectral.paper import minimise
from pks.spectral.series.solution import SeriesSolution

# The repellent is slow, so that waves oscillate as they grow.
THREE = {
    "fields": {
        "n": {"diffusion": 1, "taxis": {"a": 7, "b": -14}, "reaction": "0.2*n*(1 - n)"},
        "a": {"diffusion": 1, "reaction": "n - a", "tau": 0},
        "b": {"diffusion": 1, "reaction": "n - b", "tau": 2},
    },
    "domain": {"shape": "interval", "width": 5},
    "initial": {"n": "1.3 + 0.1*cos(pi*x/5)", "b": 1},
    "time": {"end": 1},
}


@pytest.fixture
def of_a_system(case):
    return SystemEvidence(compare.Problem(case(**THREE)))


@pytest.fixture
def of_an_interval(case):
    return Evidence(compare.Problem(case(domain__shape="interval")))


def verdicts(stage, evidence):
    return [check.passed for check in stage(evidence) if check.passed is not None]


def scale(monkeypatch, owner, name, factor):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **options: factor * original(*arguments, **options))


@pytest.fixture
def wrong_series(monkeypatch):
    project = BoxModes.project
    monkeypatch.setattr(
        BoxModes, "project", lambda self, values, flux=(): project(self, values, [1.05 * x for x in flux])
    )


def test_a_system_passes_and_has_a_report(case, tmp_path):
    result = compare.validate(case(**THREE))
    assert [check.passed for check in result.checks].count(True) == 7
    assert result.passed
    assert result.evidence.wave.rate.imag
    assert output.save(result, tmp_path)[0].read_text(encoding="utf-8").count("<img") == 2


def test_a_wrong_stiffness_fails_the_eigenvalues(of_a_system, of_an_interval, monkeypatch):
    scale(monkeypatch, Space, "stiffness_entries", 1.0001)
    assert verdicts(systems.eigenvalue_against_theory, of_a_system) == [False]
    assert verdicts(threshold.threshold_against_theory, of_an_interval) == [False]


def test_wrong_elements_fail_the_waves_and_the_runs(of_a_system, monkeypatch):
    scale(monkeypatch, Space, "cell_loads", 1.1)
    assert verdicts(systems.waves_against_theory, of_a_system) == [False, True]
    assert verdicts(systems.two_runs, of_a_system) == [False]


def test_a_leak_fails_the_balance(of_a_system, monkeypatch):
    def leaking(*arguments, step=SmoothStepper.__call__):
        taken = step(*arguments)
        taken.state[0] *= 1 - 1e-7
        return taken

    monkeypatch.setattr(SmoothStepper, "__call__", leaking)
    assert verdicts(systems.balances, of_a_system)[0] is False


def test_a_wrong_series_fails_the_waves_and_the_runs(of_a_system, wrong_series):
    assert verdicts(systems.waves_against_theory, of_a_system) == [True, False]
    assert verdicts(systems.two_runs, of_a_system) == [False]


def test_a_wrong_reaction_fails_its_integral(of_a_system, monkeypatch):
    project = BoxModes.project
    monkeypatch.setattr(BoxModes, "project", lambda self, x, flux=(): project(self, 1.2 * x if flux else x, flux))
    assert verdicts(systems.balances, of_a_system) == [True, False]


def test_a_dip_before_the_cut_fails_positivity(case, monkeypatch):
    """The planted sink takes the same amount from every place, which the thin end of n does not have."""
    keys = {"fields.n.diffusion": 0.01, "domain.shape": "interval", "initial.n": "exp(-(4*x)^2)", "time.end": 0.3}
    assert verdicts(invariants.positivity, SystemEvidence(compare.Problem(case(**keys)))) == [True]
    residual = SmoothEquations.residual

    def with_a_sink(self, *arguments):
        rate = residual(self, *arguments)
        return rate._replace(values=rate.values - 0.1 * self.space.node_weights)

    monkeypatch.setattr(SmoothEquations, "residual", with_a_sink)
    evidence = SystemEvidence(compare.Problem(case(**keys)))
    assert verdicts(invariants.positivity, evidence) == [False]
    assert evidence.both.lowest_density == 0


def test_a_wrong_series_fails_its_checks_on_a_box(of_an_interval, wrong_series):
    assert verdicts(threshold.rates_in_runs, of_an_interval) == [True, False]
    assert verdicts(modes.coefficients_over_time, of_an_interval) == [False]


def test_a_wrong_W_of_the_series_fails_its_fall(case, monkeypatch):
    W = SeriesSolution.W_excess
    monkeypatch.setattr(SeriesSolution, "W_excess", property(lambda self: -W.fget(self)))
    evidence = Evidence(compare.Problem(case(domain__shape="interval", domain__periodic=True)))
    assert verdicts(invariants.W_falls, evidence) == [True, False]
    assert verdicts(invariants.fall_matches_dissipation, evidence) == [True, False]


def test_a_wrong_box_fails_the_branches(of_an_interval, monkeypatch):
    create = pointwise.BoxDiscretisation.__init__
    monkeypatch.setattr(
        pointwise.BoxDiscretisation, "__init__", lambda self, model, _, nodes: create(self, model, (1.002,), nodes)
    )
    assert verdicts(branches.fem_against_pointwise, of_an_interval) == [False] * 4


def test_a_loose_constraint_fails_the_crossing_on_a_box(of_an_interval, monkeypatch):
    scale(monkeypatch, minimise.ModeEnergy, "rows", 0.7)
    monkeypatch.setattr(minimise.ModeEnergy, "allowed", lambda self, R: R)
    assert verdicts(branches.minimiser_crossing, of_an_interval) == [False]


@pytest.mark.thorough
def test_converge_studies_the_series(case):
    studies = {each.name: each for each in compare.converge(case(**THREE), exact_solutions=False).orders}
    assert studies["time step, series"].observed == pytest.approx(4, abs=0.6)
    assert studies["mode count, series"].asymptotic


@pytest.mark.thorough
def test_a_model_that_runs_by_smooth_is_checked_by_it(case, monkeypatch):
    keys = {"model__pressure": "log", "model__growth": "rho*(1 - rho)", "domain__shape": "interval", "time__end": 2}
    logistic = case(**keys, domain__width=4, model__chi0=2)
    result = compare.validate(logistic)
    assert result.passed
    assert result.schemes[0] == compare.run(logistic, errors=False).scheme == "smooth"
    assert {"galerkin", "series"} <= {*result.schemes}
    flux = SmoothEquations._against_the_flux
    monkeypatch.setattr(SmoothEquations, "_against_the_flux", lambda *arguments: 1.05 * flux(*arguments))
    assert not compare.validate(logistic).passed


def test_a_long_run_is_checked_on_its_first_part_by_its_own_scheme(case):
    problem = compare.Problem(case(model__D0=0.003, model__nu0=40, domain__radius=7))
    evidence = SystemEvidence(problem, most_work=1e5)
    assert not evidence.stays_with_galerkin
    assert evidence.both.scheme == "lumped"
    assert evidence.both.agree
    assert 0 < evidence.both.t < 1
    assert "has grown long" in evidence.shortened
