"""Everything that the checks look at. Each part is computed when first asked for, and every f0 is set from the
case's own threshold."""

import contextlib
import math
from functools import cached_property

from ...base import InputError, SolveError
from ...base.words import sentence
from ...fem.space import Space
from ...fem.steady import ElementDiscretisation
from ...meshes.geometry import is_solid_of_revolution
from ...model.steady.fixed_point import FreeBoundary
from ..parallel import Pool, Task
from ..problem import Problem
from ..protocols import hysteresis, standard_runs
from ..protocols.first_mode import first_mode, measured_rate
from ..protocols.hysteresis import Outcome
from ..runs.result import Run
from ..schemes.series import obstacle_to_a_series, waves_of
from ..steady.branches import Branch, branch, obstacle_to_a_branch
from ..steady.in_f0 import FamilyInF0
from ..steady.landmarks import Trace, trace
from ..steady.threshold import Threshold, threshold
from .smooth_runs import (
    Trajectory,
    by_elements,
    by_many_modes,
    by_the_papers_scheme,
    by_the_series,
    with_a_smooth_start,
)
from .system_evidence import SystemEvidence, by_method

# The paper makes its aggregate at 2.26, this far above its threshold.
_USUAL_TOP = 1.03
# Runs usually bracket a fold at this relative distance in f0.
_BRACKET = 0.0015
# Runs cannot show a hysteresis window that is relatively narrower than this.
NARROWEST_WINDOW = 2e-4
# The runs beside the threshold are at this relative distance from it in f0.
_BESIDE_THE_THRESHOLD = 0.015
# The aggregate's run is patient enough for a transition at this relative distance in f0.
_TOP_NEARNESS = 2e-3
_LOOSE_STEPS = 2e-4
# The case's own f0 is used only if it is at least this multiple of the threshold.
_LOWEST_TOP = 1.01
# The case's own f0 is used only if it is at most this multiple of the threshold.
_HIGHEST_TOP = 1.4
# The smooth runs are made at no less than this multiple of the threshold, so that the first mode grows briskly.
_LEAST_BRISK = 1.1
# The smooth runs are made at no more than this multiple of the threshold.
_BRISK = 1.37
# Off a disk the branches have this tolerance. Corners make the last digits dear, and no check needs them.
_WITH_CORNERS = 1e-3
# On a disk the branches of the virial law have this tolerance.
_ON_A_DISK = 5e-5
# On a disk the branches of other laws have this tolerance, since a steep edge makes the last digits dear.
_WITH_ANOTHER_LAW = 3e-4
# A run into the hysteresis window goes at most this share of its width.
_INTO_THE_WINDOW = 0.4
# A run beside the fold is at least this share of the window away from the fold.
_LEAST_GAP = 0.04
# A run beside the fold is at most this share of the window away from the fold.
_MOST_GAP = 0.25


class Evidence:
    def __init__(self, problem: Problem, pool: Pool | None = None, own: SystemEvidence | None = None) -> None:
        """`own` has the case's own run."""
        self.given = problem
        self._own = own
        self.disk = problem.disk
        self._pool = pool or Pool()
        self.methods = ("fem", "spectral") if self.disk else ("fem",)
        """These methods can follow an aggregate through a vacuum."""
        self.smooth_methods = self.methods if obstacle_to_a_series(problem) else (*self.methods, "series")
        self.has_modes = bool(self.disk) or bool(waves_of(problem))
        self.has_theory = bool(self.disk) or not problem.given_mesh
        self.obstacle = obstacle_to_a_branch(problem)
        """The reason why there are no branches, and so no hysteresis, if there are none."""
        self.lack_of_a_threshold: str | None = None
        self._eigenvalues: dict[str, float] = {}
        self.truncation_failure: str | None = None
        self.rates: dict[str, dict[float, float]] = {}
        """The measured growth rates of the first mode, by method and f0."""
        self.runs: list[Run] = []
        """Every run so far, for the checks that hold at every step."""

    def runs_by(self, method: str) -> list[Run]:
        """Return all runs by "fem", "spectral" or "series", for the checks that hold at every step."""
        _ = self.smooth_runs, self.top  # Make at least these runs, whichever checks ran before.
        return by_method([*self.runs, *(self._own.runs if self._own else ())], method)

    @property
    def is_complete(self) -> bool:
        """This is False if a solve failed, so that something that the report shows was never computed."""
        return {"smooth_runs", *(() if self.obstacle else ("branches", "outcomes"))} <= vars(self).keys()

    @cached_property
    def threshold(self) -> Threshold | None:
        try:
            return threshold(self.given)
        except InputError as error:
            if not self.obstacle:
                raise
            self.lack_of_a_threshold = sentence(str(error))
            return None

    @property
    def missing_area(self) -> float:
        """The share of the disk that a mesh with straight sides leaves out."""
        return abs(1 - self.given.volume / self.disk.volume) if self.disk else 0.0

    @cached_property
    def top_f0(self) -> float:
        """The aggregate is made at the case's f0 if that is a little above the threshold, or else 3% above it."""
        if self.threshold is None:
            return self.given.model.f0
        first, f0 = self.threshold.threshold.value, self.given.model.f0
        return f0 if _LOWEST_TOP * first <= f0 <= _HIGHEST_TOP * first else _USUAL_TOP * first

    @cached_property
    def problem(self) -> Problem:
        """The problem at `top_f0`, with the mesh size held for all runs."""
        problem = standard_runs.from_noise(self.given, self.top_f0)
        return problem if problem.given_mesh else problem.updated({"fem.size": problem.size})

    @cached_property
    def run_space(self) -> Space:
        return Space(self.problem.mesh, self.problem.degree)

    def eigenvalue(self, method: str) -> float:
        """Return the eigenvalue of the mode that grows first. Without theory, only the mesh of the runs gives one."""
        method = method if self.has_theory else "fem"
        if method not in self._eigenvalues:
            self._eigenvalues[method] = first_mode(self.problem, method)[0]
        return self._eigenvalues[method]

    @cached_property
    def branches(self) -> dict[str, Branch]:
        if self.obstacle:
            return {}
        on_a_disk = _ON_A_DISK if self.given.model.pressure == "virial" else _WITH_ANOTHER_LAW
        tolerance = on_a_disk if self.disk else _WITH_CORNERS
        problem = standard_runs.from_noise(self.given, self.top_f0)
        found = {"fem": branch(problem, "fem", tolerance)}
        if self.has_modes:
            found["pointwise"] = branch(problem, "pointwise", tolerance)
        return found | ({"spectral": self._truncated} if self.disk and self._truncated else {})

    @cached_property
    def _truncated(self) -> Branch | None:
        try:
            return branch(standard_runs.from_noise(self.given, self.top_f0), "spectral")
        except SolveError as error:
            self.truncation_failure = str(error)
            return None

    @cached_property
    def run_trace(self) -> Trace:
        """The branch on the very mesh of the runs."""
        model, mesh = self.problem.model, self.problem.mesh
        discretisation = ElementDiscretisation(self.run_space, model, is_solid_of_revolution(mesh), None)
        return trace(FamilyInF0(FreeBoundary(model, discretisation)))

    def trace_of(self, method: str) -> Trace | None:
        if method == "fem":
            return self.run_trace
        return self._truncated.trace if self._truncated else None

    def window(self, method: str) -> float:
        """Return the relative distance from the threshold down to the fold, or 0 if runs cannot show such a window."""
        traced = self.trace_of(method)
        fold = traced.landmarks.get("fold") if traced else None
        width = 1 - math.exp(fold.point.s) if fold else 0.0
        return width if width > NARROWEST_WINDOW else 0.0

    def measured_rate(self, method: str, f0: float) -> float:
        run, rate = measured_rate(self.problem, method, f0)
        self.runs.append(run)
        self.rates.setdefault(method, {})[f0] = rate
        return rate

    def _follow(self, method: str, f0: float, nearness: float, aggregate: Run | None = None) -> Task[Outcome]:
        # Only the fate and the final state of most runs matter, and neither depends on the steps on the way.
        loose = {} if f0 == self.top_f0 else {"fem.tolerance": self.problem.case.fem.tolerance or _LOOSE_STEPS}
        return self._pool.submit(hysteresis.follow, self.problem.updated(loose), method, f0, nearness, aggregate)

    def _outcome(self, task: Task[Outcome]) -> Outcome:
        self.runs.append(task.result().run)
        return task.result()

    def begin_the_long_runs(self) -> None:
        """Start the long runs, so that workers make them during other checks. A failure is left for its own check."""
        with contextlib.suppress(SolveError):
            _ = self._loops

    @cached_property
    def top(self) -> dict[str, Outcome]:
        """The aggregate of each method, grown from noise and left to settle."""
        tasks = {
            method: self._follow(method, self.top_f0, _TOP_NEARNESS) for method in self.methods if not self.obstacle
        }
        return {method: self._outcome(task) for method, task in tasks.items()}

    @cached_property
    def outcomes(self) -> dict[str, list[Outcome]]:
        return {
            method: [*map(self._outcome, up), self.top[method], *map(self._outcome, down)]
            for method, (up, down) in self._loops.items()
        }

    @cached_property
    def _loops(self) -> dict[str, tuple[list[Task[Outcome]], list[Task[Outcome]]]]:
        return {method: self._loop(method) for method in self.top}

    def _loop(self, method: str) -> tuple[list[Task[Outcome]], list[Task[Outcome]]]:
        """Start the runs up, beside the threshold, and the runs down, into the window and beside the fold."""
        first = self.problem.model.threshold(self.eigenvalue(method))
        window = self.window(method)
        inside = min(_BESIDE_THE_THRESHOLD, _INTO_THE_WINDOW * window) or _BESIDE_THE_THRESHOLD
        ascent = [(first * (1 + side * inside), inside) for side in (-1, 1)]
        fold = first * (1 - window)
        gap = min(max(_BRACKET, _LEAST_GAP * window), _MOST_GAP * window)
        descent = [(first * (1 - inside), window - inside), (fold * (1 + gap), gap), (fold * (1 - gap), gap)]
        up = [self._follow(method, *run) for run in ascent]
        aggregate = self._aggregate(method)
        if aggregate is None:
            return up, []
        return up, [self._follow(method, *run, aggregate) for run in (descent if window else ascent[::-1])]

    def _aggregate(self, method: str) -> Run | None:
        """The start of the runs down. Off a disk, noise may find another corner, so it is the branch's own state."""
        station = self.run_trace.landmarks.get("aggregate")
        if self.disk or station is None:
            return self.top[method].run if self.top[method].fate == "aggregate" else None
        return standard_runs.complete(self.problem.updated({}, station.start()), "fem", 0.0)

    @property
    def smooth_f0(self) -> float:
        """The f0 of the smooth runs.

        It is far enough above the threshold for the first mode to grow briskly, and no further than where the next few
        modes grow.
        """
        if self.threshold is None:
            return self.top_f0
        model = self.problem.model
        first = self.eigenvalue("theory")
        return min(
            _BRISK * model.threshold(first), max(_LEAST_BRISK * model.threshold(first), model.threshold(4 * first))
        )

    @cached_property
    def smooth_problem(self) -> Problem:
        return with_a_smooth_start(standard_runs.from_noise(self.problem, self.smooth_f0))

    @cached_property
    def smooth_trajectory(self) -> Trajectory:
        found = by_elements(self.smooth_problem, self.eigenvalue("theory"), self.threshold is not None)
        self.runs.append(found.run)
        return found

    @cached_property
    def trajectories(self) -> dict[str, Trajectory]:
        """The smooth trajectory of each method. On a disk, "refined" is the Galerkin system with more modes."""
        problem, fem = self.smooth_problem, self.smooth_trajectory
        found = {"series": by_the_series(problem, fem.t)} if "series" in self.smooth_methods else {}
        if self.disk:
            found["spectral"] = by_the_papers_scheme(problem, self.eigenvalue("spectral"), fem.t)
            found["refined"] = by_many_modes(problem, fem.t)
        self.runs += [each.run for each in found.values()]
        return {"fem": fem, **found}

    @cached_property
    def smooth_runs(self) -> dict[str, Run]:
        return {method: self.trajectories[method].run for method in self.smooth_methods}
