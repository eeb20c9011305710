"""Fields that a kernel sets."""

import math
import pickle

import numpy as np
import pytest
from scipy import special
from ways import covers

from pks import compare, output
from pks.base import InputError
from pks.model import load_case

SCHEMES = ["smooth", "lumped"]
ADHESION = {
    "fields.n": {"diffusion": 1, "taxis": {"a": "stickiness*(1 - n/4)"}},
    "fields.a": {"kernel": "max(1 - r, 0)", "of": "n"},
    "parameters.stickiness": 2,
    "domain": {"shape": "interval", "width": 10, "periodic": True},
    "initial.n": "1 + 0.1*cos(0.2*pi*x) + 0.1*sin(0.6*pi*x)",
    "time.end": 4,
}
SWARM = {
    "fields.n": {"diffusion": 0.2, "taxis": {"a": 1}},
    "fields.a": {"kernel": "exp(-r^2) - 2*exp(-4*r^2)", "of": "n"},
    "domain": {"shape": "rectangle", "width": 4, "height": 3},
    "initial.n": "1 + 0.5*cos(pi*x/4)*cos(pi*y/3)",
    "time.end": 2,
}


def kernel(formula, shape):
    return compare.Problem(
        load_case(None, ADHESION | {"fields.a.kernel": formula, "domain.shape": shape})
    ).system.kernels[1]


@pytest.mark.parametrize(
    ("formula", "shape", "exact"),
    [
        ("r < 0.7", "interval", lambda k: 2 * np.sin(0.7 * k) / k),
        ("max(1 - r, 0)", "interval", lambda k: 2 * (1 - np.cos(k)) / k**2),
        ("exp(-r)/sqrt(r)", "interval", lambda k: 2 * np.real(np.sqrt(np.pi / (1 + 1j * k)))),
        ("r < 0.7", "rectangle", lambda k: 1.4 * np.pi * special.j1(0.7 * k) / k),
        ("exp(-r)/r", "rectangle", lambda k: 2 * np.pi / np.hypot(1, k)),
        ("exp(-r)/r", "box", lambda k: 4 * np.pi / (1 + k**2)),
    ],
)
def test_jumps_kinks_and_singularities_are_integrated_exactly(formula, shape, exact):
    wavenumbers = np.geomspace(0.1, 300, 23)
    assert kernel(formula, shape).transform(wavenumbers) == pytest.approx(exact(wavenumbers), abs=1e-8)


def lens(distance, radius):
    """The area that the unit disk shares with one of this radius, at this distance from its centre."""
    d = np.clip(distance, 1 - radius + 1e-12, 1)
    own, other = np.arccos((d * d + radius**2 - 1) / (2 * d * radius)), np.arccos((d * d + 1 - radius**2) / (2 * d))
    return radius**2 * (own - np.sin(2 * own) / 2) + other - np.sin(2 * other) / 2


COVERS = {
    "a Gaussian in a box": (
        {"shape": "box"},
        "exp(-4*r^2)",
        lambda p: np.prod(np.sqrt(np.pi) / 4 * (special.erf(2 * p) + special.erf(2 - 2 * p)), axis=1),
    ),
    "a jump in a disk": ({"shape": "disk"}, "r < 0.5", lambda p: lens(np.linalg.norm(p, axis=1), 0.5)),
    "a growing kernel": ({"shape": "interval"}, "r", lambda p: (p[:, 0] ** 2 + (1 - p[:, 0]) ** 2) / 2),
    "a lopsided kernel": (
        {"shape": "rectangle"},
        "x + y^2",
        lambda p: p[:, 0] - 0.5 + (p[:, 1] ** 3 + (1 - p[:, 1]) ** 3) / 3,
    ),
    "a wall and a period": (
        {"shape": "rectangle", "periodic": ["x"]},
        "exp(-r^2)",
        lambda p: np.pi / 2 * (special.erf(p[:, 1]) + special.erf(1 - p[:, 1])),
    ),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", COVERS)
def test_the_convolution_of_1_is_cut_off_at_the_walls(name, scheme):
    domain, formula, exact = COVERS[name]
    keys = {"fields": {"n": {"diffusion": 1}, "a": {"kernel": formula, "of": "n"}}, "initial.n": 1, "time.end": 0}
    finer = {"fem.size": 0.3} if domain["shape"] == "box" and scheme == "smooth" else {}
    run = compare.run(load_case(None, keys | {"domain": domain, "fem.scheme": scheme} | finer), errors=False)
    fields = run.fields()
    truth = exact(fields.points)
    assert fields.values["a"] == pytest.approx(truth, abs=0.01 * np.abs(truth).max())


@pytest.mark.parametrize("way", [*SCHEMES, "series"])
def test_an_odd_kernel_moves_a_wave_the_right_way(way):
    """With K = sign(x) within 1, the wave exp(i k x) has the rate −2i (1 − cos k)/k."""
    fields = {"u": {"diffusion": 0.1, "reaction": "a"}, "a": {"kernel": "sign(x)*(r < 1)", "of": "u"}}
    keys = {"fields": fields, "domain": {"shape": "interval", "width": 2 * math.pi, "periodic": True}, "time.end": 1}
    keys |= {"initial.u": "cos(x)", "measures.probe": {"of": "u", "at": [1]}}
    run = compare.run(
        load_case(None, keys | {"fem.scheme": way}) if way in SCHEMES else load_case(None, keys),
        "fem" if way in SCHEMES else "spectral",
    )
    assert covers(run.measures["probe"], math.exp(-0.1) * math.cos(1 - 2 * (1 - math.cos(1))))


@pytest.mark.parametrize("method", ["fem", "spectral"])
def test_adhesion(method):
    """The true values are from a Fourier series that was written apart from pks."""
    own = compare.run(load_case(None, ADHESION), method).values["n"]
    assert covers(own["max"], 2.069409)
    assert covers(own["min"], 0.5580372)


def test_the_threshold_of_adhesion():
    k = 2 * math.pi / 10
    onset = compare.threshold(load_case(None, ADHESION), vary={"parameters.stickiness": (1, 3)})
    assert covers(onset.threshold, k * k / (0.75 * 2 * (1 - math.cos(k))), 1e-9)


def test_competition_at_a_distance_makes_a_pattern_of_its_own_wavelength():
    fields = {"n": {"diffusion": "D", "reaction": "n*(1 - a)"}, "a": {"kernel": "(r < 1)/2", "of": "n"}}
    case = load_case(None, {"fields": fields, "parameters.D": 0.01, "domain": ADHESION["domain"], "initial.n": 1})
    k = 2 * np.pi * np.arange(1, 50) / 10
    assert covers(compare.threshold(case, vary={"parameters.D": (0.001, 0.1)}).threshold, max(-np.sin(k) / k**3), 1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_swarm_between_walls_keeps_the_guarantees(scheme, assert_guarantees):
    """The true values are from a Legendre series that was written apart from pks."""
    run = compare.run(load_case(None, SWARM | {"fem.scheme": scheme}))
    assert covers(run.values["n"]["max"], 3.059766)
    assert abs(run.values["n"]["min"].value - 0.0111802) <= run.values["n"]["min"].error
    assert_guarantees(run)
    past = run.history
    assert -np.trapezoid(past.dissipation[1:], past.t[1:]) == pytest.approx(
        past.W_excess[-1] - past.W_excess[1], rel=0.02
    )


def test_a_narrow_kernel_starts_no_pattern_at_the_scale_of_the_nodes():
    """It takes away nine tenths of the diffusion, which leaves every wave stable."""
    keys = {"fields.n.taxis.a": 0.9, "fields.a.kernel": "exp(-(r/0.005)^2)/(0.005*sqrt(pi))", "fem.scheme": "lumped"}
    run = compare.run(load_case(None, ADHESION | keys | {"initial.n": "1 + 0.001*cos(0.6*pi*x)"}), errors=False)
    assert pytest.approx(0.002 * math.exp(-0.1 * 4 * (0.6 * math.pi) ** 2), rel=0.01) == run.A


def test_an_invasion_that_ripples_would_seed_gets_no_bars():
    fields = {"n": {"reaction": "a - n^2"}, "a": {"kernel": "(r < 1)/2", "of": "n"}}
    keys = {"fields": fields, "domain": {"shape": "interval", "width": 60}, "initial.n": "exp(-x^2)", "time.end": 25}
    run = compare.run(load_case(None, keys))
    assert run.errors is None
    assert any("A kernel spreads n" in note for note in run.notes)


def test_a_run_with_a_kernel_is_stored_resumed_and_pickled(pks):
    case = load_case(None, ADHESION | {"fields.n.taxis.a": 1.5})
    output.run_to_file(case.updated({"time.end": 2}), "run.h5", errors=False)
    resumed = output.run_to_file(case, "run.h5", resume=True, errors=False)
    assert resumed.rho_max == pytest.approx(compare.run(case, "spectral", errors=False).rho_max, rel=1e-3)
    assert output.open_run("run.h5").keys["fields.a.kernel"] == "max(1 - r, 0)"
    assert pickle.loads(pickle.dumps(resumed.solver.solution().system.kernels[1])).total == pytest.approx(1)


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["fem", "spectral"])
def test_a_diagram_of_adhesion_has_states_at_which_runs_rest(method):
    diagram = compare.branch(load_case(None, ADHESION), method, vary={"parameters.stickiness": (1.2, 1.45)}, workers=1)
    (fold,) = (each for each in diagram.special_points if each.kind == "fold")
    table = diagram.table
    stable = np.flatnonzero((table["branch"] == 1) & (table["unstable"] == 0) & (table["special"] == ""))
    state = int(stable[len(stable) // 2])
    assert compare.run(diagram.problem(state), errors=False).rho_max == pytest.approx(table["n_max"][state], rel=1e-3)
    for factor, lasts in ((1.003, True), (0.997, False)):
        near = diagram.problem(fold.state).updated({"parameters.stickiness": factor * fold.at.value, "time.end": 3000})
        assert (compare.run(near, errors=False).A > 1) == lasts


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fields.a.kernel": "1/r^2"}, "too singular at the distance 0"),
        ({"fields.a.kernel": "1/abs(r - 0.777)"}, "too singular at the distance 0.777"),
        ({"fields.a.kernel": "sqrt(1 - r^2)"}, "no finite value at the distance 1"),
        ({"fields.a.kernel": "1/(1 + r)", "domain.periodic": True}, "has not died away"),
        ({"fields.a.kernel": "exp(-r*t)"}, "cannot depend on t"),
        ({"fields.a.kernel": "exp(-r*n)"}, "cannot depend on the field n"),
        ({"fields.a.kernel": "exp(-z^2)"}, "no coordinate z"),
        ({"fields.a.of": None}, "needs both a kernel"),
        ({"fields.a.of": "a*n"}, "holds a itself"),
        ({"fields.a.diffusion": 1}, "cannot stand beside a kernel"),
        ({"walls": [{"a": 0}]}, "takes no condition"),
        ({"domain": {"shape": "disk", "symmetry": "radial"}, "initial.n": 1}, "needs the whole domain"),
        ({"fem.scheme": "galerkin"}, "the paper's two fields"),
    ],
)
def test_what_is_no_kernel_is_refused_by_name(keys, cause):
    with pytest.raises(InputError, match=cause):
        compare.run(load_case(None, SWARM).updated(keys))


def test_a_series_and_a_threshold_refuse_a_kernel_between_walls():
    case = load_case(None, SWARM)
    with pytest.raises(InputError, match=r"fields\.a\.kernel is cut off at a wall"):
        compare.run(case, "spectral")
    with pytest.raises(InputError, match=r"fields\.a\.kernel is cut off at the walls"):
        compare.threshold(case, vary={"fields.n.diffusion": (0.1, 1)})
