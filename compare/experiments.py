"""Runs that more than one study needs: from noise, from another run's end, and from one small mode."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base.types import Array
from ..fem.eigen import neumann_modes
from ..fem.space import Space
from ..model import Start, bessel
from ..model.solver import Solver
from ..spectral.stiff import BudgetedSolver
from .problem import Problem
from .runs.evolution import Observer, evolve, make_solver
from .runs.result import Run, RunFailed

# Euler's scheme is used for this many steps of a run, under the paper's law at P = M = 3, and for fewer
# dearer ones. A longer run goes on implicitly.
EULER_BUDGET = 200_000


def from_noise(problem: Problem, f0: float) -> Problem:
    """The problem at this f0, with its own mean density but the default start."""
    noise = problem.case.initial.noise or None
    changes = {"model.f0": f0, "model.rho0": problem.model.rho0, "initial.rho": None, "initial.c": None}
    return Problem(problem.case.updated(changes | {"initial.noise": noise, "initial.grain": None}), problem.given_mesh)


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
    cost = max(1.0, (case.spectral.P * case.spectral.M / 9) ** 1.5) * (1 if case.model.pressure == "virial" else 4)
    return BudgetedSolver(case.model, disk, problem.start, case.spectral, budget / cost)


def measured_rate(problem: Problem, method: str, f0: float) -> tuple[Run, float]:
    """The rate at which the first mode grows in a run, once the faster root has died away."""
    problem = from_noise(problem, f0)
    model = problem.model
    eigenvalue, mode = first_mode(problem, method)
    rate, damping = model.growth_rate(eigenvalue), model.g0 + model.nu0 * eigenvalue

    def fields(points: Array) -> tuple[Array, Array]:
        excess = 1e-5 * model.rho0 * mode(points)
        return model.rho0 + excess, model.homogeneous_c() + model.f0 / damping * excess

    transient = 10 / (eigenvalue * model.diffusivity + damping + 2 * rate)
    end = transient + 1 / max(abs(rate), 1e-4 * model.relaxation_rate(eigenvalue))
    run = complete(problem.updated({}, Start(fields, model.rho0)), method, end, stops=[transient], budget=20_000)
    t, spread = run.history.t, run.history.spread
    first = int(np.searchsorted(t, transient))
    return run, math.log(spread[-1] / spread[first]) / float(t[-1] - t[first])


def first_mode(problem: Problem, method: str) -> tuple[float, Callable[[Array], Array]]:
    if method == "fem":
        space = Space(problem.mesh, problem.degree)
        eigenvalues, modes = neumann_modes(space)
        return float(eigenvalues[0]), lambda points: space.at(modes[0], points)
    disk = problem.require_disk(method)

    def mode(points: Array) -> Array:
        r, theta = disk.polar(points)
        return bessel.radial(1, 1, r) * np.cos(theta)

    return (bessel.zero(1, 1) / disk.radius) ** 2, mode
