import numpy as np
import pytest

from pks import compare, meshes
from pks.base import InputError
from pks.compare.estimates import from_refinement


def estimates(branch):
    return [branch.vacuum_onset, branch.fold, branch.coexistence, branch.aggregate.W_excess, branch.aggregate.rho_max]


@pytest.mark.parametrize("method", ["fem", "pointwise"])
def test_landmarks_of_the_papers_case(method):
    branch = compare.branch(method=method)
    assert branch.tolerance_met
    references = [(2.11675, 1e-5), (2.112336, 1e-6), (2.145664, 1e-6), (-0.541527, 1e-6), (1.9203, 1e-4)]
    for estimate, (reference, last_digit) in zip(estimates(branch), references, strict=True):
        assert abs(estimate.value - reference) <= estimate.error + last_digit / 2
        assert estimate.error <= 1e-5 * abs(reference)


def test_stability_changes_at_the_fold(paper_branch):
    diagram = paper_branch.diagram()
    fold = diagram.f0.argmin()
    assert not diagram.stable[: fold + 1].any()
    assert diagram.stable[fold + 1 :].all()
    assert diagram.W_excess[fold] == pytest.approx(0.11062, abs=1e-4)
    unstable_W = np.interp(paper_branch.coexistence.value, diagram.f0[fold::-1], diagram.W_excess[fold::-1])
    assert paper_branch.barrier.value == pytest.approx(unstable_W, rel=0.02)


def test_the_papers_truncation_has_its_own_fold(case):
    branch = compare.branch(method="spectral")
    assert branch.fold.value == pytest.approx(2.1497, abs=1e-4)
    assert branch.aggregate.W_excess.value == pytest.approx(-0.761133, abs=1e-6)
    assert branch.aggregate_is_stable
    # Euler's runs with these modes dissolve at the lower end and stay at the upper one.
    assert 2.114 < compare.branch(case(spectral__P=4, spectral__M=4), "spectral").fold.value < 2.1152


@pytest.mark.parametrize("method", ["fem", "pointwise"])
def test_without_kappa_the_branch_starts_vertically(case, method):
    branch = compare.branch(case(model__kappa=0, model__f0=1.5), method)
    assert branch.fold is branch.coexistence is branch.barrier is None
    assert branch.vacuum_onset.value == pytest.approx(1.097489429, rel=1e-8)
    assert branch.aggregate.W_excess.value == pytest.approx(-3.184, abs=5e-4)


def test_the_aggregate_exists_only_above_the_fold(case):
    assert compare.branch(case(model__f0=2.11), tolerance=1e-3).aggregate is None
    assert compare.branch(case(model__f0=2.113), tolerance=1e-3).aggregate_is_stable
    assert compare.branch(case(model__f0=3)).aggregate.W_excess.value == pytest.approx(-9.05297, abs=1e-4)


def test_an_f0_far_above_the_threshold_does_not_cost_the_landmarks(case):
    assert compare.branch(case(model__f0=1000), tolerance=1e-2).fold.value == pytest.approx(2.112336, rel=1e-5)


def test_a_supercritical_branch(case):
    branch = compare.branch(case(model__pressure="power", model__exponent=0.5, model__f0=1.2))
    assert branch.fold is branch.coexistence is None
    assert branch.vacuum_onset.value > branch.threshold.value
    assert branch.diagram().stable[1:].all()


def test_a_collapsing_branch_has_no_false_fold(case):
    branch = compare.branch(case(model__pressure="log"))
    assert branch.fold is branch.vacuum_onset is branch.aggregate is None
    assert "may collapse" in branch.notes[0]
    # The critical mass at a wall, 4π D0 ν0/(χ0 f0), is reached at f0 = 1.
    assert branch.diagram().f0[-1] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "keys", [{"model__pressure": "power", "model__f0": 1.2}, {"model__kappa": 300, "model__f0": 400}], ids=str
)
def test_a_steep_edge(case, keys):
    pairs = zip(
        *(estimates(compare.branch(case(**keys), method, 1e-3)) for method in ("fem", "pointwise")), strict=True
    )
    assert all(abs(one.value - other.value) <= one.error + other.error for one, other in pairs)


def test_a_square_has_a_double_eigenvalue_and_no_rotation(case):
    square = case(
        domain__shape="rectangle",
        model__f0=5.3,
        initial__rho="1 + 0.45*(cos(pi*x) + cos(pi*y))",
        initial__c="5.3 + 0.25*(cos(pi*x) + cos(pi*y))",
    )
    branch = compare.branch(square)
    assert branch.fold.value < branch.coexistence.value < branch.threshold.value
    assert compare.run(square).W_excess == pytest.approx(branch.aggregate.W_excess.value, rel=2e-3)


def test_a_short_cylinder_has_the_disks_branch(case, paper_branch):
    branch = compare.branch(case(domain__shape="cylinder", domain__height=0.4), tolerance=1e-3)
    assert abs(branch.fold.value - paper_branch.fold.value) <= branch.fold.error + paper_branch.fold.error
    assert branch.aggregate_is_stable


@pytest.mark.thorough
def test_error_bars_are_honest_over_many_parameters_and_units(case):
    random, ratios = np.random.default_rng(2019), []
    for stiffness, screening in 10 ** random.uniform(-1, 1, (10, 2)):
        D0, nu0, rho0, radius, chi0 = 10 ** random.uniform(-3, 3, 5)
        threshold = D0 * (1 + stiffness) * (screening + 3.39) * nu0 / radius**2 / chi0
        parameters = {"D0": D0, "nu0": nu0, "rho0": rho0, "chi0": chi0, "kappa": stiffness / rho0}
        parameters |= {"g0": screening * nu0 / radius**2, "f0": threshold * random.uniform(1, 1.5)}
        drawn = case(domain__radius=radius, **{f"model__{key}": value for key, value in parameters.items()})
        fem, pointwise = (estimates(compare.branch(drawn, method)) for method in ("fem", "pointwise"))
        for one, other in zip(fem, pointwise, strict=True):
            assert abs(one.value - other.value) <= one.error + other.error
            # The narrower bar marks the better value, so their distance is about the other's true error.
            ratios.append(max(one.error, other.error) / abs(one.value - other.value))
        assert all(estimate.error <= 1e-5 * estimate.value for estimate in (*fem[:3], *pointwise[:3]))
    assert np.median(ratios) < 30


def test_steady_states_depend_on_two_numbers(case, paper_branch):
    scaled = compare.branch(
        case(model__rho0=50, model__kappa=0.02, domain__radius=3, model__nu0=18, model__g0=2, model__D0=0.1)
    )
    for name in ("fold", "coexistence"):
        ratio = getattr(paper_branch, name).value / paper_branch.threshold.value
        assert getattr(scaled, name).value / scaled.threshold.value == pytest.approx(ratio, rel=1e-6)


def test_the_window_closes_as_the_square_of_kappa(case):
    branches = [compare.branch(case(model__kappa=kappa, model__f0=1)) for kappa in (0.02, 0.01, 0.005)]
    windows = np.array([1 - branch.fold.value / branch.threshold.value for branch in branches])
    assert np.log2(windows[:-1] / windows[1:]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    "errors", [[1e-3, 1e-4, 1e-5], [1e-3, 2e-4, 1.9e-4], [4e-3, 2.8e-3, 2e-3], [1e-3, -1e-3, 5e-4]]
)
def test_uneven_convergence_is_covered(errors):
    assert from_refinement([1 + error for error in errors]).error >= abs(errors[-1])


@pytest.mark.thorough
def test_an_aggregate_in_a_large_dish_is_followed_to_the_cases_f0(case):
    large = case(domain__radius=10)
    branch, pointwise = compare.branch(large, tolerance=1e-3), compare.branch(large, "pointwise", 1e-3)
    assert abs(branch.fold.value - pointwise.fold.value) < branch.fold.error + pointwise.fold.error
    assert branch.aggregate.rho_max.value == pytest.approx(11.098, abs=branch.aggregate.rho_max.error + 1e-3)
    assert branch.aggregate_is_stable


@pytest.mark.parametrize("method", ["fem", "pointwise", "spectral"])
def test_a_row_of_the_table_starts_a_run_that_stays_there(method):
    branch = compare.branch(None, method, 1e-3)
    table = branch.table
    assert table["model.f0"][table["special"] == "fold"] == pytest.approx(branch.fold.value, rel=1e-3)
    assert {"branch", "vacuum_onset", "coexistence"} < {*table["special"]}
    last = int(table["state"][-1])
    assert not table["unstable"][last]
    problem = branch.problem(last).updated({"time.end": 3})
    assert problem.case.model.f0 == table["model.f0"][last]
    assert problem.start.first(meshes.disk(1, 0.02).points).max() == pytest.approx(table["rho_max"][last], rel=1e-3)
    if method != "spectral":  # The paper's truncation has a negative density, with which no run starts.
        assert compare.run(problem, errors=False).W_excess == pytest.approx(table["W_excess"][last], rel=3e-3)


@pytest.mark.parametrize(("method", "vary"), [("fem", None), ("pointwise", None), ("fem", {"model.f0": (0.7, 0.9)})])
def test_a_vertical_edge_on_a_line_has_honest_bars(case, method, vary):
    # By shooting, and the onset also by the quadrature of the first integral.
    truths = {"vacuum_onset": 0.7624244, "fold": 0.7246740, "coexistence": 0.7706914}
    line = case(domain__shape="interval", domain__width=2, model__pressure="power", model__exponent=3, model__f0=0.9)
    result = compare.branch(line, method, vary=vary)
    found = {point.kind: point.at for point in result.marked if point.branch == 1} if vary else vars(result)
    for name, truth in truths.items():
        assert abs(found[name].value - truth) <= found[name].error + 1e-7 < 0.01


def test_a_signal_that_rises_for_ever_and_is_felt_has_no_threshold(case):
    with pytest.raises(InputError, match="c rises for ever"):
        compare.threshold(case(model__g0=0, model__sensitivity="1/(1 + c)"), vary={"model.chi0": (0.1, 40)})
