import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pks.base import InputError
from pks.model import load_case
from pks.model.formulas.formula import Formula


def value(text):
    return Formula(text)({"x": 0.7, "D0": 2.0}, lambda p, m: 10 * p + m)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*x^2", 1.98),
        ("-2**2", -4),
        ("MAX(x, d0, 1)", 2),
        ("3*(x > 0.5)", 3),
        ("mode(1, 2)", 12),
        ("9**9**9**9", math.inf),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "not allowed"),
        ("x.real", "not allowed"),
        ("[1][0]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("'text'", "not allowed"),
        ("open(1)", "unknown function"),
        ("thetta", "did you mean 'theta'"),
        ("1,5*x", "decimal comma"),
        ("exp(1,5)", "decimal comma"),
        ("mode(1, 0)", "whole numbers"),
        ("1 +", "not a formula"),
        ("1 # + x", "not allowed"),
        ("x+" * 3000 + "x", "characters"),
        ("-" * 300 + "x", "nest"),
    ],
    ids=lambda item: item[:20],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Formula(text)


def combined(parts):
    sums = st.builds(lambda a, b: (f"({a[0]}) - ({b[0]})", a[1] - b[1]), parts, parts)
    products = st.builds(lambda a, b: (f"({a[0]})*({b[0]})", a[1] * b[1]), parts, parts)
    return sums | products | parts.map(lambda a: (f"tanh({a[0]})", math.tanh(a[1])))


@given(
    st.recursive(
        st.floats(-9, 9).map(lambda number: (repr(number), number)) | st.just(("x", 0.7)), combined, max_leaves=8
    )
)
def test_arithmetic_agrees_with_python(pair):
    assert value(pair[0]) == pytest.approx(pair[1], abs=1e-7)


@given(st.text("x019.e+-*/^(),<> _[]'mode\\\0", max_size=25) | st.text(max_size=25))
def test_any_text_gives_a_number_or_a_message(text):
    with contextlib.suppress(InputError):
        assert isinstance(float(value(text)), float)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.2 < x < 0.5", 0),
        ("0.2 < x <= 0.7", 1),
        ("x > 1 or x > 0.5 and not x > 0.8", 1),
        ("(x > 0) & (x > 1)", 0),
        ("ln(e) + pow(x, 2) + np.exp(0)", 2.49),
        ("heaviside(x - 1) + 2*heaviside(x) + heaviside(0) + np.heaviside(0, 3)", 5.5),
        ("-x² + 2⁻¹ × π", math.pi / 2 - 0.49),
        ("2^-x^2 + 2.*x", 2**-0.49 + 1.4),
        ("Exp(X)*PI", math.pi * math.exp(0.7)),
        ("max(0,1-x)", 0.3),
    ],
)
def test_what_people_type(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "fix", "place"),
    [
        ("2x", r"write 2\*x", 2),
        ("1 + x.^2", r"write \^", 6),
        ("x(1 - x)", r"write x\*\(", 2),
        ("1 + 0.5*cos(pi*r/R)", "not the same as 'r'", 18),
        ("cos(pi*x/X)", "not the same as 'x'", 10),
        ("max(0,5, 2 - 4*r)", "decimal comma", 6),
        ("1 if x > 0 else 0", r"where\(", 3),
        ("sin x", r"write sin\(", 1),
        ("exp(-(x)", "never closed", 4),
    ],
)
def test_a_refusal_shows_the_place_and_the_fix(text, fix, place):
    with pytest.raises(InputError, match=f"{fix}.*at character {place}\n"):
        Formula(text)


def test_names_that_differ_in_case_are_two_parameters():
    keys = {"parameters.k": 0.5, "model.growth": "k*RHO*(1 - ρ/K)"}
    with pytest.raises(InputError, match="unknown name 'K'"):
        load_case(None, keys)
    case = load_case(None, keys | {"parameters.K": 4})
    assert case.model.kinetics.G.at(2, 0) == 0.5
    assert case.updated({"parameters.K": 8}).parameters == {"k": 0.5, "K": 8}


def test_a_word_is_one_parameter_in_any_case_and_with_either_micro_sign():
    case = load_case(None, {"parameters.Rate": 3, "parameters.\u00b5": 2, "model.growth": "rate*\u03bc*\u00b5*rho"})
    assert case.updated({"parameters.RATE": 1}).model.kinetics.G.at(1, 0) == 4
