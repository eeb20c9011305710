import numpy as np
import pytest

from pks.model.formulas import formula
from pks.model.formulas.expression import FUNCTIONS
from pks.model.formulas.intervals import Interval

CALLS = [f"{name}({', '.join(['x', 'y', 'x*y'][:fewest])})" for name, (f, fewest) in FUNCTIONS.items() if f]
OPERATIONS = [f"x {sign} y" for sign in ("+", "-", "*", "/", "^", "<", "<=", ">", ">=")]


@pytest.mark.parametrize("text", [*CALLS, *OPERATIONS, "-x", "+x", "x^2", "x^3", "x^-2", "2^x", "where(x < y, 1, y)"])
def test_bounds_hold_every_value_and_are_sharp_on_small_boxes(text):
    random, function = np.random.default_rng(0), formula.Formula(text)
    lower, widths = random.uniform(-4, 4, (2, 500)), 10 ** random.uniform(-4, 0.7, 500)
    x, y = lower[:, None] + widths * random.random((2, 50, 500))
    values = function({"x": x, "y": y}, None)
    bounds = function({name: Interval(low, low + widths) for name, low in zip("xy", lower, strict=True)}, None)
    slack = 1e-12 * np.abs(values)
    assert not ((values < bounds.low - slack) | (values > bounds.high + slack)).any()
    small = (widths < 1e-3) & np.isfinite(values).all(axis=0)
    assert np.median(bounds.high[small] - bounds.low[small]) < 0.01
