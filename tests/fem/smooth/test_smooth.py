"""The adaptive scheme of high degree, and runs along a radius."""

import math
import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest
from scipy import special

from pks import compare, meshes, output
from pks.base import InputError
from pks.fem.linear.choice import _MOST_FOR_FACTORS, Use
from pks.fem.smooth.adaptation import smooth_space
from pks.fem.smooth.equations import SmoothEquations
from pks.fem.smooth.jacobian import SmoothJacobian
from pks.fem.smooth.transfer import carried
from pks.meshes.refining.bisection import Bisection
from pks.model import load_case

HEAT = {"fields.n.diffusion": 1}
CLASSICAL = {"model.pressure": "log", "model.chi0": 1, "model.f0": 1}
RADIAL = {"domain.symmetry": "radial"}


def run(keys, **options):
    return compare.run(load_case(None, keys), **{"errors": False} | options)


def test_the_whole_jacobian_is_exact():
    keys = {"fields.u": {"diffusion": {"u": "1 + v", "v": "u"}, "pressure": "u^2 + v*x", "taxis": {"v": "1/(1 + u*v)"}}}
    keys |= {"fields.v": {"diffusion": "u", "velocity": ["u*y", 1], "reaction": "u*v - v^2"}, "initial.v": 1}
    system = compare.Problem(load_case(None, keys | {"walls": [{"where": "x > 0", "v": {"influx": "u*v^2"}}]})).system
    equations = SmoothEquations(system, smooth_space(meshes.disk(1, 0.6), 2))
    state, nudge = np.random.default_rng(0).uniform(0.8, 1.2, (2, 2, equations.space.size))
    blocks = SmoothJacobian(equations, equations.at_points(state, 0.0), [0, 1], True).blocks
    slope = [-sum(equations.space.matrix(blocks[row, k]) @ nudge[k] for k in range(2)) for row in range(2)]
    after, before = (equations.residual(state + sign * 1e-6 * nudge, 0.0).values for sign in (1, -1))
    assert np.abs((after - before) / 2e-6 - slope).max() < 1e-4 * np.abs(slope).max()


@pytest.mark.parametrize(
    "mesh", [meshes.interval(), meshes.rectangle(1, 1, 0.5), meshes.box(1, 1, 1, 0.6)], ids=range(3)
)
def test_cells_are_cut_only_where_asked_and_a_polynomial_survives_both_ways(mesh):
    coarse = Bisection.of(mesh)
    sizes = np.full(len(mesh.cells), 9.0)
    sizes[0] = mesh.edge_lengths().max() / 3
    fine = coarse.resized_by_cell(sizes)[0]
    again = fine.resized_by_cell(np.full(len(fine.mesh.cells), 9.0))[0]
    assert len(again.mesh.cells) == len(mesh.cells) < len(fine.mesh.cells) < 3**mesh.dimension * len(mesh.cells) * 0.7
    assert len(fine.resized_by_cell(1.01 * fine.mesh.edge_lengths().max(axis=1))[0].mesh.cells) == len(fine.mesh.cells)
    spaces = [smooth_space(each.mesh, 3) for each in (coarse, fine)]
    state = np.random.default_rng(0).random((1, spaces[0].size))
    there = carried(state, coarse, spaces[0], fine, spaces[1])
    assert there @ spaces[1].node_weights == pytest.approx(state @ spaces[0].node_weights, rel=1e-12)
    assert carried(there, fine, spaces[1], again, spaces[0]) == pytest.approx(state, abs=1e-9)


def test_a_needle_between_the_nodes_is_found_and_the_mesh_coarsens_behind_it():
    result = run(HEAT | {"initial.n": "1e4*exp(-((x - 0.11)^2 + (y - 0.07)^2)/1e-5)", "time.end": 0.005})
    assert (result.scheme, result.rho_max) == ("smooth", pytest.approx(0.1 / 0.02001, rel=2e-4))
    assert result.unknowns < 0.6 * result.history.unknowns.max()


def test_nothing_that_is_shown_is_negative_and_the_total_is_kept(assert_guarantees):
    result = run(
        CLASSICAL | {"initial.rho": "8*(x > 0.3)", "domain.shape": "rectangle", "domain.height": 0.2, "time.end": 0.002}
    )
    assert result.scheme == "smooth"
    assert result.solver.adaptation.solver.state[0].min() < 0
    assert result.history.rho_max[0] == pytest.approx(8, rel=0.01)
    points = np.random.default_rng(0).random((5000, 2)) * [1, 0.2]
    _, weights, rho = result.solver.quadrature()
    assert min(result.sample(points)[0].min(), result.fields().rho.min(), rho.min()) == 0
    assert weights @ rho == pytest.approx(result.mass, rel=1e-7)
    assert_guarantees(result)


def test_W_never_rises_at_rest_and_rest_is_cheap(assert_guarantees):
    result = run({"model.pressure": "log(rho) + rho^2", "model.f0": 4, "time.end": 1e6})
    assert (result.scheme, result.steps < 300) == ("smooth", True)
    assert max(result.balance.values()) < 1e-11
    assert_guarantees(result)


def test_the_dissipation_is_the_fall_of_W():
    history = run(CLASSICAL | {"initial.rho": "5 + 4*x", "time.end": 0.2}).history
    assert np.trapezoid(history.dissipation[1:], history.t[1:]) == pytest.approx(
        history.W_excess[1] - history.W_excess[-1], rel=0.02
    )


@pytest.mark.parametrize("degree", [2, 5])
def test_a_named_degree_is_kept(degree):
    result = run(
        HEAT | {"initial.n": "2 + mode(1, 1)", "time.end": 0.1, "fem.degree": degree}, errors=True, tolerance=1e-4
    )
    root = special.jnp_zeros(1, 1)[0]
    assert abs(result.rho_max - 2 - special.j1(root) * math.exp(-0.1 * root**2)) < result.errors.rho_max < 3e-4
    assert (result.scheme, result.solver.adaptation.degree) == ("smooth", degree)


def test_iterations_give_what_factors_do_in_three_dimensions(monkeypatch):
    keys = CLASSICAL | {"model.tau": 0, "model.g0": 0, "domain.shape": "box", "time.end": 0.02, "fem.dt": 0.005}
    keys |= {"initial.rho": "9 + 5*cos(pi*x)*cos(pi*z)", "fem.scheme": "smooth", "fem.size": 0.34}
    direct = run(keys)
    monkeypatch.setitem(_MOST_FOR_FACTORS, Use.SMOOTH_BY_FIELD, (0, 0))
    monkeypatch.setitem(_MOST_FOR_FACTORS, Use.SMOOTH, (0, 0))
    for factors_in_the_end in (10_000, 0):
        monkeypatch.setitem(_MOST_FOR_FACTORS, Use.SMOOTH_REPEATEDLY, (0, factors_in_the_end))
        iterative = run(keys)
        assert iterative.rho_max == pytest.approx(direct.rho_max, rel=1e-5)
        assert iterative.mass_drift < 1e-12


def test_twelve_equal_spots_on_a_dense_background_weigh_the_same():
    waves = "2*cos(6*pi*x/25)*cos(4*pi*y/25) + cos(8*pi*y/25)"
    keys = {"domain": {"shape": "rectangle", "width": 25, "height": 25, "periodic": True}, "time.end": 0}
    result = run(HEAT | keys | {"initial.n": f"2.8 + 0.2*exp({waves})"})
    assert [each.mass for each in result.aggregates] == pytest.approx([result.mass / 12] * 12, rel=2e-3)
    centres = np.array([each.centre for each in result.aggregates]) / [25 / 6, 25 / 4]
    assert centres == pytest.approx(centres.round(), abs=0.005)


def test_it_waits_for_no_compiler_and_can_be_sent_to_a_worker():
    script = "import sys; from pks import compare, model\n"
    script += "compare.run(model.load_case(None, {'model.pressure': 'log', 'time.end': 0.1}))\n"
    script += "sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
    result = run(CLASSICAL | {"time.end": 0.1})
    assert pickle.loads(cloudpickle.dumps(result)).solver.advance(1)[0, 0] > 0.1


@pytest.mark.parametrize("scheme", ["smooth", "lumped"])
@pytest.mark.parametrize("shape", ["disk", "ball"])
def test_along_a_radius(tmp_path, scheme, shape):
    dimension = 2 if shape == "disk" else 3
    keys = (
        HEAT | RADIAL | {"domain.shape": shape, "initial.n": "exp(-r^2/0.01)", "time.end": 0.0075, "fem.scheme": scheme}
    )
    keys |= {"walls": [{"n": {"influx": 2}}], "measures.aside": {"of": "n", "at": [0, 0.2, 0][:dimension]}}
    result = output.run_to_file(load_case(None, keys | {"time.end": 0.004}), tmp_path / "a.h5", errors=False)
    result = output.run_to_file(load_case(None, keys), tmp_path / "a.h5", resume=True)
    assert abs(result.measures["aside"].value - 0.5**dimension / math.e) < result.measures["aside"].error < 2e-4
    assert result.mass == pytest.approx(
        (0.01 * math.pi) ** (dimension / 2) + 0.03 * (dimension - 1) * math.pi, rel=1e-7
    )
    drawn = output.open_run(tmp_path / "a.h5").fields()
    assert meshes.Mesh(drawn.points, drawn.cells).volume == pytest.approx(math.pi * [1, 4 / 3][dimension - 2], rel=0.03)


def test_a_centred_collapse_agrees_with_its_radial_run():
    keys = CLASSICAL | {"model.tau": 0, "model.g0": 0, "initial.rho": "400*exp(-r^2/0.04)", "time.end": 0.005}
    whole, radial = (run(keys | more, errors=True) for more in ({}, RADIAL))
    assert whole.rho_max > 4000
    assert abs(whole.rho_max - radial.rho_max) < whole.errors.rho_max + radial.errors.rho_max < 0.01 * whole.rho_max


@pytest.mark.parametrize(
    "keys",
    [
        {"initial.n": "1 + 1e-6*y"},
        {"initial.grain": 0.1},
        {"fields.n.reaction": "n*x^2"},
        {"fields.n.velocity": ["-y", "x"]},
        {"walls": [{"where": "x > 0", "n": 1}]},
        {"walls": [{"n": "1 + cos(theta)"}]},
        {"measures.moment": "n*x"},
        {"domain.shape": "rectangle"},
    ],
    ids=str,
)
def test_what_is_not_radial_is_refused(keys):
    with pytest.raises(InputError, match="radial"):
        run(HEAT | RADIAL | keys)


def test_a_step_in_three_dimensions_keeps_its_higher_moments():
    """A ball of radius a that diffuses has erf(s) − 2 s exp(−s²)/√π at its centre, with s = a/√(4t)."""
    keys = HEAT | {"domain.shape": "box", "initial.n": "(x^2 + y^2 + z^2 < 0.09)", "time.end": 0.01}
    s = 0.3 / math.sqrt(0.04)
    assert run(keys).rho_max == pytest.approx(math.erf(s) - 2 * s * math.exp(-s * s) / math.sqrt(math.pi), rel=1e-3)


def test_an_equilibrium_is_found_where_the_first_mesh_lets_it_dip_below_zero():
    """c = cosh(10 (1 − x)) / cosh 10, whose total is tanh(10) / 10."""
    keys = {"domain.shape": "box", "initial.n": 1, "time.end": 0.1, "walls": [{"where": "left", "c": 1}]}
    found = run(HEAT | keys | {"fields.c": {"tau": 0, "diffusion": 1, "reaction": "-100*n*c"}})
    assert found.scheme == "smooth"
    assert found.values["c"]["total"].value == pytest.approx(math.tanh(10) / 10, rel=3e-3)
