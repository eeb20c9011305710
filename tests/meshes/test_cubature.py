"""Integrals of steps, against their exact sizes."""

import numpy as np
import pytest

from pks.compare import Problem
from pks.model import load_case


def survey_of(domain, start):
    return Problem(load_case(None, {"fields.n.diffusion": 1, "domain": domain, "initial.n": start})).survey


def test_a_straight_step_errs_by_no_more_than_its_scatter():
    """Two rules agree by chance at some places of a step, and it passes every cell of a row at the same place."""
    drawn = np.random.default_rng(0).uniform([0.2, 0.02, 0.1], [0.8, 0.16, 1], (20, 3))
    for centre, half_width, height in [(0.3, 0.0686, 0.227), *drawn.tolist()]:
        found = survey_of({"shape": "rectangle", "width": 1, "height": height}, f"(abs(x - {centre}) < {half_width})")
        assert found.scatter < 1e-5
        assert found.total == pytest.approx(2 * half_width * height, rel=4 * found.scatter)
