"""Integrals of steps, against their exact sizes."""

import numpy as np
import pytest

from pks import meshes
from pks.compare import Problem
from pks.meshes import cubature, simplex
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


def test_the_moments_of_a_ball_are_right_to_the_third_degree():
    mesh = meshes.box(2, 2, 2, 1)
    found = cubature.integrate(mesh, lambda points: 1.0 * (((points - 1) ** 2).sum(axis=1) < 0.5), degree=3)
    squares = ((mesh.place(simplex.nodes(3, 3)) - 1) ** 2).sum(axis=2)
    assert (found.moments * squares).sum() == pytest.approx(4 * np.pi / 5 * 0.5**2.5, rel=5e-4)
