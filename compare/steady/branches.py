"""The bifurcation diagram, with error bars on its landmarks."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Array, Mask, Progress, silent
from ...fem.eigen import neumann_modes
from ...fem.space import Space
from ...model import Case
from ...model.steady.fixed_point import SteadyProblem
from ...model.system.collapse import PEAK, may_collapse
from ...model.system.from_model import system_of_a_model
from ..estimates import from_refinement, refined, require_tolerance, unmet
from ..problem import Problem, as_problem
from ..result import Estimate, Result, aligned, checked_state
from .continuation import Continuation
from .discretisations import element_levels, steady_levels
from .landmarks import FOLD_PRECISION, Station, Trace, at_f0, find, trace
from .large_dishes import LargeDish, flat_fold, is_large, settled_again

_IN_F0 = ("vacuum_onset", "fold", "coexistence")
# Along the branch, the first step in looking for a landmark again.
_NUDGE = 1e-3
# A landmark that this many levels in a row cannot find again was the coarse level's own.
_MOST_LOSSES = 2
_MOST_OWN_LEVELS = 6


@dataclass(frozen=True)
class Aggregate:
    W_excess: Estimate
    rho_max: Estimate


@dataclass(frozen=True, eq=False)
class Diagram:
    """Points along the branch, from the coarsest level that resolves them: for drawing, without error bars."""

    f0: Array
    W_excess: Array
    A: Array
    rho_min: Array
    rho_max: Array
    spread: Array
    empty_share: Array
    stable: Mask


@dataclass(frozen=True, eq=False)
class Branch(Result):
    """A landmark that does not exist is None."""

    method: str
    threshold: Estimate
    vacuum_onset: Estimate | None
    fold: Estimate | None
    coexistence: Estimate | None
    barrier: Estimate | None
    """W_excess of the unstable state between the two stable ones, at coexistence."""
    aggregate: Aggregate | None
    """At the case's f0."""
    aggregate_is_stable: bool | None
    tolerance_met: bool
    notes: tuple[str, ...]
    trace: Trace = field(repr=False)
    given: Problem = field(repr=False, default_factory=lambda: Problem(Case()))
    empty_share: float | None = field(repr=False, default=None)
    """Of the domain, beside the aggregate on the finest level."""

    def __str__(self) -> str:
        landmarks = {
            "threshold": (self.threshold, "the homogeneous state loses its stability"),
            "vacuum onset": (self.vacuum_onset, "the density first touches 0"),
            "fold": (self.fold, "the aggregate dissolves"),
            "coexistence": (self.coexistence, f"both states have the same W; the barrier is {self.barrier}"),
        }
        rows = [
            (name, f"f0 = {at}", meaning) if at else (name, "none", "") for name, (at, meaning) in landmarks.items()
        ]
        lines = [f"The branch of steady states, by {self.method}:", "", *(f"  {line}" for line in aligned(rows))]
        if found := self.aggregate:
            stability = "stable" if self.aggregate_is_stable else "unstable"
            lines += ["", f"At the case's f0 the aggregate is {stability}, and has the peak {found.rho_max}."]
            lines += [f"Its W above the even state is {found.W_excess}."]
        return "\n".join(lines)

    def diagram(self) -> Diagram:
        return self._diagram

    @cached_property
    def table(self) -> dict[str, Array]:
        """A row for each state, with the columns of a diagram in any key. Its `unstable` is only 0 or 1."""
        drawn = self._diagram
        names = {id(station): name for name, station in self.trace.landmarks.items() if name in _IN_F0}
        special = ["branch", *(names.get(id(station), "") for station in self._stations[1:])]
        density = self.given.case.names[0]
        return {
            "state": np.arange(len(special)),
            "branch": np.ones(len(special), int),
            "model.f0": drawn.f0,
            "special": np.array(special),
            "unstable": 1 - drawn.stable,
            "spread": drawn.spread,
            "W_excess": drawn.W_excess,
            f"{density}_min": drawn.rho_min,
            f"{density}_max": drawn.rho_max,
            f"{density}_mean": np.full(len(special), self.given.model.rho0),
        }

    def problem(self, state: int) -> Problem:
        """For a run that starts from a row of the table, at its value of f0."""
        station = self._stations[checked_state(state, len(self._stations))]
        given = self.given
        origin = 0.0 if self.method == "fem" else np.array(given.disk.centre) if given.disk else given.bounding_box[0]
        if not given.case.fields:
            return given.updated({"model.f0": station.f0}, station.start(origin))
        density, signal = given.case.names
        reaction = f"{station.f0!r}*{density} - {given.model.g0!r}*{signal}"
        return given.updated({f"fields.{signal}.reaction": reaction}, station.start(origin))

    @cached_property
    def _stations(self) -> list[Station]:
        with one_blas_thread():
            return self.trace.filled_in()

    @cached_property
    def _diagram(self) -> Diagram:
        rows = []
        with one_blas_thread():
            stations = self._stations
            for station in stations:
                measures, (lowest, highest) = station.measures(), station.extremes()
                # The threshold and the fold are neutral; they are drawn as the ends of the unstable part.
                neutral = station is stations[0] or station is self.trace.landmarks.get("fold")
                stable = not neutral and station.is_stable()
                extremes = (highest - lowest, lowest, highest)
                rows.append((station.f0, measures.W_excess, *extremes, measures.spread, measures.empty_share, stable))
        f0, W, A, rho_min, rho_max, spread, empty_share, stable = np.array(rows).T
        return Diagram(f0, W, A, rho_min, rho_max, spread, empty_share, stable > 0)


def branch(
    case: Case | Problem | None = None, method: str = "fem", tolerance: float = 1e-5, *, progress: Progress = silent
) -> Branch:
    """Follow steady states in f0 by "fem", "pointwise" or "spectral", and refine the landmarks to `tolerance`."""
    require_tolerance(tolerance)
    given = as_problem(case)
    _ = given.whole_model
    if obstacle := obstacle_to_a_branch(given):
        raise InputError(
            f"there is no branch to follow: {obstacle}. With --vary KEY=LO:HI, `pks branch` takes any case"
        )
    with one_blas_thread():
        progress("following the branch", 0.0)
        if method == "fem" and is_large(given):
            dish = LargeDish(given)
            traced = dish.trace(progress)
            levels = _own_levels(dish, given)
        else:
            for_tracing, for_refining = itertools.tee(steady_levels(given, method))
            traced = trace(next(for_tracing), for_tracing)
            levels = map(_shared_level, for_refining)
            del for_tracing
        refinement = _Refinement(traced, tolerance)

        def take(count: int, level: _Level) -> None:
            progress(f"refining, level {count}", 1 - 0.6 * 0.7**count)
            refinement.add_level(level)

        refined(itertools.starmap(take, enumerate(levels, 1)), lambda _: not refinement.worth_refining())
        return refinement.result(method, given)


def obstacle_to_a_branch(problem: Problem) -> str | None:
    if departure := problem.model.departure:
        return f"branches are for steady states of the form Π(ρ) = χ0 c + constant, and here {departure}"
    problem.model.threshold(1.0)  # refuses χ0 = 0 before any work
    if problem.case.domain.periodic:
        return (
            "between periodic walls an aggregate can lie anywhere. It is the mirror image of that in a domain of half "
            "the sides, with domain.periodic = false"
        )
    return None


class _Level(NamedTuple):
    threshold: float
    shared: SteadyProblem | None
    """None if each landmark has a mesh of its own."""
    for_station: Callable[[Station], Continuation]


def _shared_level(problem: SteadyProblem) -> _Level:
    continuation = Continuation(problem)
    return _Level(problem.threshold, problem, lambda _: continuation)


def _own_levels(dish: LargeDish, problem: Problem) -> Iterator[_Level]:
    for level, (mesh, degree) in enumerate(itertools.islice(element_levels(problem), _MOST_OWN_LEVELS)):
        first = problem.model.threshold(float(neumann_modes(Space(mesh, degree, 2 * degree))[0][0]))
        yield _Level(first, None, partial(dish.level, level=level))


class _Refinement:
    """Finds each landmark again on finer levels, until its own error bar is small enough."""

    def __init__(self, traced: Trace, tolerance: float) -> None:
        self._trace, self._tolerance = traced, tolerance
        self._stations = dict(traced.landmarks)
        self._values: dict[str, list[float]] = defaultdict(list)
        self._thresholds: dict[str, list[float]] = defaultdict(list)
        self._scales: dict[str, float] = {}
        self._waiting = set(self._stations)
        self._losses: Counter[str] = Counter()
        self._has_own_meshes = False

    def add_level(self, level: _Level) -> None:
        open_ = self.worth_refining()
        if "coexistence" in open_:
            open_.add("barrier")
        self._values["threshold"].append(level.threshold)
        self._has_own_meshes = level.shared is None
        for name in (*_IN_F0, "aggregate", "barrier"):
            station = self._stations.get(name)
            # A landmark was traced on one of the shared levels, and waits for that one.
            is_waiting = name in self._waiting and level.shared is not None
            if station is None or name not in open_ or (is_waiting and station.problem is not level.shared):
                continue
            try:
                if not is_waiting:
                    self._stations[name] = self._again(name, station, level.for_station(self._trace.landmarks[name]))
            except SolveError:
                self._losses[name] += 1
                continue  # this level adds nothing; the error bar stays as wide as it was
            del self._losses[name]
            self._waiting.discard(name)
            self._note_values(name, self._stations[name])

    def worth_refining(self) -> set[str]:
        wanted = {"aggregate" if name in ("W_excess", "rho_max") else name for name in self.unmet()}
        return {name for name in wanted if self._losses[name] < _MOST_LOSSES}

    def _again(self, name: str, station: Station, continuation: Continuation) -> Station:
        if settled := settled_again(station, continuation):
            return settled
        near = continuation.adopt(station.continuation, station.point)
        if name == "fold" and self._has_own_meshes:
            return flat_fold(continuation, near)
        if name in _IN_F0:
            return find(name, continuation, near, _NUDGE)
        f0 = continuation.problem.model.f0 if name == "aggregate" else self._stations["coexistence"].f0
        return at_f0(continuation, near, f0, _NUDGE, rising=name == "aggregate")

    def _note_values(self, name: str, station: Station) -> None:
        if name in _IN_F0:
            self._values[name].append(station.f0)
            self._thresholds[name].append(station.problem.threshold)
            return
        measures, model = station.measures(), station.problem.model.replace(f0=station.f0)
        key = "W_excess" if name == "aggregate" else name
        self._values[key].append(measures.W_excess)
        # W_excess is a small difference of terms of this size, and passes through zero at coexistence.
        self._scales[key] = model.lam / model.D0 * station.problem.volume * model.slope0 * measures.spread**2
        if name == "aggregate":
            self._values["rho_max"].append(station.extremes()[1])

    def _estimate(self, name: str) -> Estimate | None:
        if not self._values[name]:
            return None
        estimate = from_refinement(self._values[name], self._scales.get(name))
        # A value at one point converges more unevenly than an integral.
        error = 2 * estimate.error if name == "rho_max" else estimate.error
        if name in _IN_F0:
            # The smooth part of the error, which the threshold shows alone, can cancel the free boundary's.
            threshold = from_refinement(self._thresholds[name])
            error += estimate.value * (threshold.error / threshold.value / 2 + (name == "fold") * FOLD_PRECISION**2)
        return Estimate(estimate.value, error)

    def unmet(self) -> dict[str, float]:
        """The relative errors that are still too large. The barrier follows coexistence, and asks for no level."""
        names = ["threshold", *(name for name in _IN_F0 if name in self._stations)]
        errors = {}
        for name in names + (["W_excess", "rho_max"] if "aggregate" in self._stations else []):
            estimate = self._estimate(name)
            if estimate is None or len(self._values[name]) < 3:
                errors[name] = math.inf
            else:
                errors[name] = estimate.error / max(abs(estimate.value), 0.01 * self._scales.get(name, 0))
        return {name: error for name, error in errors.items() if error > self._tolerance}

    def result(self, method: str, given: Problem) -> Branch:
        notes = [unmet(self._tolerance, name, error) for name, error in self.unmet().items()]
        if not self._trace.complete:
            ending = _why_it_ends(method, self._trace.stations[-1], given.dimension)
            notes.append(f"{ending}; whatever lies beyond is reported as null")
        estimates = {name: self._estimate(name) for name in (*_IN_F0, "barrier", "W_excess", "rho_max")}
        for name, estimate in estimates.items():
            if estimate and not math.isfinite(estimate.error):
                notes.append(f"{name} was found on one level only, near {estimate.value:.4g}, and is left out")
                estimates[name] = None
        W, rho_max = estimates.pop("W_excess"), estimates.pop("rho_max")
        states = self._stations if self._has_own_meshes else self._trace.landmarks
        is_stable = states["aggregate"].is_stable() if W and rho_max else None
        if is_stable is False:
            notes.append("the aggregate on this branch is unstable at the case's f0: a run settles on another one")
        return Branch(
            method=method,
            threshold=from_refinement(self._values["threshold"]),
            **estimates,
            aggregate=Aggregate(W, rho_max) if W and rho_max else None,
            aggregate_is_stable=is_stable,
            tolerance_met=not self.unmet(),
            notes=tuple(notes),
            trace=self._trace,
            given=given,
            empty_share=self._stations["aggregate"].measures().empty_share if W and rho_max else None,
        )


def _why_it_ends(method: str, last: Station, dimension: int) -> str:
    if method == "spectral":
        return f"the truncated system has no branch to follow past f0 = {last.f0:.6g}"
    ending = f"the branch was followed only to f0 = {last.f0:.6g}, where the aggregate becomes too sharp to resolve"
    model = last.problem.model.replace(f0=last.f0)
    if may_collapse(system_of_a_model(model, 1.0), 0, max(last.extremes()[1], PEAK * model.rho0), dimension):
        return f"{ending}. Under this pressure law it may collapse there, which `pks run` can show"
    return f'{ending}. Method "fem" adapts its mesh to such an aggregate' if method == "pointwise" else ending
