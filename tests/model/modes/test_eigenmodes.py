import numpy as np
import pytest

from pks import compare
from pks.fem.eigen import neumann_modes
from pks.fem.space import Space
from pks.model.modes.eigenmodes import eigenmodes


@pytest.mark.parametrize(
    "keys",
    [
        {"shape": "interval", "width": 3, "periodic": True},
        {"shape": "rectangle", "width": 2, "origin": [-1, 5]},
        {"shape": "box", "height": 1.3, "depth": 0.8},
        {"shape": "disk", "radius": 2},
        {"shape": "cylinder", "height": 2},
        {"shape": "ball"},
        {"shape": "ball", "symmetry": "radial"},
    ],
    ids=str,
)
def test_theory_has_the_first_eigenvalue_and_mode_of_the_elements(case, keys):
    problem = compare.Problem(case(domain=keys))
    listed = eigenmodes(problem.case.domain, 0.0)
    mode = listed.mode(int(np.argsort(listed.eigenvalues)[1]))
    space = Space(problem.region.coarsest_mesh, 3)
    assert neumann_modes(space)[0][0] == pytest.approx(mode.eigenvalue, rel=1e-3)
    values = mode.values(space.nodes)
    assert values @ (space.stiffness @ values) / (values @ (space.mass @ values)) == pytest.approx(
        mode.eigenvalue, rel=3e-3
    )
