"""A run with its error bars, refined until they meet a tolerance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...base import InputError
from ...base.threads import cores
from ...base.types import Progress
from ...meshes.cubature import ERROR_OF_A_TOTAL
from ...model.states.solver import Solver
from ..estimates import refined, require_tolerance
from ..parallel import Pool
from ..problem import Problem
from ..schemes.choice import SCHEMES, make_solver, solver_of
from .audit import field_seeded_by_ripples, missed_share
from .errors import Shared, is_sensitive, relative_error, with_bars
from .evolution import with_either_scheme
from .fading import has_lost_a_pattern
from .notes import on_the_start
from .other_runs import OtherRuns, in_stage, or_its_blow_up
from .parting import averages_if_parted
from .result import Companion, Run, RunFailed

Follow = Callable[[Problem, Solver, Sequence[str], Progress], Run]
"""A function that evolves a solver from the start, and gives its run these notes."""

# A helper takes a second to start, so none is started for a run that ends within this many seconds.
_WORTH_A_HELPER = 0.3
# A mesh that is not this much coarser or finer says nothing about the error.
_LEAST_RATIO = 1.12
# No run is added that would take more than a scheme's `most_work`, or this many times that on request.
_PATIENCE_FOR_A_TOLERANCE = 2
# The volume of a curved domain may be off by this share on a mesh, and a start is scaled to it.
_ERROR_OF_A_VOLUME = 1e-9
# Refinement has stalled if two levels have not cut the error to this share.
_STALLED = 0.7
# A time of blow-up whose bar is over this share of it says nothing.
_SWALLOWED = 0.5
# On a line, a finer run is made for the bars if it takes under this share of a scheme's `most_work`.
_CHEAP = 0.3
# A run whose points miss more than this share of a term has no bars.
_MOST_MISSED = 0.1


@dataclass(frozen=True)
class WantedAccuracy:
    errors: bool
    tolerance: float | None

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            require_tolerance(self.tolerance)
            if not self.errors:
                raise InputError("a tolerance is held against the error bars, so it cannot do without them")


def from_the_start(problem: Problem, method: str, follow: Follow, accuracy: WantedAccuracy, progress: Progress) -> Run:
    solver = make_solver(problem, method)

    def first() -> Run:
        return with_either_scheme(problem, solver, lambda solver, notes: follow(problem, solver, notes, progress))

    return to_accuracy(problem, solver.scheme, first, follow, accuracy, progress)


def to_accuracy(
    problem: Problem,
    scheme: str,
    first: Callable[[], Run],
    follow: Follow,
    accuracy: WantedAccuracy,
    progress: Progress,
) -> Run:
    """Make a run with the accuracy that is wanted. A blow-up is refined like any result, and then raised.

    `first` makes the run of the problem as it stands, and begins with this `scheme`.
    """
    with Pool(cores() if accuracy.errors else 1, _WORTH_A_HELPER) as pool:
        others = OtherRuns(problem, pool, progress)
        if accuracy.errors:
            others.expect(SCHEMES[scheme])
        refinement = _Refinement(problem, or_its_blow_up(first), others, progress)
        result = refinement.with_bars() if accuracy.errors or refinement.top.blow_up else refinement.top
    if accuracy.tolerance:
        result = replace(refinement.to_a_tolerance(result, accuracy.tolerance, follow), tolerance=accuracy.tolerance)
    if result.oscillation and not result.errors:
        result = replace(result, oscillation=result.oscillation.without_bars())
    if result.blow_up:
        low, high = max(zip(*result.record.peaks, strict=True), key=lambda peak: peak[1] / (abs(peak[0]) or math.inf))
        time = result.blow_up.time
        if time.error < _SWALLOWED * time.value:
            raise RunFailed(f"{result.blow_up}. The peak was followed from {low:.3g} to {high:.3g}", result)
        raise RunFailed(
            f"at t = {result.t:.4g} the peak has risen from {low:.3g} to {high:.3g}, but no run at another resolution "
            "confirms a blow-up near that time. Refine with --tolerance 0.01",
            replace(result, blow_up=None),
        )
    return result


class _Refinement:
    """Level 0 is the problem's own resolution, and higher ones are finer. All have the scheme of the first run."""

    def __init__(self, problem: Problem, first: Run, others: OtherRuns, progress: Progress) -> None:
        self._others = others
        self._problem = problem
        self._progress = progress
        self._level = 0
        self._scheme = SCHEMES[first.scheme]
        self._runs: dict[int, Run | None] = {0: first}
        self.top = first
        self._companions = list[Companion]()

    def _problem_at(self, level: int) -> Problem:
        return self._scheme.at_level(self._problem, level)

    def with_bars(self) -> Run:
        if self._problem.start.is_lost or self._problem.has_fixed_elements:
            return self._without_bars(
                "the run's own start is not stored" if self._problem.start.is_lost else "its mesh is fixed"
            )
        missed = 0.0 if self.top.blow_up else missed_share(self._problem, self.top.solver)
        if missed > _MOST_MISSED:
            return self._without_bars(
                f"a narrow term is not resolved, as its amount on {self._scheme.carrier} is off by {missed:.0%}"
            )
        if name := field_seeded_by_ripples(self._problem.system, self.top.history):
            return self._without_bars(
                f"the run is not resolved. A kernel spreads {name} into places where it is all but absent, and the "
                "kernel's own small error grows there as a population would. Lower time.end, or start with "
                "some everywhere"
            )
        if has_lost_a_pattern(self._problem, self.top):
            return self._without_bars(
                "the run is not resolved. Its pattern has faded to almost nothing, and the even state in which it ends "
                "is unstable, so the least remnant would grow. Begin the run where the state turns unstable"
            )
        self._companions = self._other_runs() if self._scheme.companions else self._reference_run()
        if not self._companions:
            return self._without_bars("none of them has the same ending, or can be afforded")
        result = self._judged(missed)
        # The coarser run may be the one that has gone astray, so the finer one then judges alone.
        is_doubtful = len(result.notes) > len(self.top.notes) and self._scheme.companions == 1
        if is_doubtful and self._can_afford(1) and (finer := self._companion(self._level + 1)):
            self._companions = [finer]
            return self._judged(missed)
        return result

    def _judged(self, missed: float) -> Run:
        start = self._problem.start
        is_integrated = any(own and own.is_to_be_integrated for own in (start, *start.others))
        # W is of about the fourth order in the mass.
        of_the_start = 4 * self._problem.survey.scatter if start.is_to_be_integrated else 0.0
        of_the_terms = 2 * missed + self._problem.system.forcing.timetable.doubt
        of_the_volume = _ERROR_OF_A_VOLUME * bool(self._problem.region.coarsest_mesh.curvature)
        shared = Shared(
            of_the_start + of_the_terms + of_the_volume, ERROR_OF_A_TOTAL[self._problem.dimension] * is_integrated
        )
        return with_bars(self.top, self._companions, self._problem.gauges, shared)

    def _without_bars(self, cause: str) -> Run:
        note = f"there are no error bars, which come from runs at other resolutions: {cause}"
        blow_up = self.top.blow_up
        blow_up = blow_up and replace(blow_up, time=replace(blow_up.time, error=math.inf))
        return replace(self.top, blow_up=blow_up, notes=(*self.top.notes, note))

    def _other_runs(self) -> list[Companion]:
        """A finer run sees what a coarser one cannot, such as a thin layer. It comes first where it is cheap."""
        is_cheap = self._problem.dimension == 1 and not self.top.blow_up and self._can_afford(1, _CHEAP)
        if is_cheap and (finer := self._companion(self._level + 1)):
            return [finer, *self._coarser_runs(1)]
        wanted = self._scheme.companions
        found = self._coarser_runs(wanted)
        # If the mesh cannot be coarser, or the case does not bear it, a finer run stands in.
        if len(found) == wanted or (found and (found[0].ratio > 1.8 or not self._can_afford(1))):
            return found
        finer = (self._companion(self._level + level) for level in (1, 2) if self._can_afford(level))
        return [*found, *_first(finer)]

    def _coarser_runs(self, count: int) -> list[Companion]:
        return [companion for level in range(count) if (companion := self._companion(self._level - 1 - level))]

    def _companion(self, level: int) -> Companion | None:
        if level not in self._runs:
            self._runs[level] = self._others.made(self._scheme, level, self.top, lambda own: bool(self._ratio(own)))
        other = self._runs[level]
        if other is None or bool(other.blow_up) != bool(self.top.blow_up):
            return None
        return Companion(other, ratio) if (ratio := self._ratio(other.solver)) else None

    def _ratio(self, solver: Solver) -> float | None:
        ratio = self._scheme.spacing_ratio(self._problem, solver, self.top.solver)
        return None if 1 / _LEAST_RATIO < ratio < _LEAST_RATIO else ratio

    def _reference_run(self) -> list[Companion]:
        found = self._others.made(self._scheme, self._level + 1, self.top, lambda _: True)
        return [Companion(found, 0.0)] if found else []

    def _can_afford(self, levels: int, patience: float = 1) -> bool:
        work = (
            self.top.steps
            * (self.top.unknowns + self._scheme.overhead)
            * self._scheme.cost_of_a_level(self._problem) ** levels
        )
        return work <= patience * self._scheme.most_work

    def to_a_tolerance(self, first: Run, tolerance: float, follow: Follow) -> Run:
        reached = [relative_error(first)]
        result = first
        reason = None

        def levels() -> Iterator[float]:
            nonlocal result, reason
            yield reached[0]
            while not (reason := self._reason_to_stop(reached) or self._climb(follow)):
                result = self.with_bars()
                reached.append(relative_error(result))
                yield reached[-1]

        refined(levels(), lambda errors: errors[-1] <= tolerance, fewest=1)
        if reason is None:
            return replace(result, tolerance_met=True)
        best = f"the finest run gives {reached[-1]:.1e}, and " if math.isfinite(reached[-1]) else ""
        note = f"the tolerance of {tolerance:g} was not met: {best}{reason}"
        return replace(result, tolerance_met=False, notes=(*result.notes, note))

    def _reason_to_stop(self, reached: list[float]) -> str | None:
        if self._problem.start.is_lost or self._problem.has_fixed_elements:
            return "the run cannot be repeated on a finer mesh"
        if self._level and self._companions and averages_if_parted(self.top.history, self._companions[0].run.history):
            return "the run never settles, and a finer one would only part from this one"
        if self._level and self._companions and is_sensitive(self.top, self._companions):
            return "refining further would only change which aggregates merge"
        if len(reached) > 2 and not reached[-1] < _STALLED * reached[-3]:
            return "the error has stopped falling, so the run is too sensitive or its method does not converge"
        if not self._can_afford(1, _PATIENCE_FOR_A_TOLERANCE):
            return f"a finer one would take minutes. To go on, set {self._scheme.resolution_keys}"
        return None

    def _climb(self, follow: Follow) -> str | None:
        """Go to the next refinement level, or return why that failed.

        The last run that `follow` made is always `top`.
        """

        def make(level: int) -> Run:
            problem = self._problem_at(level)
            solver = solver_of(problem, self._scheme)
            stage = in_stage(self._progress, f"refining, level {level}")
            return or_its_blow_up(lambda: follow(problem, solver, on_the_start(problem, solver), stage))

        try:
            self.top = self._runs[self._level + 1] = make(self._level + 1)
        except (InputError, RunFailed) as error:
            make(self._level)
            return f"a finer one failed ({error})"
        self._level += 1
        return None


def _first(candidates: Iterator[Companion | None]) -> list[Companion]:
    return next(([found] for found in candidates if found), [])
