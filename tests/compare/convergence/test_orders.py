import pytest

from pks.compare.convergence.observed_order import study

STEPS = [0.4, 0.2, 0.1, 0.05]


def test_clean_data_are_extrapolated():
    found = study("", "h", "W", STEPS, [7 + h**2 for h in STEPS], 2)
    assert (found.observed, found.extrapolated, found.asymptotic) == (pytest.approx(2), pytest.approx(7), True)


@pytest.mark.parametrize("values", [[7 + h for h in STEPS], [7.16, 6.96, 7.01, 6.9975], [7, 7, 7, 7], [7.1, 7.0]])
def test_other_data_get_a_warning_and_no_extrapolation(values):
    found = study("", "h", "W", STEPS[: len(values)], values, 2)
    assert found.warning
    assert (found.extrapolated, found.asymptotic) == (None, False)
