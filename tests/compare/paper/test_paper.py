import numpy as np
import pytest

from pks.base import InputError
from pks.compare.paper import figure1, radial, slips, thermodynamics, transition
from pks.compare.paper.setting import Setting


@pytest.fixture(scope="module")
def elsewhere(case):
    """No parameter is 1, so that a misplaced one shows."""
    parameters = {"chi0": 2.5, "g0": 0.6, "nu0": 1.7, "D0": 0.4, "rho0": 2.2, "kappa": 0.3}
    return Setting(case(domain__radius=1.3, **{f"model__{key}": value for key, value in parameters.items()}))


@pytest.mark.parametrize(
    "group",
    [transition.closed_forms, transition.the_aggregate, transition.without_coupling, thermodynamics.derivatives_of_W],
)
def test_claims_hold_for_other_parameters(elsewhere, group):
    assert [claim.holds for claim in group(elsewhere)] == [True, True]


def test_printed_numbers_are_not_held_against_other_parameters(elsewhere):
    assert [claim.holds for claim in transition.constants(elsewhere)] == [True] * 4 + [None]


def test_slip_the_sign_of_R02(elsewhere):
    claims = radial.radial_symmetry(elsewhere)
    assert [claim.holds for claim in claims] == [True, True, True, False, True]
    assert claims[3].computed == pytest.approx(-claims[3].paper, rel=0.01)


def test_slip_the_rescaling_of_appendix_A(elsewhere):
    time, factor = slips.rescaling(elsewhere)
    assert (time.paper, time.computed, time.holds) == (pytest.approx(1 / 3), pytest.approx(3), False)
    assert (factor.paper, factor.computed, factor.holds) == (pytest.approx(7 / 1.7), pytest.approx(3 / 1.7), False)


def test_slip_the_equation_for_the_growth_rate(elsewhere):
    equation, condition = slips.dispersion(elsewhere)
    assert equation.computed == pytest.approx(elsewhere.model.growth_rate((1.8411838 / 1.3) ** 2), rel=1e-3)
    assert (equation.holds, condition.holds) == (False, True)


def test_slip_the_number_of_unknowns(elsewhere):
    (claim,) = slips.descent_unknowns(elsewhere)
    assert (claim.paper, claim.computed) == (18, 15)


def test_the_landscapes_have_the_minima_that_the_caption_describes(elsewhere):
    below, above, bistable, aggregated = (np.array(panel.minima) > 1e-9 for panel in figure1(elsewhere))
    assert below.tolist() == [[False, False]]
    assert above.tolist() == [[True, False]]
    assert bistable.tolist() == [[False, False], [True, True]]
    assert aggregated.tolist() == [[True, True]]


def test_other_laws_are_refused(case):
    with pytest.raises(InputError, match="virial"):
        Setting(case(model__pressure="log"))
