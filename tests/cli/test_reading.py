"""What the terminal and a notebook show."""

import math

import pytest

from pks import compare
from pks.model.formulas.parser import parse
from pks.model.formulas.printing import printed


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-812.4987, 2.81, "−812.5 ± 2.8"),
        (1.920431, 2.3e-4, "1.92043 ± 0.00023"),
        (2.19497885834, 3.1e-10, "2.19497885834 ± 3.1e-10"),
        (5.1234e-5, 2e-7, "5.123e-5 ± 2.0e-7"),
        (53804.2, 996, "5.38e4 ± 1.0e3"),
        (-1e-9, 0.11, "0.00 ± 0.11"),
        (0.25, math.nan, "0.25"),
    ],
)
def test_a_value_with_its_bar(value, error, text):
    assert str(compare.Estimate(value, error)) == text


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("a - (b - 2*a*b)", "a − b + 2 a b"),
        ("-a^2", "−a²"),
        ("(-a)^b", "(−a)^b"),
        ("a/(b*a)/b", "a/(b a)/b"),
        ("a/b*a", "(a/b) a"),
        ("a*(3/b)", "3 a · 1/b"),
        ("a^(b + 1)*log(a)", "a^(b + 1) ln(a)"),
        ("2*(a < b)*(1 - a)", "2 (a < b) (1 − a)"),
    ],
)
def test_a_formula_keeps_its_meaning_in_print(formula, text):
    assert printed(parse(formula, ("a", "b"), of_a_term=True)) == text


def test_show_fills_in_the_numbers(pks):
    keys = ["model.chi0=-2", "model.tau=0", "parameters.a=3", "model.growth=a*rho*(1 - rho/K)", "parameters.K=2"]
    shown = pks("show", "--json", "--set=walls.1.c.influx=a - c", *(f"--set={key}" for key in keys)).json
    assert shown["equations"] == ["∂ρ/∂t = ∇·(ρ ∇(ρ + 0.5 ρ²) + 2 ρ ∇c) + 3 ρ (1 − 0.5 ρ)", "0 = ∇²c + 2.26 ρ − c"]
    assert shown["walls"] == ["influx of c = 3 − c   on the whole wall", "nothing else crosses"]
    assert pks("show", "--set=model.growth=-1").status == 2


def test_a_run_ends_with_what_a_scientist_came_for(pks):
    brief, verbose = (pks("run", "--set=time.end=1", *words).out for words in ([], ["--verbose"]))
    assert len(brief.splitlines()) < 12
    assert "At every step: rho and c stayed ≥ 0; totals balanced to round-off; W did not rise." in brief
    assert "W_rise_relative" not in brief
    assert verbose.startswith(brief)
    assert "W_rise_relative" in verbose


def test_a_broken_guarantee_is_said(case):
    assert "a density fell to −0.26" in str(compare.run(case(), "spectral", errors=False))


def test_a_notebook_shows_the_equations(case):
    given = case(time__end=0, model__pressure=lambda rho: rho + rho**3)
    assert "∂ρ/∂t = ∇·(ρ ∇Π(ρ) − 4 ρ ∇c)" in compare.run(given, errors=False)._repr_html_()
    assert "ρ = 1 + (x &lt; 0)" in case(initial__rho="1 + (x < 0)")._repr_html_()
