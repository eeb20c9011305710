"""Runs that more than one study needs: from noise, and from another run's end."""

from collections.abc import Callable, Sequence
from typing import Any

from ...base.types import Array
from ...model import Start
from ...model.laws.pressure import Virial
from ...model.states.solver import Solver
from ...spectral.paper.stiff import BudgetedSolver
from ..problem import Problem
from ..runs.evolution import Observer, evolve
from ..runs.record import Row
from ..runs.result import Run, RunFailed
from ..schemes.choice import SERIES, make_solver, solver_of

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
    problem = from_noise(problem, f0)
    solver = earlier.solver
    shift = problem.model.homogeneous_c() - solver.solution().system.levels(solver.t)[1]

    def fields(points: Array) -> tuple[Array, Array]:
        rho, c = solver.sample(points)
        return rho, c + shift

    return problem.updated({}, Start(fields, problem.model.rho0))


def method_of(scheme: str) -> str:
    """Return the studies' name for a scheme's method. There "spectral" is the paper's scheme, and not the series."""
    return {"euler": "spectral", "series": "series"}.get(scheme, "fem")


def attempt(
    problem: Problem,
    method: str,
    end: float,
    *,
    scheme: str = "galerkin",
    budget: float = EULER_BUDGET,
    is_over: Callable[[Row], bool] | None = None,
    stops: Sequence[float] = (),
    observer: Observer | None = None,
) -> tuple[Run, str | None]:
    """Return the run as far as it gets, and the reason if it failed."""
    changes = {"time.snapshots": 1, "time.end": end, "time.settle": False, "fem.scheme": scheme, "fem.adapt": False}
    problem = problem.updated(changes)
    try:
        return evolve(problem, _solver(problem, method, budget), stops, observer, is_over=is_over), None
    except RunFailed as failure:
        return failure.run, str(failure)


def complete(problem: Problem, method: str, end: float, **options: Any) -> Run:
    """Run as `attempt` does, but raise a failure."""
    run, failure = attempt(problem, method, end, **options)
    if failure:
        raise RunFailed(failure, run)
    return run


def _solver(problem: Problem, method: str, budget: float) -> Solver:
    if method == "series":
        return solver_of(problem, SERIES)
    if method != "spectral":
        return make_solver(problem, method)
    case = problem.case
    disk = problem.require_disk(method)
    cost = max(1.0, (case.spectral.P * case.spectral.M / 9) ** 1.5) * (
        1 if isinstance(problem.model.law, Virial) else 4
    )
    cost *= 1 if problem.model.kinetics.are_linear and problem.model.tau else 10
    return BudgetedSolver(problem.model, disk, problem.start, case.spectral, budget / cost)
