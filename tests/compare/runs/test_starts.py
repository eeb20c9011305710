"""A start has the mass that was written, and noise has the grain that was asked for."""

import numpy as np
import pytest
from numpy import pi

from pks import compare

BALL = "((x - 0.3)^2 + (y - 0.2)^2 + (z - 0.45)^2)"
MASSES = [
    ("disk", "2*(r < 0.33)", 2 * pi * 0.33**2),
    ("disk", "0.01 + 1e4/pi*exp(-1e4*((x - 0.31)^2 + (y - 0.17)^2))", 1 + 0.01 * pi),
    ("disk", "1e10/pi*exp(-1e10*((x - 0.313)^2 + (y + 0.171)^2))", 1),
    ("disk", "1 + 1e6*(hypot(x - 0.4, y - 0.77) < 1e-3)", 2 * pi),
    ("disk", "1 + 100*(abs(r - 0.61) < 0.002)", pi * (1 + 100 * 2 * 0.61 * 0.004)),
    ("disk", "r > 0.97", pi * (1 - 0.97**2)),
    ("disk", "abs(theta - 1) < 0.1", 0.1),
    ("disk", "1/sqrt(r)", 4 * pi / 3),
    ("rectangle", "where(x < 0.137, 5, 0)", 5 * 0.137),
    ("rectangle", "sin(40*pi*x)^2", 0.5),
    ("cylinder", "z < 0.21", 0.21 * pi),
    ("cylinder", f"{BALL} < 0.02^2", 4 / 3 * pi * 0.02**3),
    ("cylinder", f"1 + 1e9*exp(-1e6*{BALL})", pi + pi**1.5),
]


@pytest.mark.parametrize(("shape", "formula", "mass"), MASSES)
def test_a_formula_has_its_mass(case, shape, formula, mass):
    run = compare.run(case(domain__shape=shape, initial__rho=formula, time__end=0, fem__size=0.25))
    assert run.mass == pytest.approx(mass, rel=1e-4)


@pytest.mark.parametrize(("method", "scheme"), [("fem", "auto"), ("fem", "galerkin"), ("spectral", "auto")])
def test_a_drop_keeps_its_mass_and_gets_a_note(case, method, scheme):
    run = compare.run(case(initial__rho=MASSES[1][1], time__end=0, fem__scheme=scheme, fem__adapt=False), method)
    assert run.mass == pytest.approx(MASSES[1][2], rel=1e-5)
    assert "the peak is 3183" in run.notes[0]
    assert run.aggregates[0].centre == pytest.approx((0.3, 0.165), abs=0.3 if method == "spectral" else 0.1)


def test_a_mesh_that_adapts_shows_the_drop(case):
    run = compare.run(case(initial__rho=MASSES[1][1], time__end=0), errors=False)
    assert (run.rho_max, run.notes) == (pytest.approx(3183, rel=0.01), ())


def test_each_colony_has_its_own_mass(case):
    colonies = "1e6*(hypot(x - 0.5, y) < 2e-3) + 100*(hypot(x + 0.5, y - 0.1) < 0.1)"
    run = compare.run(case(initial__rho=colonies, time__end=0, fem__size=0.2))
    assert [aggregate.mass for aggregate in run.aggregates] == pytest.approx([4 * pi, pi], rel=1e-4)


def density(case, points):
    return compare.Problem(case).start.fields(points)[0]


@pytest.mark.parametrize(("shape", "dimension"), [("disk", 2), ("cylinder", 3)])
def test_grain_has_its_size_and_its_correlation_length(case, shape, dimension):
    noisy = case(domain__shape=shape, initial__grain=0.02, model__rho0=50)
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (20_000, dimension))
    here, there = (density(noisy, points + shift * np.eye(dimension)[0]) - 50 for shift in (0, 0.02))
    assert here.std() == pytest.approx(0.04 * 50, rel=0.04)
    assert np.corrcoef(here, there)[0, 1] == pytest.approx(1 / np.e, abs=0.04)
    assert abs(np.corrcoef(here, density(noisy.updated({"initial.seed": 1}), points))[0, 1]) < 0.05


def test_grain_is_the_same_field_on_every_mesh(case):
    points = np.random.default_rng(0).uniform(-3, 3, (200, 2))
    runs = [compare.run(case(domain__radius=5, initial__grain=1, time__end=0, fem__size=size)) for size in (0.2, 0.33)]
    assert runs[0].sample(points)[0] == pytest.approx(runs[1].sample(points)[0], abs=0.002)
    assert np.ptp(runs[0].sample(points)[0]) > 0.1


def test_grain_is_added_to_a_formula_and_leaves_its_mass_and_its_vacuum(case):
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (200, 2))
    half = case(initial__rho="2*(x > 0)", initial__grain=0.1, time__end=0)
    added = density(half, points) - 2 * (points[:, 0] > 0)
    alone = density(case(initial__grain=0.1), points) - 1
    assert added == pytest.approx(alone * (points[:, 0] > 0), abs=1e-5)
    assert compare.run(half).mass == pytest.approx(pi, rel=1e-4)


def test_notes_point_to_grain_only_when_it_matters(case):
    def notes(**keys):
        return " ".join(compare.run(case(time__end=0, **keys)).notes)

    assert "set initial.grain" in notes(domain__radius=20, fem__size=1)
    assert "finer than the mesh" in notes(initial__grain=0.01, fem__size=0.2)
    assert notes() == ""
    assert "initial.grain" not in notes(domain__radius=20, fem__size=1, initial__grain=1)
