"""The branch of the paper's model in f0, with error bars on its landmarks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...base import InputError
from ...base.threads import one_blas_thread
from ...base.types import Array, Mask, Progress, silent
from ...model import Case
from ...model.system.collapse import PEAK, may_collapse
from ...model.system.from_model import system_of_a_model
from ..estimates import from_refinement, refined, require_tolerance, unmet
from ..problem import Problem, as_problem
from ..result import Estimate, Result, aligned, checked_state
from .bars import Bar, LandmarkRefinement, bar_of
from .discretisations import steady_levels
from .family import LANDMARKS
from .in_f0 import Hierarchy, Station
from .landmarks import Trace, trace
from .large_dishes import FittedFamily, LargeDish, is_large


@dataclass(frozen=True)
class AggregateEstimates:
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
    """The paper's branch of aggregates in f0. Each landmark is an `Estimate`, or None if it does not exist.

    Attributes:
        threshold: The f0 at which the homogeneous state loses its stability.
        vacuum_onset: The f0 at which the density first touches 0.
        fold: The f0 at which the branch first turns.
        coexistence: The f0 at which the aggregate has the W of the homogeneous state.
        barrier: W_excess of the unstable state there.
        table: Columns by name, with a row for each state.

    Example:
        >>> compare.branch(None, "spectral").fold
    """

    method: str
    threshold: Estimate
    vacuum_onset: Estimate | None
    fold: Estimate | None
    coexistence: Estimate | None
    barrier: Estimate | None
    """W_excess of the unstable state between the two stable ones, at coexistence."""
    aggregate: AggregateEstimates | None
    """The steady aggregate at the case's f0."""
    aggregate_is_stable: bool | None
    tolerance_met: bool
    notes: tuple[str, ...]
    trace: Trace = field(repr=False)
    given: Problem = field(repr=False, default_factory=lambda: Problem(Case()))
    empty_share: float | None = field(repr=False, default=None)
    """The share of the domain that the aggregate leaves empty, on the finest level."""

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
        """The table of states, with the columns of a diagram in any key. Its `unstable` is only 0 or 1."""
        drawn = self._diagram
        names = {id(station): name for name, station in self.trace.landmarks.items() if name in LANDMARKS}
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
        """Return the problem of a run that starts from a row of the table, at that row's value of f0."""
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
                measures, (lowest, highest) = station.measures, station.extremes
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
            return _result(dish.trace(progress), dish.thresholds(), method, given, tolerance, progress)
        with Hierarchy(steady_levels(given, method)) as hierarchy:
            thresholds = (family.problem.threshold for family in hierarchy.up_from(0))
            return _result(trace(next(hierarchy.up_from(0))), thresholds, method, given, tolerance, progress)


def obstacle_to_a_branch(problem: Problem) -> str | None:
    if departure := problem.model.departure:
        return f"branches are for steady states of the form Π(ρ) = χ0 c + constant, and here {departure}"
    problem.model.threshold(1.0)  # This refuses χ0 = 0 before any work.
    if problem.case.domain.periodic:
        return (
            "between periodic walls an aggregate can lie anywhere. It is the mirror image of that in a domain of half "
            "the sides, with domain.periodic = false"
        )
    return None


def _result(
    traced: Trace, thresholds: Iterable[float], method: str, given: Problem, tolerance: float, progress: Progress
) -> Branch:
    """`thresholds` are those of ever finer levels."""
    refinement = LandmarkRefinement(traced, tolerance, progress)
    bars = dict[str, Bar]()
    stations = dict[str, list[Station]]()
    for name in (*LANDMARKS, "aggregate"):
        own, stations[name] = refinement.of_the_aggregate() if name == "aggregate" else refinement.of_a_landmark(name)
        bars |= own
    barrier = refinement.of_the_barrier(stations["coexistence"])
    levels = max((each.family.level + 1 for own in stations.values() for each in own), default=0)
    bars = {"threshold": _threshold(thresholds, levels, tolerance), **bars}

    missed = [unmet(tolerance, name, bar.reached) for name, bar in bars.items() if bar.reached > tolerance]
    notes = [*missed]
    if not traced.complete:
        ending = _why_it_ends(method, traced.stations[-1], given.dimension)
        notes.append(f"{ending}; whatever lies beyond is reported as null")
    found = dict[str, Estimate]()
    for name, estimate in {"barrier": barrier, **{name: bar.estimate for name, bar in bars.items()}}.items():
        if estimate and math.isfinite(estimate.error):
            found[name] = estimate
        elif estimate:
            notes.append(f"{name} was found on one level only, near {estimate.value:.4g}, and is left out")
    aggregate = stations["aggregate"] if "rho_max" in found else None
    # The coarsest level is the cheapest, but on a fitted mesh an edge that is nearly neutral needs the finest.
    is_stable = aggregate[-1 if isinstance(aggregate[0].family, FittedFamily) else 0].is_stable() if aggregate else None
    if is_stable is False:
        notes.append("the aggregate on this branch is unstable at the case's f0: a run settles on another one")
    return Branch(
        method=method,
        threshold=bars["threshold"].estimate,
        vacuum_onset=found.get("vacuum_onset"),
        fold=found.get("fold"),
        coexistence=found.get("coexistence"),
        barrier=found.get("barrier"),
        aggregate=AggregateEstimates(found["W_excess"], found["rho_max"]) if aggregate else None,
        aggregate_is_stable=is_stable,
        tolerance_met=not missed,
        notes=tuple(notes),
        trace=traced,
        given=given,
        empty_share=aggregate[-1].measures.empty_share if aggregate else None,
    )


def _threshold(thresholds: Iterable[float], levels: int, tolerance: float) -> Bar:
    """Refine the threshold on at least as many `levels` as a landmark has, since those cost nothing more."""

    def bar_from(found: list[float]) -> Bar:
        return bar_of(from_refinement(found), len(found))

    return bar_from(refined(thresholds, lambda found: len(found) >= levels and bar_from(found).reached <= tolerance))


def _why_it_ends(method: str, last: Station, dimension: int) -> str:
    if method == "spectral":
        return f"the truncated system has no branch to follow past f0 = {last.f0:.6g}"
    ending = f"the branch was followed only to f0 = {last.f0:.6g}, where the aggregate becomes too sharp to resolve"
    model = last.problem.model.replace(f0=last.f0)
    if may_collapse(system_of_a_model(model, 1.0), 0, max(last.extremes[1], PEAK * model.rho0), dimension):
        return f"{ending}. Under this pressure law it may collapse there, which `pks run` can show"
    return f'{ending}. Method "fem" adapts its mesh to such an aggregate' if method == "pointwise" else ending
