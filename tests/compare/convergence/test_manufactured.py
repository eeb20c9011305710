"""Stated solutions. Every source here was worked out by hand, since the solvers and the derivation share the case."""

import json

import numpy as np
import pytest
from ways import WAYS, run_by

from pks import compare
from pks.base import InputError
from pks.compare.validation.checks import systems
from pks.compare.validation.system_evidence import SystemEvidence
from pks.model import load_case
from pks.model.cases.case_file import case_as_toml
from pks.model.cases.statement import statement_of

X, Y, T = np.array([0.1, 0.45, 0.8]), np.array([0.3, 0.9, 0.55]), 0.7
LINE = {"domain.shape": "interval", "time.end": 0.5}
SQUARE = {"domain.shape": "rectangle", "time.end": 1}
# With these, n_x = e^t, n_y = 0, n_t = x e^t, and ∇c = (2x, t), ∇²c = 2, c_t = y.
SOLUTION = {"manufactured": {"n": "1 + x*exp(t)", "c": "x^2 + t*y"}}
N, N_X, N_T, C = 1 + X * np.exp(T), np.exp(T), X * np.exp(T), X**2 + T * Y


def system_of(keys):
    return compare.Problem(load_case(None, keys)).system


def at(term, x=X, y=Y, **fields):
    return term({"x": x, "y": y, "z": 0.0, "t": T, **fields})


@pytest.mark.parametrize(
    ("terms", "transport"),
    [
        ({"diffusion": "n^2"}, 2 * N * N_X**2),
        ({"diffusion": {"n": 1, "c": "n*y"}}, Y * (2 * X * N_X + 2 * N) + N * T),
        ({"diffusion": 1, "pressure": "n^2 + c"}, 4 * N * N_X**2 + 2 * X * N_X + 2 * N),
        ({"diffusion": 1, "taxis": {"c": "1/n"}}, -2 + 0 * X),
        (
            {"diffusion": 1, "taxis": {"c": "abs(grad(c))^2"}},
            -(4 * X**2 + T**2) * (2 * X * N_X + 2 * N) - 16 * X**2 * N,
        ),
        ({"diffusion": 1, "velocity": ["x", "-dx(c)*y"]}, -(X * N_X + N) + 2 * X * N),
    ],
)
def test_the_source_of_each_kind_of_flux(terms, transport):
    keys = {"fields.n": terms | {"tau": 3, "reaction": "n*dy(c)"}, "fields.c": {"diffusion": 2, "reaction": "n - c"}}
    n, c = system_of(keys | SOLUTION | SQUARE).equations
    # At the solution the reaction and its source must together make up what the transport leaves.
    assert at(n.reaction, n=0 * X, c=C) == pytest.approx(3 * N_T - transport - N * T, rel=1e-12)
    assert at(c.reaction, n=N, c=C) == pytest.approx(Y - 4, rel=1e-12)


def test_the_influxes_of_a_rectangle_with_walls_of_its_own():
    fields = {"fields.n": {"diffusion": 2, "taxis": {"c": 3}}, "fields.c": {"diffusion": 1, "reaction": "n - c"}}
    walls = [{"where": "right", "n": {"influx": "5 - n"}}, {"where": "top", "c": 17}]
    system = system_of(fields | SOLUTION | SQUARE | {"walls": walls})

    def condition(field, x, y):
        covering = (wall for wall in system.walls[::-1] if wall.covers(np.array([[x, y]]))[0])
        return next((wall.conditions[field] for wall in covering if field in wall.conditions), None)

    one, e = np.ones(3), np.exp(T)
    assert at(condition(0, 0, 0.5).term, 0 * one, n=one) == pytest.approx(-2 * e * one)
    assert at(condition(0, 0.5, 1).term, X, one, n=one) == pytest.approx(-3 * N * T)
    assert at(condition(0, 1, 0.5).term, one, n=one) == pytest.approx((4 - (4 - e) + 2 * e - 6 * (1 + e)) * one)
    assert condition(1, 0, 0.5) is None
    assert at(condition(1, 0.5, 0).term, n=one) == pytest.approx(-T * one)
    assert condition(1, 0.5, 1).is_fixed
    assert at(condition(1, 0.5, 1).term, X, one, n=one) == pytest.approx(X**2 + T)


@pytest.mark.parametrize(
    ("domain", "dimension"), [({"shape": "disk"}, 2), ({"shape": "ball", "symmetry": "radial"}, 3)]
)
def test_the_source_and_the_influx_in_a_round_domain(domain, dimension):
    keys = {"fields.n.diffusion": 1, "manufactured.n": "2 + cos(r)", "domain": domain | {"radius": 2}}
    system = system_of(keys)
    r = np.array([0.0, 0.5, 1.5])
    expected = np.cos(r) + (dimension - 1) * np.sinc(r / np.pi)
    assert at(system.equations[0].reaction, r, 0 * r, n=r) == pytest.approx(expected)
    assert at(system.walls[0].conditions[0].term, np.array([2.0]), np.zeros(1), n=np.ones(1)) == pytest.approx(
        -np.sin(2)
    )


def test_the_papers_model_has_its_sources_and_show_prints_them():
    case = load_case(None, LINE | {"model.kappa": 0, "manufactured": {"rho": "1 + x*t", "c": "x^2"}})
    rho = 1 + X * T
    source = at(compare.Problem(case).system.equations[0].reaction, rho=rho)
    assert source == pytest.approx(X - T**2 + 8 * (rho + X * T))
    statement = statement_of(case)
    assert "influx of c on right:   2" in statement.sources
    assert statement.start == ["ρ = 1", "c = x²"]
    assert "Added to make it exact" in str(statement)


@pytest.mark.parametrize("way", WAYS)
def test_a_source_by_hand_is_taken_and_the_distance_is_reported(way):
    # n_t = n'' − (n c')' + source, with c = cos πx at rest. The source is negative where n is not 0.
    n, slope = "(2 + exp(-t)*cos(pi*x))", "(-pi*exp(-t)*sin(pi*x))"
    source = f"(pi^2 - 1)*exp(-t)*cos(pi*x) - pi*sin(pi*x)*{slope} - pi^2*cos(pi*x)*{n}"
    keys = {"fields.n": {"diffusion": 1, "taxis": {"c": 1}, "reaction": source}, "fields.c": {}} | LINE
    with pytest.raises(InputError, match=r"unless \[exact\]"):
        run_by(way, keys | {"initial": {"n": "2 + cos(pi*x)", "c": "cos(pi*x)"}})
    run = run_by(way, keys | {"exact": {"n": n, "c": "cos(pi*x)"}})
    x = (np.arange(2000)[:, None] + 0.5) / 2000
    exact = 2 + np.exp(-0.5) * np.cos(np.pi * x[:, 0])
    errors = run.at(x)["n"] - exact
    found = run.as_dict()["distance_from_exact"]["n"]
    assert found["L2"] == pytest.approx(np.linalg.norm(errors) / np.linalg.norm(exact), rel=0.05)
    assert found["max"] == pytest.approx(np.abs(errors).max() / exact.max(), rel=0.05)
    assert found["max"] < 1e-3


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("domain", [{"shape": "interval"}, {"shape": "ball", "symmetry": "radial"}])
def test_a_total_and_a_field_at_equilibrium_are_manufactured(way, domain):
    fields = {"n": {"diffusion": 1, "taxis": {"c": 1}, "reaction": "n*(1 - total(n))"}}
    fields["c"] = {"tau": 0, "diffusion": 1, "reaction": "n - c"}
    solution = {"n": "1 + exp(-t - r^2)", "c": "cos(r)*(1 + t)"}
    run = run_by(way, {"fields": fields, "manufactured": solution, "domain": domain, "time.end": 0.5}, errors=False)
    assert max(own["max"] for own in run.distance_from_exact.values()) < 2e-4


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"exact.rho": 1, "manufactured": {"rho": 1, "c": 1}}, "keep one"),
        ({"manufactured.rho": 1}, "manufactured.c is not given"),
        ({"exact.n": 1}, "there is no field 'n'"),
        ({"exact.rho": "1 + c"}, "cannot depend on the field c"),
        ({"exact.rho": [1]}, "should be a finite number"),
    ],
)
def test_an_unusable_solution_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_case(None, keys)


def test_a_solution_is_stored_with_its_case(tmp_path):
    case = load_case(None, LINE | {"manufactured": {"rho": "1 + x*t", "c": 2}})
    (tmp_path / "case.toml").write_text(case_as_toml(case), encoding="utf-8")
    assert json.dumps(load_case(tmp_path / "case.toml").as_dict()) == json.dumps(case.as_dict())


@pytest.mark.parametrize(("rate", "passes"), [("pi^2", True), ("1.02*pi^2", False)])
def test_validate_sees_a_solution_that_is_wrong(rate, passes):
    keys = {"fields.n.diffusion": 1, "exact.n": f"1 + exp(-{rate}*t)*cos(pi*x)", "domain.shape": "interval"}
    evidence = SystemEvidence(compare.Problem(load_case(None, keys | {"time.end": 0.1})))
    assert [check.passed for check in systems.against_the_exact_solution(evidence)] == [passes]


@pytest.mark.thorough
def test_each_scheme_shows_its_orders_on_a_manufactured_case():
    fields = {"n": {"diffusion": 0.5, "taxis": {"c": "1/sqrt(1 + abs(grad(c))^2)", "a": 0.5}, "reaction": "n*(1 - n)"}}
    fields |= {"c": {"diffusion": 1, "reaction": "n - c"}, "a": {"kernel": "exp(-4*r^2)", "of": "n"}}
    solution = {"n": "1 + 0.5*exp(-t)*sin(5*x)", "c": "2 + cos(4*x + t)", "a": "cos(3*x)*exp(-t)"}
    walls = [{"where": "right", "c": 1}, {"where": "left", "n": {"influx": "1 - n"}}]
    keys = {"fields": fields, "manufactured": solution, "walls": walls, "measures.product": "n*c"}
    result = compare.converge(load_case(None, keys | LINE))
    assert result.scheme == result.orders[0].scheme == "smooth"
    assert all(study.name.endswith(study.scheme) for study in result.orders)
    assert len({study.name for study in result.orders}) == len(result.orders)
    in_space = [study for study in result.orders if "error" in study.quantity and study.expected]
    assert {(study.scheme, study.expected) for study in in_space} == {("smooth", 3), ("smooth", 4), ("lumped", 2)}
    assert [study.observed for study in in_space] == pytest.approx([study.expected for study in in_space], abs=0.3)
    assert next(study for study in result.orders if study.name == "time step, smooth").observed == pytest.approx(
        3, abs=0.3
    )
    measure = next(study for study in result.orders if study.name == "measure product: mesh size, P2, smooth")
    assert measure.observed == pytest.approx(4, abs=0.4)


def test_a_parameter_named_r_and_a_limit_at_the_centre():
    keys = {"fields.n.diffusion": 1, "parameters.r": 0.5, "manufactured.n": "2 + sin(r*x + t)"} | LINE
    ball = {"domain": {"shape": "ball", "symmetry": "radial"}, "walls": [{"n": 0}], "time.end": 0.1}
    ball |= {"fields.n.diffusion": 1, "exact.n": "exp(-pi^2*t)*sin(pi*r)/(pi*r)"}
    for each in (keys, ball):
        assert run_by("smooth", each, errors=False).distance_from_exact["n"]["max"] < 1e-3


def test_a_formula_that_cannot_be_a_solution_gets_a_note():
    run = run_by(
        "smooth", {"fields.n.diffusion": 1, "manufactured.n": "2 + sin(x + t)", "domain.periodic": True} | LINE
    )
    assert any("periodic along a periodic axis" in note for note in run.notes)
