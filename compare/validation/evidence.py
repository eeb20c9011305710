"""Everything that the checks look at. Each part is computed when first asked for, and every f0 is set from the
case's own threshold."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import spectral
from ...base import InputError, SolveError
from ...base.types import Array
from ...fem.space import Space
from ...fem.steady import ElementDiscretisation
from ...meshes.geometry import is_solid_of_revolution
from ...model import Start, bessel
from ...model.solver import Solver
from ...model.steady import FreeBoundary
from ...spectral.basis import basis_of
from ..problem import Problem
from ..projection import Projection, project
from ..protocols import hysteresis
from ..protocols import standard_runs as experiments
from ..protocols.hysteresis import Outcome
from ..runs.evolution import make_solver
from ..runs.result import Run
from ..steady.branches import Branch, branch, obstacle_to_a_branch
from ..steady.landmarks import Station, Trace, trace
from ..steady.threshold import Threshold, threshold

# The paper makes its aggregate at 2.26, this far above its threshold.
_USUAL_TOP = 1.03
# The usual relative distance in f0 from a fold at which runs bracket it, and the narrowest window that runs can show.
_BRACKET, NARROWEST_WINDOW = 0.0015, 2e-4


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run's mode coefficients at a few times."""

    run: Run
    t: Array
    projections: list[Projection]


class _Projector:
    def __init__(self, problem: Problem) -> None:
        self._disk = problem.require_disk("spectral")
        self._basis = basis_of(problem.case.spectral.P, problem.case.spectral.M)
        self.projections: list[Projection] = []

    def stepped(self, solver: Solver, rows: Array) -> None:
        pass

    def reached(self, solver: Solver) -> None:
        self.projections.append(project(solver, self._disk, self._basis))


class Evidence:
    def __init__(self, problem: Problem) -> None:
        self.given, self.disk = problem, problem.disk
        self.methods = ("fem", "spectral") if self.disk else ("fem",)
        self.obstacle = obstacle_to_a_branch(problem)
        """Why there are no branches, and so no hysteresis, if there are none."""
        self.lack_of_a_threshold: str | None = None
        self._eigenvalues: dict[str, float] = {}
        self.truncation_failure: str | None = None
        self.rates: dict[str, dict[float, float]] = {}
        """Those measured for the first mode, by method and f0."""
        self.runs: list[Run] = []
        """Every run so far, for the checks that hold at every step."""

    @property
    def is_complete(self) -> bool:
        """False if a solve failed, so that something that the report shows was never computed."""
        return {"smooth_runs", *(() if self.obstacle else ("branches", "outcomes"))} <= vars(self).keys()

    @cached_property
    def threshold(self) -> Threshold | None:
        try:
            return threshold(self.given)
        except InputError as error:
            if not self.obstacle:
                raise
            self.lack_of_a_threshold = f"{str(error)[0].upper()}{str(error)[1:]}."
            return None

    @property
    def missing_area(self) -> float:
        """The share of the disk that a mesh with straight sides leaves out."""
        return abs(1 - self.given.volume / self.disk.volume) if self.disk else 0.0

    @cached_property
    def top_f0(self) -> float:
        """Where the aggregate is made: the case's f0 if that is a little above the threshold, else 3% above it."""
        if self.threshold is None:
            return self.given.model.f0
        first, f0 = self.threshold.threshold.value, self.given.model.f0
        return f0 if 1.01 * first <= f0 <= 1.4 * first else _USUAL_TOP * first

    @cached_property
    def problem(self) -> Problem:
        """At `top_f0`, with the mesh size held for all runs."""
        problem = experiments.from_noise(self.given, self.top_f0)
        return problem if problem.given_mesh else problem.updated({"fem.size": problem.size})

    @cached_property
    def run_space(self) -> Space:
        return Space(self.problem.mesh, self.problem.degree)

    def eigenvalue(self, method: str) -> float:
        """Of the mode that grows first. Off a disk, only the mesh of the runs has one."""
        method = method if self.disk else "fem"
        if method not in self._eigenvalues:
            self._eigenvalues[method] = experiments.first_mode(self.problem, method)[0]
        return self._eigenvalues[method]

    @cached_property
    def branches(self) -> dict[str, Branch]:
        if self.obstacle:
            return {}
        # Corners, or a law with a steep edge, make the last digits dear, and no check needs them.
        tolerance = 1e-3 if not self.disk else 5e-5 if self.given.model.pressure == "virial" else 3e-4
        problem = experiments.from_noise(self.given, self.top_f0)
        found = {"fem": branch(problem, "fem", tolerance)}
        if self.disk:
            found["pointwise"] = branch(problem, "pointwise", tolerance)
            try:
                found["spectral"] = branch(problem, "spectral")
            except SolveError as error:
                self.truncation_failure = str(error)
        return found

    @cached_property
    def run_trace(self) -> Trace:
        """The branch on the very mesh of the runs."""
        model, mesh = self.problem.model, self.problem.mesh
        discretisation = ElementDiscretisation(self.run_space, model, is_solid_of_revolution(mesh), None)
        return trace(FreeBoundary(model, discretisation), iter(()))

    def trace_of(self, method: str) -> Trace | None:
        if method == "fem":
            return self.run_trace
        return self.branches[method]._trace if method in self.branches else None

    def window(self, method: str) -> float:
        """From the fold to the threshold, relative to the threshold. 0 if runs cannot show one."""
        traced = self.trace_of(method)
        fold = traced.landmarks.get("fold") if traced else None
        width = 1 - math.exp(fold.point.s) if fold else 0.0
        return width if width > NARROWEST_WINDOW else 0.0

    def measured_rate(self, method: str, f0: float) -> float:
        run, rate = experiments.measured_rate(self.problem, method, f0)
        self.runs.append(run)
        self.rates.setdefault(method, {})[f0] = rate
        return rate

    def _follow(self, method: str, f0: float, nearness: float, aggregate: Run | None = None) -> Outcome:
        # Only the fate and the final state of most runs matter, and neither depends on the steps on the way.
        loose = {} if f0 == self.top_f0 else {"fem.tolerance": self.problem.case.fem.tolerance or 2e-4}
        outcome = hysteresis.follow(self.problem.updated(loose), method, f0, nearness, aggregate)
        self.runs.append(outcome.run)
        return outcome

    @cached_property
    def top(self) -> dict[str, Outcome]:
        """The aggregate of each method, grown from noise and left to settle."""
        return {method: self._follow(method, self.top_f0, 2e-3) for method in self.methods if not self.obstacle}

    @cached_property
    def outcomes(self) -> dict[str, list[Outcome]]:
        return {method: self._protocol(method) for method in self.top}

    def _protocol(self, method: str) -> list[Outcome]:
        first, window = self.problem.model.threshold(self.eigenvalue(method)), self.window(method)
        inside = min(0.015, 0.4 * window) or 0.015
        outcomes = [self._follow(method, first * (1 + side * inside), inside) for side in (-1, 1)]
        outcomes.append(self.top[method])
        aggregate = self._aggregate(method)
        if aggregate is None:
            return outcomes
        if not window:
            return outcomes + [self._follow(method, first * (1 + side * inside), inside, aggregate) for side in (1, -1)]
        fold, gap = first * (1 - window), min(max(_BRACKET, window / 25), window / 4)
        descent = [(first * (1 - inside), window - inside), (fold * (1 + gap), gap), (fold * (1 - gap), gap)]
        return outcomes + [self._follow(method, f0, nearness, aggregate) for f0, nearness in descent]

    def _aggregate(self, method: str) -> Run | None:
        """The start of the runs down. Off a disk, noise may find another corner, so it is the branch's own state."""
        station = self.run_trace.landmarks.get("aggregate")
        if self.disk or station is None:
            return self.top[method].run if self.top[method].fate == "aggregate" else None
        return experiments.complete(self.problem.updated({}, self._start_at(station)), "fem", 0.0)

    def _start_at(self, station: Station) -> Start:
        steady, model = station.problem, self.problem.model
        assert isinstance(steady, FreeBoundary)
        rho, pull, _ = steady.density(station.point.x, station.point.s)
        return Start(
            lambda points: (rho.ravel(), model.homogeneous_c() + pull.ravel() / model.kinetics.pull), model.rho0
        )

    @property
    def smooth_f0(self) -> float:
        """Far enough above the threshold for the first mode to grow briskly, and no further than the next few do."""
        if self.threshold is None:
            return self.top_f0
        model, first = self.problem.model, self.eigenvalue("theory")
        return min(1.37 * model.threshold(first), max(1.1 * model.threshold(first), model.threshold(4 * first)))

    @cached_property
    def smooth_problem(self) -> tuple[Problem, float]:
        """A few modes that grow and couple but stay far from a vacuum, and for how long."""
        model, first, f0 = self.problem.model, self.eigenvalue("theory"), self.smooth_f0
        # The finer a mode, the faster it may grow.
        fastest = max(model.replace(f0=f0).growth_rate(k * first) for k in (1, 2, 3, 4, 6, 9))
        problem = experiments.from_noise(self.problem, f0)
        if self.disk:
            modes = "0.1*mode(1, 1) + 0.03*mode(2, 1) + 0.02*mode(0, 1)"
            turned = f"0.03*j1({bessel.zero(1, 2)!r}*r/radius)*sin(theta)"
            problem = problem.updated({"initial.rho": f"rho0*(1 + {modes} + {turned})"})
        # Of a change in ρ alone, only this share grows; the rest dies out as c catches up.
        linear = problem.model.dispersion
        growing = 1 - (linear.root(first).real + linear.dampings(first)[0]) / max(linear.separation(first), 1e-300)
        end = math.log(3 / growing) / fastest if self.threshold and growing > 0 else 1 / linear.relaxation_rate(first)
        # Coupling can outrun the linear theory, so a trial run says for how long the state stays mild.
        trial = experiments.complete(problem, "fem", end, is_over=lambda row: row[-1] > 0.12 * model.rho0)
        return problem, trial.t

    def _trajectory(self, method: str, changes: dict[str, object], budget: float) -> Trajectory:
        problem, end = self.smooth_problem
        times, projector = np.linspace(0, end, 13), _Projector(problem)
        run = experiments.complete(
            problem.updated(changes), method, end, stops=list(times), observer=projector, budget=budget
        )
        self.runs.append(run)
        return Trajectory(run, times, projector.projections)

    def _short_step(self) -> dict[str, object]:
        """In a large dish every mode of c decays at about g0, and Euler's default step is too long to follow that."""
        problem, eigenvalue = self.smooth_problem[0], self.eigenvalue("spectral")
        model, solver = problem.model, make_solver(problem, "spectral")
        assert isinstance(solver, spectral.Solver)
        of_rho, of_c = map(abs, model.dispersion.dampings(eigenvalue))
        step = 0.02 / (of_rho + (of_c / model.tau if model.tau else of_rho))
        return {"spectral.dt": step} if problem.case.spectral.dt is None and step < solver.dt else {}

    @cached_property
    def trajectories(self) -> dict[str, Trajectory]:
        """Both solvers, and as "refined" the Galerkin system with more modes and no error of time stepping."""
        modes = self.problem.case.spectral
        more: dict[str, object] = {"spectral.P": max(7, modes.P + 2), "spectral.M": max(7, modes.M + 2)}
        trajectories = {
            method: self._trajectory(method, self._short_step(), experiments.EULER_BUDGET) for method in self.methods
        }
        return trajectories | {"refined": self._trajectory("spectral", more, 0)}

    @cached_property
    def smooth_runs(self) -> dict[str, Run]:
        if self.disk:
            return {method: self.trajectories[method].run for method in self.methods}
        self.runs.append(experiments.complete(self.smooth_problem[0], "fem", self.smooth_problem[1]))
        return {"fem": self.runs[-1]}
