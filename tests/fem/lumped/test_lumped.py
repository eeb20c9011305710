"""The lumped scheme's parts, against exact solutions and invariants."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.integrate import solve_ivp

from pks import compare, meshes
from pks.base import threads
from pks.fem.linear.choice import _MOST_FOR_FACTORS, Use
from pks.fem.lumped import equations, fluxes
from pks.fem.lumped.equilibrium import ReducedEquations
from pks.fem.lumped.explicit import ChebyshevStep, stages_for
from pks.fem.lumped.graph import graph_of
from pks.fem.lumped.implicit import ImplicitStep
from pks.fem.lumped.jacobian import LumpedJacobian, as_matrices, laplacian_bound
from pks.fem.lumped.solver import LumpedSolver
from pks.meshes import Mesh
from pks.meshes.files.flips import flipped_to_delaunay
from pks.meshes.refining.refine import refined
from pks.model import Model
from pks.model.system.from_model import system_of_a_model

LAWS = {
    "virial": {},
    "log": {"pressure": "log"},
    "power 0.5": {"pressure": "power", "exponent": 0.5},
    "power 3": {"pressure": "power", "exponent": 3},
    "python": {"pressure": lambda rho: np.log(rho) + rho},
}


def skewed_square():
    """Its angles reach 150°, and stay so under refinement."""
    mesh = meshes.rectangle(1, 1, 0.25)
    x, y = mesh.points.T
    return Mesh(np.column_stack([x + 0.2 * np.cos(4 * np.pi * y) * (x > 0) * (x < 1), y]), mesh.cells)


MESHES = {"disk": meshes.disk(1, 0.3), "obtuse": skewed_square(), "cylinder": meshes.cylinder(1, 0.4, 0.5)}
GRAPHS = {name: graph_of(mesh) for name, mesh in MESHES.items()}


def equations_on(mesh, **model):
    mesh, graph = (MESHES[mesh], GRAPHS[mesh]) if isinstance(mesh, str) else (mesh, graph_of(mesh))
    return ReducedEquations(system_of_a_model(Model(**model), mesh.extent), mesh, graph)


def dissipation(equations, state, rate):
    return equations.system.energy.dissipation(equations.volumes, equations.graph.points.T, state, rate)


def fastest_rate(equations, state):
    equations.rate(state)
    return LumpedJacobian(equations, state, 0.0).stiffness(laplacian_bound(equations.graph)).fastest_rate


def on_refined(case, mesh, parts):
    """As a user's mesh, whose edges may be flipped."""
    return compare.run(compare.Problem(case.updated({"fem.size": 9}), refined(mesh, parts)))


def test_flips_leave_no_negative_weight_and_the_same_domain():
    mesh = flipped_to_delaunay(refined(skewed_square(), 3))
    assert graph_of(mesh).edges.weights.min() > 0
    assert mesh.volume == pytest.approx(1, rel=1e-14)


def test_the_meshes_here_have_the_angles_that_they_are_meant_to():
    assert [graph.edges.weights.min() < 0 for graph in GRAPHS.values()] == [False, True, True]


@settings(max_examples=300)
@given(st.sampled_from(list(GRAPHS)), st.sampled_from(list(LAWS)), st.integers(0, 10**6), st.floats(-3, 1))
def test_the_equations_keep_mass_and_sign_and_lower_W(mesh, law, seed, roughness):
    equations, random = equations_on(mesh, **LAWS[law]), np.random.default_rng(seed)
    state = 10**roughness * random.standard_normal((2, equations.size))
    state[0] = np.maximum(1 + state[0], 0)
    rate = equations.rate(state).values
    assert abs(equations.volumes @ rate[0]) <= 1e-13 * equations.volumes @ np.abs(rate[0])
    assert (rate[0, state[0] == 0] >= 0).all()
    assert dissipation(equations, state, rate * [[1], [0]]) >= 0


@pytest.mark.parametrize("law", LAWS)
def test_W_falls_on_obtuse_cells_where_the_plain_flux_would_raise_it(law):
    """One flat triangle, with the density at its long side."""
    equations = equations_on(Mesh(np.array([[0, 0], [1, 0], [0.5, 0.05]]), np.array([[0, 1, 2]])), **LAWS[law])
    rho = np.array([1, 1, 1e-3])
    state = np.array([rho, (Model(**LAWS[law]).law.pressure(rho) - [0.1, -0.1, 0]) / 4])
    assert dissipation(equations, state, equations.rate(state).values * [[1], [0]]) > 0


@pytest.mark.parametrize("law", LAWS)
def test_the_dissipation_is_the_fall_of_W_and_the_jacobian_is_exact(law):
    equations, random = equations_on("disk", **LAWS[law]), np.random.default_rng(0)
    state, nudge = random.uniform(0.5, 2, (2, 2, equations.size)) * [[[1], [0.2]], [[1e-6], [1e-6]]]
    rate = equations.rate(state).values
    fall = (equations.W_excess(state - 1e-9 * rate) - equations.W_excess(state + 1e-9 * rate)) / 2e-9
    assert dissipation(equations, state, rate) == pytest.approx(fall, rel=1e-6)
    blocks = as_matrices(equations.graph, {}, LumpedJacobian(equations, state, 0.0).fluxes([0]), equations.walls.held)
    by_rho, by_c = blocks[0, 0], blocks[0, 1]
    outflow = equations.volumes * (equations.rate(state - nudge).values - equations.rate(state + nudge).values)[0] / 2
    assert by_rho @ nudge[0] + by_c @ nudge[1] == pytest.approx(outflow, rel=1e-5, abs=1e-11)
    eigenvalues = np.linalg.eigvals((sparse.diags_array(1 / equations.volumes) @ by_rho).toarray())
    assert np.abs(eigenvalues).max() <= fastest_rate(equations, state)


@pytest.mark.parametrize("x", [1e-9, 0.01, 1, 10, 39])
def test_the_fitted_flux_vanishes_on_boltzmanns_profile(x):
    fitted = numba.njit(lambda *arguments: fluxes.fitted(*arguments))  # Only a kernel can call it.
    assert fitted(1.0, np.exp(x), x, 1.0) == pytest.approx(0, abs=1e-11 * x + 1e-15)


@pytest.mark.parametrize(("method", "order"), [("explicit", 2), ("implicit", 3)])
def test_orders_in_time(method, order):
    equations, (x, y) = equations_on("disk", f0=3), meshes.disk(1, 0.3).points.T
    start = np.array([0.3 * x + 0.1 * y**2, 0.1 * y])
    start[0] += 1 - equations.volumes @ start[0] / equations.volume

    def evolve(state, end):
        slope = lambda t, flat: equations.rate(flat.reshape(2, -1).copy()).values.ravel()  # noqa: E731
        return solve_ivp(slope, (0, end), state.ravel(), rtol=1e-11, atol=1e-12).y[:, -1].reshape(2, -1).copy()

    start = evolve(start, 0.3)
    exact, errors = evolve(start, 0.1), []
    stages = stages_for(0.1, fastest_rate(equations, start))
    for count in (16, 32):
        state, dt = start, 0.1 / count
        for _ in range(count):
            rate = equations.rate(state)
            if method == "explicit":
                state = ChebyshevStep(equations)(state, rate, dt, stages)[0]
            else:
                state = ImplicitStep(equations)(state, rate, dt)[0]
        errors.append(np.abs(state - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("law", ["virial", "log", "power 0.5"])
@pytest.mark.parametrize("mesh", [meshes.rectangle(1, 1, 0.25), skewed_square()], ids=["right", "obtuse"])
def test_a_small_mode_grows_at_its_rate_to_second_order(case, mesh, law):
    model = Model(f0=8, **LAWS[law])
    rate = model.growth_rate(np.pi**2)
    keys = {f"model__{key}": value for key, value in LAWS[law].items()}
    keys |= {"initial__rho": "1 + 1e-6*cos(pi*x)", "initial__c": f"8 + {8e-6 / (rate + 1 + np.pi**2)}*cos(pi*x)"}
    small = case(model__f0=8, time__end=1 / rate, fem__scheme="lumped", fem__tolerance=1e-6, **keys)
    spreads = [on_refined(small, mesh, parts).history.spread for parts in (2, 4)]
    errors = [abs(np.log(spread[-1] / spread[0]) - 1) for spread in spreads]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("exponent", [0.5, 1, 2])
@pytest.mark.parametrize("mesh", [meshes.rectangle(1, 1, 0.25), skewed_square()], ids=["right", "obtuse"])
def test_barenblatts_profile(case, assert_guarantees, mesh, exponent):
    """A quarter of it. With Π = ρⁿ/n, the pressure is a parabola whose radius grows as t^(1/(2n + 2))."""
    first, errors = 0.25 * exponent / (4 * exponent + 4), []
    spreading = case(
        model__chi0=0,
        model__pressure="power",
        model__exponent=exponent,
        initial__rho=f"max(0, 1 - 4*r^2)^{1 / exponent}",
        time__end=first * (1.5 ** (2 * exponent + 2) - 1),
        fem__scheme="lumped",
    )
    for parts in (4, 12):
        run = on_refined(spreading, mesh, parts)
        assert_guarantees(run)
        points, weights, rho = run.solver.quadrature()
        exact = np.maximum(0, 1 - 4 * (points**2).sum(axis=1) / 1.5**2) ** (1 / exponent) / 1.5**2
        errors.append(weights @ np.abs(rho - exact) / (weights @ exact))
    assert errors[1] < 0.006
    assert errors[0] / errors[1] > 3  # a kink allows no second order


def test_results_do_not_depend_on_the_number_of_threads(case, monkeypatch):
    monkeypatch.setattr(equations, "_EDGES_IN_A_BLOCK", 700)
    monkeypatch.setattr(equations, "_FEWEST_SHARED", 0)
    colony = case(initial__rho="5*(r < 0.3)", time__end=0.003, fem__scheme="lumped", model__pressure="log")
    problem, states = compare.Problem(colony).on(refined(skewed_square(), 8), 1), []
    for cores in (1, 3):
        monkeypatch.setattr(threads, "cores", lambda count=cores: count)
        solver = compare.run(problem).solver
        assert len(solver._equations._blocks) > 3
        states.append(solver.checkpoint())
    assert np.array_equal(*states)
    monkeypatch.undo()
    assert compare.run(problem).solver.checkpoint() == pytest.approx(states[0], abs=1e-9)


def test_multigrid_takes_the_same_steps(benchmark_case, assert_guarantees, monkeypatch):
    case = benchmark_case(2, fem__scheme="lumped", fem__size=0.09, fem__dt=0.5)
    monkeypatch.setattr("pks.fem.lumped.solver.cost_in_stages", lambda *size: 0)
    direct = compare.run(case)
    monkeypatch.setitem(_MOST_FOR_FACTORS, Use.LUMPED, (0, 0))
    iterative = compare.run(case)
    assert iterative.W_excess == pytest.approx(direct.W_excess, rel=1e-5)
    assert_guarantees(iterative)


def test_rest_is_cheap(benchmark_case, assert_guarantees, monkeypatch):
    attempt, plans = LumpedSolver._attempt, []
    monkeypatch.setattr(
        LumpedSolver, "_attempt", lambda self, plan, *rest: plans.append(plan) or attempt(self, plan, *rest)
    )
    run = compare.run(benchmark_case(1e5, fem__scheme="lumped", fem__size=0.04), errors=False)
    assert_guarantees(run)
    assert run.W_excess == pytest.approx(-9.05297, rel=3e-3)
    assert len(plans) < 400
    assert (plans[0].stages > 0, plans[-1].stages) == (True, 0)


@pytest.mark.parametrize("dt", [0.01, 0.5, 20])
def test_guarantees_with_a_fixed_step(case, assert_guarantees, dt):
    run = compare.run(case(initial__rho="9*(x > 0.6)", time__end=10 * dt, fem__dt=dt, fem__size=0.25))
    assert run.scheme == "lumped"
    assert_guarantees(run)
    assert np.isin(np.round(dt * np.arange(11), 9), np.round(run.history.t, 9)).all()


def test_results_do_not_depend_on_units(case):
    def colony(length, time, density):
        diffusivity = length**2 / time
        run = compare.run(
            case(
                model__chi0=4 * diffusivity,
                model__f0=3 / (density * time),
                model__g0=1 / time,
                model__nu0=diffusivity,
                model__D0=diffusivity / density,
                model__kappa=1 / density,
                domain__radius=length,
                initial__rho=f"{8 * density}*exp(-30*((x/radius - 0.3)^2 + (y/radius)^2))",
                time__end=0.05 * time,
            )
        )
        return run.unknowns, run.steps, run.rho_max / density

    assert colony(1e-3, 1e3, 1e12) == pytest.approx(colony(1, 1, 1), rel=1e-6)


def test_the_flux_is_that_of_the_high_order_scheme(benchmark_case):
    smooth, lumped = (compare.run(benchmark_case(2, fem__scheme=name)).fields() for name in ("galerkin", "lumped"))
    at_centre = [fields.flux[np.hypot(*fields.points.T).argmin()] for fields in (smooth, lumped)]
    assert at_centre[1] == pytest.approx(at_centre[0], abs=0.01 * at_centre[0][0])
