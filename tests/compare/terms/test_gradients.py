"""Gradients in terms and measures."""

import math

import numpy as np
import pytest
from ways import WAYS, covers, run_by

from pks import compare, meshes
from pks.base import InputError
from pks.fem.basis import ElementBasis
from pks.fem.space import Space
from pks.model import load_case
from pks.model.cases.statement import statement_of
from pks.spectral.bases.box import BoxModes
from pks.spectral.bases.disk import DiskModes
from pks.spectral.basis import ModeBasis

SIGNAL = {"diffusion": 1, "reaction": "n - c"}
TOP_SPEED = {
    "fields": {"n": {"diffusion": 1, "taxis": {"c": "3/sqrt(1 + abs(grad(c))^2)"}}, "c": SIGNAL},
    "domain": {"shape": "rectangle", "width": 2, "height": 2},
    "initial": {"n": "1 + 40*exp(-20*((x - 1)^2 + (y - 0.9)^2))", "c": 0},
    "time.end": 0.5,
}


@pytest.mark.parametrize("way", WAYS)
def test_damping_by_a_gradient_is_the_logarithm_of_diffusion(way):
    """By Cole and Hopf, u = −ln w for a solution w of the heat equation."""
    keys, method = WAYS[way]
    case = {"fields.u": {"diffusion": 1, "reaction": "-abs(grad(u))^2"}, "domain.shape": "interval", "time.end": 0.1}
    case |= {"initial.u": "2 - log(1 + 0.8*cos(pi*x))", "measures.slope": {"of": "dx(u)", "at": [0.5]}}
    run = compare.run(load_case(None, case | keys), method)
    left = 0.8 * math.exp(-0.1 * math.pi**2)
    assert covers(run.values["u"]["max"], 2 - math.log(1 - left))
    assert covers(run.measures["slope"], math.pi * left)


@pytest.mark.parametrize("method", ["fem", "spectral"])
def test_a_top_speed(method):
    """The true values are from a cosine series that was written apart from pks."""
    own = compare.run(load_case(None, TOP_SPEED), method).values["n"]
    assert covers(own["max"], 4.555751)
    assert covers(own["min"], 1.365888)


def test_a_plume_in_the_flow_of_a_stream_function():
    """The true values are from a Legendre series that was written apart from pks."""
    flow = {"diffusion": 1, "velocity": ["-dy(psi)", "dx(psi)"]}
    fields = {"n": flow | {"taxis": {"c": 6}}, "c": flow | {"reaction": "-4*n*c"}}
    fields["psi"] = {"tau": 0, "diffusion": 1, "reaction": "20*dx(n)"}
    keys = {"fields": fields, "domain.shape": "rectangle", "walls": [{"psi": 0}, {"where": "top", "c": 1}]}
    run = compare.run(load_case(None, keys | {"initial": {"n": "1 + 0.1*cos(pi*x)", "c": 1}, "time.end": 0.5}))
    assert covers(run.values["n"]["max"], 4.598561)
    assert covers(run.values["c"]["total"], 0.5671699)
    assert not run.notes


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ({}, "fem"),
        ({"fem.scheme": "lumped"}, "fem"),
        ({"model.pressure": "log"}, "fem"),
        ({}, "spectral"),
        ({"spectral.modes": "auto"}, "spectral"),
    ],
)
def test_every_scheme_measures_gradients(keys, method):
    """A mode's squared gradient integrates to its eigenvalue times its square."""
    measures = {"whole": "abs(grad(c))^2 + abs(grad(rho))^2", "squares": "(c - 3)^2 + (rho - 1)^2"}
    measures |= {axis: {"of": f"d{axis}(rho + c)", "at": [0, 0]} for axis in "xy"}
    start = {"initial.rho": "1 + 0.1*j1(1.8411838*r)*cos(theta)", "initial.c": "3 + 0.2*j1(1.8411838*r)*cos(theta)"}
    run = compare.run(load_case(None, start | keys | {"measures": measures, "time.end": 0}), method, errors=False)
    found = {name: own.value for name, own in run.measures.items()}
    assert found["whole"] == pytest.approx(1.8411838**2 * found["squares"], rel=2e-3)
    assert (found["x"], found["y"]) == pytest.approx((0.3 * 1.8411838 / 2, 0), abs=1e-3)


def bases():
    box, disk = BoxModes([0, 0], [1, 1], [False, True], (4, 4)), DiskModes(1.0, (3, 3))
    elements = ElementBasis(Space(meshes.disk(1, 0.7), 2), -np.ones(2), np.ones(2))
    return [elements, ModeBasis(box, box.resized((8, 8))), ModeBasis(disk, disk.resized((6, 6)))]


@pytest.mark.parametrize("basis", bases(), ids=["elements", "box", "disk"])
def test_the_jacobian_holds_the_slopes_by_gradients(basis):
    cells = {"diffusion": "1 + dx(n)^2", "taxis": {"c": "1/(1 + abs(grad(c))^2)"}, "velocity": ["dy(c)", "c*dx(n)"]}
    fields = {"n": cells, "c": {"diffusion": 1, "reaction": "n*dy(c) + dx(n)*dy(n)"}}
    form = basis.weak_form(compare.Problem(load_case(None, {"fields": fields, "initial": {"n": 1, "c": 1}})).system)
    x, y = basis.points.T
    state = np.array([basis.fit(2 + x * x / 3 + np.sin(3 * y) / 4), basis.fit(2 + np.cos(2 * x + y) / 2)])
    change = 1e-6 * np.random.default_rng(0).standard_normal(state.shape)
    difference = (form.residual(state + change) - form.residual(state - change)).ravel() / 2
    assert form.jacobian(state) @ change.ravel() == pytest.approx(difference, abs=1e-6 * np.abs(difference).max())


def test_a_top_speed_leaves_the_threshold_alone():
    keys = TOP_SPEED | {"initial": {"n": 1, "c": 1}, "fields.n.taxis.c": "chi*tanh(abs(grad(c)))/abs(grad(c))"}
    onset = compare.threshold(load_case(None, keys | {"parameters.chi": 1}), vary={"parameters.chi": (1, 9)})
    assert onset.threshold.value == pytest.approx(1 + (math.pi / 2) ** 2, rel=1e-9)


def test_a_model_with_a_gradient_goes_to_no_scheme_that_would_drop_it():
    case = load_case(None, {"model.sensitivity": "1/sqrt(1 + abs(grad(c))^2)", "time.end": 0.1})
    assert compare.run(case, errors=False).scheme == "lumped"
    assert compare.run(case, "spectral", errors=False).scheme == "series"
    with pytest.raises(InputError, match="a term holds a gradient"):
        compare.run(case.updated({"fem.scheme": "galerkin"}))


def test_the_chain_rule_and_the_printed_form():
    case = load_case(None, TOP_SPEED | {"fields.c.reaction": "dx(x*n^2) - c"})
    assert statement_of(case).equations[0] == "∂n/∂t = ∇²n − ∇·((3/sqrt(1 + |∇c|²)) n ∇c)"
    assert statement_of(case).equations[1] == "∂c/∂t = ∇²c + 2 x n (∂n/∂x) + n² − c"


def test_fields_and_parameters_keep_the_names_of_operators():
    fields = {"total": {"diffusion": "dx", "reaction": "-mean*total + 0*total(total)"}, "kernel": {"reaction": "total"}}
    keys = {"fields": fields, "parameters": {"dx": 1, "mean": 2}, "initial": {"total": 1, "kernel": 0}}
    run = compare.run(load_case(None, keys | {"domain.shape": "interval", "time.end": 1}))
    assert covers(run.values["kernel"]["max"], (1 - math.exp(-2)) / 2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fields.c.reaction": "grad(n)"}, r"abs\(grad"),
        ({"fields.c.reaction": "abs(grad(n) + 1)"}, r"abs\(grad"),
        ({"fields.c.reaction": "dx(dy(n))"}, "second derivative"),
        ({"fields.c.reaction": "dx(n > 1)"}, "can jump"),
        ({"fields.c.reaction": "dz(n)"}, "no coordinate z"),
        ({"fields.n.pressure": "dx(c)"}, "fields.n.pressure holds a gradient"),
        ({"walls": [{"c": {"influx": "dx(c)"}}]}, "walls.1.c .* cannot hold a gradient"),
        ({"fields.c": {"diffusion": 0, "reaction": "abs(grad(c))"}}, "gradient of c, which does not diffuse"),
        ({"fields.c": {"diffusion": 0, "reaction": "n - dx(c)^2/2"}}, "gradient of c, which does not diffuse"),
        ({"initial.c": "dx(n)"}, "only a term or a measure"),
        ({"fields.c.tau": "mean(2)"}, "only a term or a measure"),
        (
            {"domain": {"shape": "disk", "symmetry": "radial"}, "initial.n": 1, "fields.c.reaction": "dx(n)"},
            "not radial",
        ),
    ],
)
def test_what_cannot_hold_a_gradient_says_so(keys, cause):
    with pytest.raises(InputError, match=cause):
        compare.run(load_case(None, TOP_SPEED).updated(keys))


@pytest.mark.parametrize("reaction", ["n - c + dx(n)", "n - c - c*abs(grad(n))"])
def test_a_reaction_of_the_first_order_in_a_gradient_has_no_threshold_from_modes(reaction):
    case = load_case(None, TOP_SPEED | {"fields.c.reaction": reaction})
    with pytest.raises(InputError, match="first order in a gradient"):
        compare.threshold(case, vary={"fields.n.diffusion": (0.1, 9)})


@pytest.mark.parametrize(("pressure", "jumps"), [("x", True), ("cos(pi*x)", False)])
def test_a_pressure_that_jumps_between_periodic_walls_is_named(pressure, jumps):
    keys = {"fields.n": {"diffusion": 1, "pressure": pressure}, "initial.n": 1, "time.end": 0.01}
    run = run_by("smooth", keys | {"domain": {"shape": "interval", "width": 2, "periodic": True}}, errors=False)
    assert any("fields.n.pressure is not periodic in x" in note for note in run.notes) is jumps
