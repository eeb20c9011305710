import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pks.base import InputError
from pks.model.formula import Formula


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
