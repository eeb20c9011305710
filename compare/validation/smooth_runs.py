"""A few modes that grow and couple, but stay far from a vacuum: where both solvers must agree closely."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ... import spectral
from ...base.types import Array
from ...model.modes import bessel
from ...model.states.solver import Solver
from ..problem import Problem
from ..projection import Projection, on_the_case_modes
from ..protocols.standard_runs import EULER_BUDGET, complete
from ..runs.result import Run
from ..schemes.choice import make_solver
from ..schemes.series import obstacle_to_a_series
from ..twice.probe import Probe

_TIMES = 13
# The run is over once the modes have grown by this factor in theory.
_GROWTH = 3
# The run is also over once the spread is this share of the mean.
_MILD = 0.12
# A run with many modes has at least this P and M.
_MANY_MODES = 7
# Euler's step is this share of the time in which the first mode's ρ and c would decay alone.
_SHORT_STEP = 0.02


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run, and on a disk its mode coefficients at a few times."""

    run: Run
    t: Array
    projections: list[Projection]
    readings: list[Array]
    """The readings of a `Probe`, if the domain has modes."""


class _Projector:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._seen = dict[float, Projection | None]()
        self._probe = None if obstacle_to_a_series(problem) else Probe(problem)
        self._read = dict[float, Array]()

    def stepped(self, solver: Solver, rows: Array) -> None:
        pass

    def reached(self, solver: Solver) -> None:
        self._seen[solver.t] = on_the_case_modes(self._problem, solver)
        if self._probe:
            self._read[solver.t] = self._probe.read(solver)

    def trajectory(self, run: Run) -> Trajectory:
        self.reached(run.solver)
        return Trajectory(run, np.array([*self._seen]), [*filter(None, self._seen.values())], [*self._read.values()])


def with_a_smooth_start(problem: Problem) -> Problem:
    if not problem.disk:
        return problem
    modes = "0.1*mode(1, 1) + 0.03*mode(2, 1) + 0.02*mode(0, 1)"
    turned = f"0.03*j1({bessel.zero(1, 2)!r}*r/radius)*sin(theta)"
    return problem.updated({"initial.rho": f"rho0*(1 + {modes} + {turned})"})


def by_elements(problem: Problem, eigenvalue: float, grows: bool) -> Trajectory:
    """Run by finite elements. Coupling can outrun linear theory, so this run decides how long the state stays mild."""
    model, linear = problem.model, problem.model.dispersion
    # The finer a mode, the faster it may grow.
    fastest = max(model.growth_rate(k * eigenvalue) for k in (1, 2, 3, 4, 6, 9))
    # Of a change in ρ alone, only this share grows; the rest dies out as c catches up.
    lag = linear.root(eigenvalue).real + linear.dampings(eigenvalue)[0]
    growing = 1 - lag / max(linear.separation(eigenvalue), 1e-300)
    end = math.log(_GROWTH / growing) / fastest if grows and growing > 0 else 1 / linear.relaxation_rate(eigenvalue)
    stops = np.linspace(0, end, _TIMES).tolist()
    projector = _Projector(problem)
    run = complete(
        problem, "fem", end, stops=stops, observer=projector, is_over=lambda row: row.spread > _MILD * model.rho0
    )
    return projector.trajectory(run)


def by_the_papers_scheme(problem: Problem, eigenvalue: float, times: Array) -> Trajectory:
    """Run by the paper's scheme, with a shorter step if needed.

    In a large dish every mode of c decays at about g0, and Euler's default step is too long to follow that.
    """
    model = problem.model
    solver = make_solver(problem, "spectral")
    assert isinstance(solver, spectral.Solver)
    of_rho, of_c = map(abs, model.dispersion.dampings(eigenvalue))
    step = _SHORT_STEP / (of_rho + (of_c / model.tau if model.tau else of_rho))
    changes = {"spectral.dt": step} if problem.case.spectral.dt is None and step < solver.dt else {}
    return _by_modes(problem, changes, times, EULER_BUDGET)


def by_many_modes(problem: Problem, times: Array) -> Trajectory:
    """Run the Galerkin system with more modes, and with no error of time stepping."""
    modes = problem.case.spectral
    more = {"spectral.P": max(_MANY_MODES, modes.P + 2), "spectral.M": max(_MANY_MODES, modes.M + 2)}
    return _by_modes(problem, more, times, 0)


def by_the_series(problem: Problem, times: Array) -> Trajectory:
    stops = times.tolist()
    projector = _Projector(problem)
    return projector.trajectory(complete(problem, "series", stops[-1], stops=stops, observer=projector))


def _by_modes(problem: Problem, changes: Mapping[str, object], times: Array, budget: float) -> Trajectory:
    stops = times.tolist()
    projector = _Projector(problem)
    run = complete(problem.updated(changes), "spectral", stops[-1], stops=stops, observer=projector, budget=budget)
    return projector.trajectory(run)
