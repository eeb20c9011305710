import numpy as np
import pytest

from pks.base import InputError
from pks.model import load_case
from pks.model.laws.custom_pressure import CustomPressure
from pks.model.laws.pressure import Log, Power, Virial

RHO = np.array([1e-3, 0.3, 1.0, 2.5])
LAWS = [Virial(2, 0), Virial(2, 3), Power(2, 0.5), Power(2, 3), Log(2), CustomPressure(lambda rho: rho / (1 - rho / 4))]


def derivative(function):
    return (function(RHO * (1 + 1e-5)) - function(RHO * (1 - 1e-5))) / (2e-5 * RHO)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_the_parts_of_a_law_belong_together(law):
    assert derivative(law.pressure) == pytest.approx(law.slope(RHO), rel=1e-7)
    assert derivative(law.energy) == pytest.approx(law.pressure(RHO), rel=1e-7, abs=1e-9)
    assert derivative(law.flux_potential) == pytest.approx(RHO * law.slope(RHO), rel=1e-7)
    assert law.density(law.pressure(RHO)) == pytest.approx(RHO, rel=1e-12)
    assert law.density(np.array([-1e3]))[0] == pytest.approx(0, abs=1e-100)


@pytest.mark.parametrize("law", LAWS[1:5], ids=str)
def test_a_function_gives_the_law_that_it_describes(law):
    custom = CustomPressure(law.pressure)
    assert custom.energy(RHO) == pytest.approx(law.energy(RHO), rel=1e-11)
    assert custom.slope(RHO) == pytest.approx(law.slope(RHO), rel=1e-9)
    assert custom.vacuum_pressure == law.vacuum_pressure


@pytest.mark.parametrize("function", [lambda rho: -rho, lambda rho: 1.0, lambda rho: np.sin(4 * rho), float])
def test_an_unusable_function_is_refused(function):
    with pytest.raises(InputError, match="pressure"):
        load_case(None, {"model.pressure": function})
