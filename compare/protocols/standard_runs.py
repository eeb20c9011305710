"""Runs that more than one study needs: from noise, from another run's end, and from one small mode."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...base.types import Array, Operator
from ...fem.space import Space
from ...model import Start, bessel
from ...model.pressure import Virial
from ...model.solver import Solver
from ...spectral.stiff import BudgetedSolver
from ..problem import Problem
from ..runs.evolution import Observer, evolve, make_solver
from ..runs.result import Run, RunFailed
from ..steady.threshold import critical_mode, weakest_wave

# Euler's scheme is used for this many steps of a run, under the paper's law at P = M = 3, and for fewer
# dearer ones. A longer run goes on implicitly.
EULER_BUDGET = 200_000


def from_noise(problem: Problem, f0: float) -> Problem:
    """The problem at this f0, with the default start. Its mean density is its own, or that to which growth leads."""
    changes = {"model.f0": f0, "initial.rho": None, "initial.c": None, "initial.grain": None}
    case = problem.case.updated(changes | {"initial.noise": problem.case.initial.noise or None})
    kinetics = problem.model.replace(f0=f0).kinetics
    mean = kinetics.rest[0] if kinetics.rest and kinetics.are_uniform else problem.model.rho0
    return Problem(case.with_mean_density(mean), problem.given_mesh)


def from_run(problem: Problem, f0: float, earlier: Run) -> Problem:
    """The problem at this f0, starting where a run ended. The mean of c, which ρ never feels, starts at rest."""
    problem, solver = from_noise(problem, f0), earlier._solver
    shift = problem.model.homogeneous_c() - solver.model.homogeneous_c(solver.t)

    def fields(points: Array) -> tuple[Array, Array]:
        rho, c = solver.sample(points)
        return rho, c + shift

    return problem.updated({}, Start(fields, problem.model.rho0))


def attempt(
    problem: Problem,
    method: str,
    end: float,
    *,
    scheme: str = "galerkin",
    budget: float = EULER_BUDGET,
    is_over: Callable[[Array], bool] | None = None,
    stops: Sequence[float] = (),
    observer: Observer | None = None,
) -> tuple[Run, str | None]:
    """The run as far as it gets, and why it got no further."""
    changes = {"time.snapshots": 1, "time.end": end, "time.settle": False, "fem.scheme": scheme, "fem.adapt": False}
    problem = problem.updated(changes)
    try:
        return evolve(problem, _solver(problem, method, budget), stops, observer, is_over=is_over), None
    except RunFailed as failure:
        return failure.run, str(failure)


def complete(problem: Problem, method: str, end: float, **options: Any) -> Run:
    """As `attempt`, but a failure is raised."""
    run, failure = attempt(problem, method, end, **options)
    if failure:
        raise RunFailed(failure, run)
    return run


def _solver(problem: Problem, method: str, budget: float) -> Solver:
    if method != "spectral":
        return make_solver(problem, method)
    case, disk = problem.case, problem.require_disk(method)
    cost = max(1.0, (case.spectral.P * case.spectral.M / 9) ** 1.5) * (1 if isinstance(case.model.law, Virial) else 4)
    cost *= 1 if case.model.kinetics.are_linear and case.model.tau else 10
    return BudgetedSolver(case.model, disk, problem.start, case.spectral, budget / cost)


def measured_rate(problem: Problem, method: str, f0: float) -> tuple[Run, float]:
    """The rate at which the first mode grows in a run, once the faster root has died away."""
    problem = from_noise(problem, f0)
    model = problem.model
    eigenvalue, mode = first_mode(problem, method)
    rate, transient = model.growth_rate(eigenvalue), 10 / model.dispersion.separation(eigenvalue)
    end = transient + 1 / max(abs(rate), 1e-4 * model.relaxation_rate(eigenvalue))
    problem = with_one_mode(problem, eigenvalue, lambda points: 1e-5 * model.rho0 * mode(points))
    run = complete(problem, method, end, stops=[transient], budget=20_000)
    t, spread = run.history.t, run.history.spread
    first = int(np.searchsorted(t, transient))
    return run, math.log(spread[-1] / spread[first]) / float(t[-1] - t[first])


def with_one_mode(problem: Problem, eigenvalue: float, excess: Operator) -> Problem:
    """Starting from this excess density, and the attractant that it would keep up."""
    model = problem.model
    response = model.dispersion.response(eigenvalue)

    def fields(points: Array) -> tuple[Array, Array]:
        values = excess(points)
        return model.rho0 + values, model.homogeneous_c() + response * values

    return problem.updated({}, Start(fields, model.rho0))


def first_mode(problem: Problem, method: str) -> tuple[float, Operator]:
    """The first to grow as f0 rises: on the mesh of the runs, among the case's modes, or in "theory"."""
    model = problem.model
    has_a_threshold = model.chi0 and model.kinetics.are_uniform and model.kinetics.rest
    weakest = weakest_wave(model, problem.extent) if has_a_threshold else 0.0
    if method == "fem":
        space = Space(problem.mesh, problem.degree)
        eigenvalue, values = critical_mode(space, model, weakest)
        return eigenvalue, lambda points: space.at(values, points)
    disk, modes, p, m = problem.require_disk(method), problem.case.spectral, 1, 1
    if weakest:
        highest = math.sqrt(weakest) * disk.radius
        P, M = (int(highest) + 3, int(highest / math.pi) + 3) if method == "theory" else (modes.P, modes.M)
        eigenvalues = {
            (p, m + 1): (zero / disk.radius) ** 2 for p in range(P) for m, zero in enumerate(bessel.zeros(p, M))
        }
        p, m = min(eigenvalues, key=lambda mode: model.threshold(eigenvalues[mode]))

    def mode(points: Array) -> Array:
        r, theta = disk.polar(points)
        return bessel.radial(p, m, r) * np.cos(p * theta)

    return (bessel.zero(p, m) / disk.radius) ** 2, mode
