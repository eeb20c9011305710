"""Whole diagrams, against independent values and exact solutions."""

import math

import numpy as np
import pytest

from pks import compare, model, output
from pks.compare.diagrams import exploring
from pks.compare.diagrams.family import BalanceFamily
from pks.compare.diagrams.parameter import Parameter
from pks.compare.diagrams.setting import DiagramSetting
from pks.compare.validation.checks import diagrams as checks
from pks.compare.validation.diagram_evidence import DiagramEvidence
from pks.model.steady.balance import SystemBalance
from pks.spectral.basis import ModeBasis

LOGISTIC = {"pressure": "log", "f0": 1, "growth": "rho*(1 - rho)"}
INTERVAL = {"shape": "interval", "width": 10}


def points_of(result, branch):
    return [point for point in result.special_points if point.branch == branch]


def holds(point, truth, slack=1e-6):
    return abs(point.at.value - truth) <= point.at.error + slack


@pytest.fixture(scope="module")
def logistic(case):
    return DiagramEvidence(
        compare.Problem(case(model=LOGISTIC, domain=INTERVAL)), {"model.chi0": (3, 8)}, is_brief=True
    )


@pytest.mark.parametrize("method", ["by_fem", "by_the_series"])
def test_the_special_points_of_logistic_growth(logistic, method):
    """The values are from cosine collocation with dense eigenvalues."""
    result = getattr(logistic, method)
    found = points_of(result, 1)
    assert [point.kind for point in found] == ["hopf", "fold", "branch", "branch", "branch"]
    for point, truth in zip(found, (5.526458, 6.998598, 6.976466, 6.680116), strict=False):
        assert point.at.value == pytest.approx(truth, abs=1e-6)
        assert point.at.error <= 1e-5 * truth
    assert found[0].frequency == pytest.approx(0.277426, abs=1e-6)
    assert result.branches[1].symmetry == "cos(3πx/10)"
    assert result.branches[1].stable == [pytest.approx((4.014055, 5.526458))]
    assert result.tolerance_met


def test_the_checks_pass_and_see_planted_faults(logistic, monkeypatch):
    every = (checks.special_points, checks.hopf_point, checks.stable_state)
    assert [check(logistic)[0].passed for check in every] == [True, True, True]
    faulty = DiagramEvidence(logistic.given, {"model.chi0": (3, 6)}, is_brief=True)
    with monkeypatch.context() as patch:
        patch.setattr(ModeBasis, "_block", lambda *terms, block=ModeBasis._block: block(*terms) + 1e-4 * terms[0].mass)
        assert checks.special_points(faulty)[0].passed is False
    slow = DiagramEvidence(logistic.given, {"model.chi0": (3, 6)}, is_brief=True)
    inertia = SystemBalance.inertia.fget
    monkeypatch.setattr(SystemBalance, "inertia", property(lambda self: 1.05 * inertia(self)))
    assert checks.hopf_point(slow)[0].passed is False
    slow.by_fem.table["rho_max"] *= 1.05
    assert checks.stable_state(slow)[0].passed is False


@pytest.mark.parametrize("method", ["fem", "spectral"])
@pytest.mark.parametrize("shape", ["disk", "rectangle"])
def test_the_jacobian_is_exact_for_every_term(case, method, shape):
    fields = {
        "n": {"diffusion": {"n": "1 + c^2", "c": "0.1*n"}, "pressure": "n^2 + n*c", "taxis": {"c": "2/(1 + n*c)"}},
        "c": {
            "diffusion": 1,
            "reaction": "a*n^2 - c",
            "velocity": ["x*(1 - x)*c", 0] if shape == "rectangle" else ["-y*c", "x*c"],
        },
    }
    given = case(fields=fields, parameters__a=1, initial={"n": 1, "c": 1}, domain__shape=shape)
    family = BalanceFamily(
        DiagramSetting(Parameter(compare.Problem(given), {"parameters.a": (1, 2)}), method, 1.0, np.ones(2)), 0
    )
    x, y = family.basis.points.T
    state, change = (
        family.unknowns(family.fitted(np.array([1 + k * x * y, 1 + np.sin(k * x + y) / 3]))) for k in (0.3, 0.7)
    )
    balance = family.balance(0.5)
    differences = (balance.residual(state + 1e-5 * change) - balance.residual(state - 1e-5 * change)) / 2e-5
    assert balance.jacobian(state) @ change.ravel() == pytest.approx(differences, abs=1e-7 * np.abs(differences).max())


@pytest.mark.parametrize("method", ["fem", "spectral"])
def test_the_papers_landmarks_in_another_key(case, method):
    # Those in f0 are from two prototypes that share no code with pks. Steady states depend only on χ0 f0.
    result = compare.branch(case(), method, vary={"model.chi0": (3, 4.2)})
    assert [point.kind for point in result.marked] == ["branch", "vacuum_onset", "fold", "coexistence"]
    for point, f0 in zip(result.landmarks, (2.116755, 2.145664), strict=True):
        assert abs(point.at.value - 4 * f0 / 2.26) <= point.at.error + 2e-6 <= 1e-4
        assert result.table["special"][point.state] == point.kind


def test_any_gradient_flow_has_its_coexistence():
    fields = {"fields.n.pressure": "log(n) + n^2/200", "fields.n.taxis.a": "chi/2", "fields.n.taxis.b": "chi/2"}
    for signal in "ab":
        fields |= {f"fields.{signal}.diffusion": 1, f"fields.{signal}.reaction": f"n - {signal}"}
    keys = {"parameters.chi": 1, "domain.shape": "interval", "domain.width": 10, "initial.n": 1}
    result = compare.branch(model.load_case(None, keys | fields), vary={"parameters.chi": (0.8, 1.15)})
    # Two equal attractants act as one, and that is the paper's model.
    alone = {"model.pressure": "log(rho) + rho^2/200", "model.chi0": 1, "domain.shape": "interval", "domain.width": 10}
    expected = compare.branch(model.load_case(None, alone), "pointwise").coexistence
    (found,) = result.landmarks
    assert found.kind == "coexistence"
    assert abs(found.at.value - expected.value) <= found.at.error + expected.error < 1e-4


def test_the_papers_fold_in_another_key(case):
    result = compare.branch(case(), vary={"model.chi0": (3, 4.2)})
    (fold,) = points_of(result, 1)
    assert holds(fold, 3.738648)
    assert fold.at.error <= 1e-5 * 3.74
    assert points_of(result, 0)[0].multiplicity == 2
    assert result.table["rho_min"][-1] == 0


def test_on_a_square_the_stripe_takes_over(case):
    result = compare.branch(case(domain__shape="rectangle"), tolerance=1e-3, vary={"model.f0": (5, 6)})
    stripe, corner = result.branches[1:]
    assert (stripe.symmetry, corner.symmetry) == ("cos(πx)", "cos(πx) + cos(πy)")
    assert corner.stable[0][0] < stripe.stable[0][0] < corner.stable[0][1] < 5.6 < stripe.stable[0][1]


def test_a_secondary_branch_is_followed_once(case):
    result = compare.branch(
        case(model=LOGISTIC | {"chi0": 5}, domain=INTERVAL), vary={"domain.width": (1, 4.5)}, depth=2
    )
    assert [curve.depth for curve in result.branches] == [0, 1, 1, 1]
    end, crossing = points_of(result, 1)[-1], points_of(result, 2)[0]
    assert end.at.value == pytest.approx(crossing.at.value, abs=end.at.error + crossing.at.error)


def test_between_periodic_walls_a_shift_is_no_instability(case):
    ring = case(model=LOGISTIC, domain={"shape": "interval", "width": 5, "periodic": True})
    result = compare.branch(ring, vary={"model.chi0": (4, 5)})
    k2 = (2 * math.pi / 5) ** 2
    assert result.branches[1].stable == [pytest.approx(((1 + k2) ** 2 / k2, 5))]


def test_homogeneous_states_fold(case):
    cubic = case(
        fields={"u": {"diffusion": 1, "reaction": "a + u - u^3"}},
        parameters__a=-1,
        initial__u=-1,
        domain__shape="interval",
    )
    found = compare.branch(cubic, vary={"parameters.a": (-1, 1)}).special_points
    assert [point.kind for point in found] == ["fold", "fold"]
    assert all(holds(point, sign * 2 / 27**0.5, 0) for point, sign in zip(found, (1, -1), strict=True))


def test_bratus_fold_from_a_settled_run(case):
    bratu = {"fields": {"u": {"diffusion": 1, "reaction": "a*exp(u)"}}, "walls": [{"u": 0}], "initial": {"u": 0}}
    result = compare.branch(case(**bratu, parameters__a=1, domain__shape="interval"), vary={"parameters.a": (0.5, 4)})
    (fold,) = result.special_points
    assert holds(fold, 3.513830719, 1e-9)
    assert result.branches[0].stable == [pytest.approx((0.5, 3.513830719))]


def test_each_conserved_total_is_kept(case):
    fields = {
        "n": {"diffusion": 1, "taxis": {"c": "chi"}, "reaction": "m - 2*n"},
        "m": {"diffusion": 0.5, "reaction": "2*n - m"},
        "c": {"diffusion": 1, "reaction": "n", "tau": 0},
    }
    given = case(fields=fields, parameters__chi=1, initial={"n": 3, "m": 0}, domain={"shape": "interval", "width": 3})
    table = compare.branch(given, vary={"parameters.chi": (1, 3)}).table
    assert table["spread"].max() > 0.5
    assert table["n_mean"] + table["m_mean"] == pytest.approx(3)


def test_a_lost_branch_and_a_spent_budget_keep_the_rest(case, monkeypatch):
    monkeypatch.setattr(exploring, "_MOST_BRANCHES", 1)
    result = compare.branch(
        case(model__growth="0.2*rho*(1 - rho)", domain={"shape": "interval", "width": 3}), vary={"model.chi0": (1, 8)}
    )
    assert [curve.ending for curve in result.branches] == ["it reaches the end of the range", "it is lost"]
    assert "branch 1 ends early, at model.chi0 = 1.6" in result.notes[0]
    assert "vacuum" in result.notes[0]
    assert "budget" in result.notes[1]


POINT_AT_IT = """
const diagram = document.getElementById("diagram"), box = diagram.getBoundingClientRect();
const seen = () => [document.getElementById("caption").textContent, document.querySelector("canvas").toDataURL()];
const before = seen();
const place = { clientX: box.left + 0.07 * box.width, clientY: box.bottom - 0.13 * box.height };
diagram.dispatchEvent(new PointerEvent("pointermove", place));
return [before, seen()];
"""


def test_the_page_shows_the_state_under_the_pointer(logistic, tmp_path, in_a_browser):
    before, after = in_a_browser(output.save(logistic.by_fem, tmp_path / "a.html")[0], POINT_AT_IT)
    assert "on branch 1" in before[0]
    assert "on branch 0 at χ0 = 3" in after[0]
    assert before[1] != after[1]


def test_any_state_starts_a_run_or_another_diagram(logistic, pks):
    result = logistic.by_fem
    output.save(result, "diagram")
    state = result.branches[1].states[0] + 10
    ended = pks("run", "--from=diagram/states.h5", f"--state={state}", "--set=time.end=5", "--json", "--no-errors").json
    assert ended["rho_max"] == pytest.approx(result.table["rho_max"][state], rel=1e-3)
    other = pks(
        "branch", "--from=diagram/states.h5", f"--state={state}", "--vary=model.f0=0.5:1.1", "--depth=0", "--json"
    )
    at = other.json["special_points"][0]["at"]["value"]
    assert at * result.table["model.chi0"][state] == pytest.approx(4.014055, abs=1e-6)
    for words in ([], ["--state=9999"]):
        assert pks("run", "--from=diagram/states.h5", *words).status == 2


def test_the_commands(pks):
    found = pks("threshold", "--vary=domain.radius=0.5:2", "-o", "waves.png", "--json").json
    assert (found["frequency"], found["files"]) == (0, ["waves.png"])
    for words in (["--vary=model.f0=1:2:5"], ["--depth=2"], ["--vary=model.f0=1:2", "--depth=9"]):
        assert pks("branch", *words).status == 2
