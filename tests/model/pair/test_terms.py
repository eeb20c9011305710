"""Terms as formulas: their derivatives, their linear theory, and what is refused."""

import math

import numpy as np
import pytest

from pks.compare import Problem
from pks.model import Model, load_case
from pks.model.formulas.expression import FUNCTIONS
from pks.model.formulas.parser import parse
from pks.model.formulas.term import Term
from pks.model.laws.pressure import Log
from pks.model.pair.equations import VARIABLES
from pks.model.system.homogeneous import Waves, homogeneous_state

TUTORIAL = {"model.pressure": "log", "model.f0": 1, "model.g0": 0.1}
TUTORIAL |= {"model.sensitivity": "1/(1 + rho^2)", "model.growth": "rho*(1 - rho)"}
CALLS = {1: "(0.3*rho + 0.1*c)", 2: "(rho*c, 0.2 + rho^c)", 3: "(rho > 0.5, rho*c, c/rho)"}


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"mode"}))
def test_derivatives_are_those_of_differences(name):
    term = Term("a term", parse(f"rho*{name}{CALLS[FUNCTIONS[name][1]]}", VARIABLES, of_a_term=True), ("rho", "c"))
    local = {"rho": np.array([0.3, 0.8, 1.7]), "c": np.array([1.1, 0.4, 2.0])}
    for variable, slope in (("rho", term.by("rho")), ("c", term.by("c"))):
        above, below = (term(local | {variable: local[variable] + step}) for step in (1e-6, -1e-6))
        assert slope(local) == pytest.approx((above - below) / 2e-6, rel=1e-7, abs=1e-9)


def test_the_dispersion_relation_is_that_of_the_linearised_system():
    keys = {"model.production": "rho^2/(1 + c)", "model.growth": "rho*(2 - rho - c)", "model.sensitivity": "1/(1 + c)"}
    model = load_case(None, keys | {"model.f0": 2, "model.tau": 0.7, "model.rho0": 0.4}).model
    assert model.kinetics.rest == pytest.approx((1, 1))
    for k2 in (0.1, 2.0, 30.0):
        matrix = [[-1 - 2 * k2, -1 + 4 * k2 / 2], [2 / 0.7, (-0.5 - 1 - k2) / 0.7]]
        assert model.growth_rate(k2) == pytest.approx(np.linalg.eigvals(matrix).real.max(), rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "has_W"),
    [
        ({"model.tau": 0}, True),
        ({"model.pressure": "rho^3 + log(rho)", "model.tau": 3}, True),
        ({"model.chi0": -1}, False),
        ({"model.growth": "rho*(1 - rho)"}, False),
        ({"model.sensitivity": "1/c"}, False),
    ],
)
def test_which_models_have_a_W(keys, has_W):
    assert load_case(None, keys).model.has_W is has_W


def test_numbers_follow_the_parameters():
    case = load_case(None, {"parameters.a": 2, "domain.radius": "a*pi", "model.f0": "3.5"})
    assert (case.domain.radius, case.model.f0) == (2 * math.pi, 3.5)
    assert case.updated({"parameters.a": 3}).domain.radius == 3 * math.pi


@pytest.mark.parametrize(
    ("key", "formula", "cause"),
    [
        ("model.pressure", "-rho", "ris"),
        ("model.pressure", "rho - rho^2", "ris"),
        ("model.pressure", "rho*c", "unknown name"),
        ("model.growth", "a*rho", "unknown name"),
        ("model.growth", "-1", "negative"),
        ("model.growth", "rho - c", "negative"),
        ("model.sensitivity", "1/rho", "finite"),
        ("model.production", "sqrt(rho - 2)", "finite"),
        ("model.production", "__import__('os')", "unknown function"),
    ],
)
def test_a_bad_term_is_refused_by_its_key(pks, key, formula, cause):
    reply = pks("run", "--set", f'{key}="{formula}"')
    assert reply.status == 2
    assert key in reply.err
    assert cause in reply.err


def test_growth_selects_a_mode_other_than_the_first(pks):
    keys = TUTORIAL | {"domain.shape": "interval", "domain.width": 10}
    result = pks("threshold", "--json", *(f"--set={key}={value}" for key, value in keys.items())).json
    k2 = (2 * math.pi / 10) ** 2
    assert result["eigenvalue"]["value"] == pytest.approx(k2, rel=1e-8)
    assert abs(result["threshold"]["value"] - (1 + k2) * (0.1 + k2) / (2 * k2)) <= result["threshold"]["error"]


@pytest.mark.parametrize("command", ["branch", "minimize", "paper"])
def test_commands_say_why_they_do_not_apply(pks, command):
    reply = pks(command, "--set", "model.growth=rho*(1 - rho)")
    assert reply.status == 2
    assert "growth" in reply.err


@pytest.mark.parametrize("growth", ["rho*(2 - rho - c)", "rho*(rho - 0.2)*(3 - rho) - rho*c/10"])
def test_both_spellings_have_one_homogeneous_state_and_one_dispersion_relation(growth):
    keys = {"model.production": "rho^2/(1 + c)", "model.growth": growth, "model.sensitivity": "1/(1 + c)"}
    model = load_case(None, keys | {"model.f0": 2, "model.tau": 0.7, "model.rho0": 0.4}).model
    fields = {"rho.pressure": "rho + rho^2/2", "rho.taxis.c": "4/(1 + c)", "rho.reaction": growth}
    fields |= {"c.diffusion": 1, "c.tau": 0.7, "c.reaction": "2*rho^2/(1 + c) - c"}
    system = Problem(
        load_case(None, {f"fields.{key}": each for key, each in fields.items()} | {"initial.rho": 0.4})
    ).system
    state = homogeneous_state(system)
    assert state == pytest.approx(model.kinetics.rest, rel=1e-10)
    eigenvalues = np.array([0.1, 2.0, 30.0])
    expected = Waves(system, state).leading_rates(eigenvalues).real
    assert [*map(model.growth_rate, eigenvalues)] == pytest.approx(expected, rel=1e-9)


def test_a_law_need_not_have_a_hash():
    class Own(Log):
        __hash__ = None

    assert Model(pressure=Own(2.0)).threshold(1.0) == pytest.approx(2 * (1 + 1) / 4)
