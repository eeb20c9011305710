"""The estimation of parameters from measured data, with their confidence intervals."""

import math
import shlex
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Array, Progress, silent
from ...base.words import listed
from ...model import Case
from ..problem import Problem, as_problem
from . import notes as warnings
from .assays import assays_of, gauges_for
from .compared import Compared, ModelCurve
from .misfit import LeastSquares, Misfit, TrialPoint
from .noise import Noise
from .profiles import HalfProfile, Walk
from .refinement import SMALL, RefinedFit, refined
from .result import Fit, FittedValue, LikelihoodProfile
from .start_effects import effects_of_the_start
from .trials import FitJob
from .unknowns import Unknown, Vary, starting_points, unknowns_of, values_at
from .workers import Workers

# The search from each start ends within this much deviance of its minimum.
_ROUGH = 0.05
# A fit has stalled if a step should gain more than this much deviance, and none does.
_STALLED = 0.5
# A start takes about this many trials for each unknown, and so do the intervals.
_TRIALS_OF_AN_UNKNOWN = 10
# The search begins again at most this often from a better point that a profile has met.
_MOST_RETURNS = 3
# Two starts have ended in one minimum if they are within this many standard errors.
_SAME = 1.0
# The same holds if they are this near in the coordinates.
_SAME_COORDINATES = 1e-2
# Another minimum is a rival if its deviance is within this of the best one's.
_RIVAL = 6.0
# The numerical error gets a note if it is over this share of a standard error.
_NOT_SMALL = 3 * SMALL


def fit(
    case: Case | Problem,
    vary: Vary,
    *,
    starts: int = 1,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = silent,
) -> Fit:
    """Find the values of some keys at which a case best meets its `[[data]]`.

    Args:
        case: A case with data. Its own values are the first guess.
        vary: The keys, as a list, or as a dictionary that gives each a range (low, high) or None.
        starts: From how many points the search begins. The others are spread over the ranges.
        workers: The number of local processes. By default there is one for each core.
        client: A `dask.distributed.Client`, or a scheduler's address, to use in their place.
        progress: It is called with a line of text and the share that is done.

    After Ctrl-C it returns the best values so far, with the `ending` "interrupted".

    Example:
        >>> found = compare.fit(assay, {"parameters.D": (0.01, 10)})
        >>> found.parameters["parameters.D"].interval
    """
    study = _Study(as_problem(case), vary, starts, progress)
    expected = _TRIALS_OF_AN_UNKNOWN * len(study.unknowns) * (starts + 1)
    try:
        with Workers(study.job, workers, client, expected, study.report) as pool, one_blas_thread():
            return study.run(pool)
    except KeyboardInterrupt:
        if study.best is None:
            raise
        return study.as_far_as_it_got()


class _Study:
    def __init__(self, problem: Problem, vary: Vary, starts: int, progress: Progress) -> None:
        case = problem.case
        if not case.data:
            raise InputError('a fit needs data. Add them to the case, as in [[data]] file = "assay.csv"')
        if case.fem.scheme == "galerkin":
            raise InputError('a fit repeats its steps, and fem.scheme = "galerkin" cannot. Leave fem.scheme out')
        self.unknowns = unknowns_of(case, vary)
        self._starts = starting_points(self.unknowns, starts)
        self._notes: list[str] = []
        self.job = FitJob(case, [assay for assay in assays_of(problem, self._notes) if assay.observations])
        self._observations = [each for assay in self.job.assays for each in assay.observations]
        if not all(assay.times[-1] > 0 for assay in self.job.assays) or not self._observations:
            raise InputError("the data have no time after the start, so there is nothing to fit")
        first = case.updated(values_at(self.unknowns, self._starts[0]))
        for assay in self.job.assays:  # Bad input is refused as such, and not taken for a bad point.
            own = assay.problem(first)
            _ = own.system, gauges_for(own, assay)
            self._notes += own.start.notes
        self._noise = Noise(self._observations, len(self.unknowns))
        self._progress = progress
        self._stage = "searching", 0.0, 0.5
        self._trials = self._trials_before = 0
        self._lock = threading.Lock()
        self.best: tuple[float, Array, Array] | None = None
        """The least deviance so far, with its coordinates and its prediction."""

    def _note_a_point(self, u: Array, predicted: Array) -> None:
        deviance = self._noise.deviance(predicted)
        with self._lock:
            if self.best is None or deviance < self.best[0]:
                self.best = deviance, u, predicted

    def _enter(self, stage: str, begin: float, end: float) -> None:
        self._stage = stage, begin, end
        self._trials_before = self._trials

    def report(self) -> None:
        """Count a trial and report the progress. The number to come is not known, so a stage only nears its end."""
        self._trials += 1
        stage, begin, end = self._stage
        usual = _TRIALS_OF_AN_UNKNOWN * len(self.unknowns) * (len(self._starts) if not begin else 1) / 2
        share = end - (end - begin) * math.exp(-(self._trials - self._trials_before) / usual)
        best = f", best at {self._in_words(self.best[1])}" if self.best else ""
        self._progress(f"{stage}, trial {self._trials}{best}", share)

    def _in_words(self, u: Array) -> str:
        return listed([f"{key} = {value:.5g}" for key, value in values_at(self.unknowns, u).items()])

    def run(self, workers: Workers) -> Fit:
        misfit = Misfit(self.unknowns, self._noise, workers, self._note_a_point)
        rough = self._from_all_starts(misfit)
        returns = 0
        while True:
            self._enter("refining", 0.5, 0.7)
            found = refined(misfit, self.job, rough)
            self._enter("following the profiles", 0.7, 1.0)
            sides = _profiles(found) if _ending(found) == "converged" else {}
            better = [side.better for pair in sides.values() for side in pair if side.better]
            if not better:
                return self._result(found, sides, _ending(found))
            if (returns := returns + 1) > _MOST_RETURNS:
                return self._result(found, {}, "stalled")
            rough = self._descent(misfit, min(better, key=misfit.deviance))

    def _descent(self, misfit: Misfit, point: TrialPoint) -> LeastSquares:
        return misfit.minimum(point, np.arange(len(self.unknowns)), _ROUGH)

    def _from_all_starts(self, misfit: Misfit) -> LeastSquares:
        """The first start goes ahead alone, so that the others know what a trial may cost."""
        known = None

        def search(u: Array) -> LeastSquares | str:
            try:
                return self._descent(misfit, misfit.recorded(u, known)[0])
            except SolveError as error:
                return str(error)

        first = search(self._starts[0])
        known = None if isinstance(first, str) else first.point.recording
        ends = [first, *misfit.workers.side_by_side(search, self._starts[1:])]
        minima = sorted((end for end in ends if isinstance(end, LeastSquares)), key=lambda end: end.deviance)
        if not minima:
            more = "" if len(ends) > 1 else ", or try more with --starts"
            raise SolveError(
                f"the fit cannot begin: at {self._in_words(self._starts[0])}, {first}. Give other first values{more}"
            )
        if len(ends) > 1:
            self._notes += self._on_the_starts(minima, len(ends))
        return minima[0]

    def _on_the_starts(self, minima: Sequence[LeastSquares], count: int) -> list[str]:
        best = minima[0]

        def is_the_best(other: LeastSquares) -> bool:
            step = other.point.u - best.point.u
            step[best.linearised.is_confounded | best.linearised.has_no_effect] = 0
            is_near = best.linearised.distance(step) < _SAME or np.abs(step).max() < _SAME_COORDINATES
            return bool(is_near and (step.any() or other.deviance < best.deviance + _RIVAL))

        others = [each for each in minima if not is_the_best(each)]
        failed = f", and {count - len(minima)} could not be solved" * (len(minima) < count)
        notes = [f"{len(minima) - len(others)} of the {count} starts led to this fit{failed}"]
        if others and others[0].deviance < best.deviance + _RIVAL:
            notes.append(f"another fit is about as good, at {self._in_words(others[0].point.u)}")
        return notes

    def _result(self, found: RefinedFit, sides: dict[int, Sequence[HalfProfile]], ending: str) -> Fit:
        linearised = found.minimum.linearised
        # A search that has stalled is not helped by one more step.
        is_stalled = _ending(found) != "converged"
        u = found.minimum.point.u + (0 if is_stalled else linearised.step)
        predicted = linearised.predicted if is_stalled else linearised.after_the_step
        compared = self._compared(predicted, found.finest.curves if found.finest else ())
        parameters = {each.key: _fitted(each, k, u, found, sides.get(k)) for k, each in enumerate(self.unknowns)}
        notes = [*self._notes, *(found.finest.notes if found.finest else ())]
        if ending == "stalled":
            notes.append(
                "the search has stalled short of a minimum, so there are no intervals. Trials nearby fail, or the "
                "model is too sensitive to these keys. Try other first values, or --starts"
            )
        notes += warnings.on_what_is_confounded(self.unknowns, u, linearised)
        for k, pair in sides.items():
            notes += warnings.on_an_interval(self.unknowns[k], u[k], pair)
        notes += _on_the_numerical_error(found)
        notes += warnings.on_the_residuals(compared, linearised, [*parameters])
        if any(assay.first for assay in self.job.assays):
            notes += warnings.on_the_start(self.unknowns, u, parameters, effects_of_the_start(found, self.job.assays))
        profiles = {self.unknowns[k].key: _profile(self.unknowns[k], k, pair, found) for k, pair in sides.items()}
        return self._fit(u, parameters, predicted, _correlations(parameters, found), ending, notes, compared, profiles)

    def as_far_as_it_got(self) -> Fit:
        assert self.best
        _, u, predicted = self.best
        values = values_at(self.unknowns, u)
        parameters = {key: FittedValue(value, math.nan, math.nan, (None, None)) for key, value in values.items()}
        notes = [*self._notes, "the fit was interrupted, so it has no intervals. To go on, fit again from these values"]
        return self._fit(u, parameters, predicted, {}, "interrupted", notes, self._compared(predicted, ()), {})

    def _fit(
        self,
        u: Array,
        parameters: dict[str, FittedValue],
        predicted: Array,
        correlations: dict[str, dict[str, float]],
        ending: str,
        notes: Sequence[str],
        compared: list[Compared],
        profiles: dict[str, LikelihoodProfile],
    ) -> Fit:
        return Fit(
            parameters=parameters,
            rms=float(np.sqrt(np.mean(np.square(predicted - self._noise.measured)))),
            rows=len(predicted),
            aic=self._noise.deviance(predicted) + 2 * len(parameters),
            correlations=correlations,
            ending=ending,
            trials=self._trials,
            notes=tuple(dict.fromkeys(notes)),
            case=self.job.case.updated(values_at(self.unknowns, u)),
            compared=compared,
            profiles=profiles,
            options=" ".join(f"--vary {shlex.quote(each.as_an_option)}" for each in self.unknowns),
        )

    def _compared(self, predicted: Array, curves: Sequence[ModelCurve | None]) -> list[Compared]:
        parts = np.split(predicted, np.cumsum([len(each.frame.values) for each in self._observations])[:-1])
        together = zip(self._observations, parts, curves or [None] * len(parts), strict=True)
        return [Compared(each.source, each.frame, model, curve) for each, model, curve in together]


def _ending(found: RefinedFit) -> str:
    linearised = found.minimum.linearised
    is_slight = np.abs(linearised.step).max() < 1e-5  # Without noise, round-off alone is many standard errors.
    return "converged" if linearised.gain < _STALLED or is_slight else "stalled"


def _profiles(found: RefinedFit) -> dict[int, Sequence[HalfProfile]]:
    """Follow both sides of the profile likelihood of each unknown that is not confounded with others."""
    followed = np.flatnonzero(~found.minimum.linearised.is_confounded).tolist()
    walks = [Walk(found.misfit, found.minimum, k, sign) for k in followed for sign in (-1, 1)]
    sides = found.misfit.workers.side_by_side(Walk.run, walks)
    return {k: sides[2 * place : 2 * place + 2] for place, k in enumerate(followed)}


def _fitted(unknown: Unknown, k: int, u: Array, found: RefinedFit, sides: Sequence[HalfProfile] | None) -> FittedValue:
    linearised = found.minimum.linearised
    spread = unknown.slope(u[k]) * linearised.standard_error(np.eye(len(u))[k])
    is_known = bool(sides) and not linearised.has_no_effect[k]
    low, high = (
        None if side.end is None else unknown.value(side.end) for side in sides or (HalfProfile(), HalfProfile())
    )
    return FittedValue(unknown.value(u[k]), found.error * spread, spread if is_known else math.inf, (low, high))


def _profile(unknown: Unknown, k: int, sides: Sequence[HalfProfile], found: RefinedFit) -> LikelihoodProfile:
    coordinates = [*sides[0].coordinates[:0:-1], *sides[1].coordinates]
    rises = [*sides[0].rises[:0:-1], *sides[1].rises]
    threshold = found.minimum.linearised.threshold(np.eye(len(found.minimum.point.u))[k])
    return LikelihoodProfile(
        np.array([*map(unknown.value, coordinates)]), np.array(rises), threshold, unknown.is_logarithmic
    )


def _correlations(parameters: dict[str, FittedValue], found: RefinedFit) -> dict[str, dict[str, float]]:
    """Keys that only count together have ±1, which a vast variance along their blind direction gives them."""
    linearised = found.minimum.linearised
    blind = linearised.blind_directions
    covariance = linearised.covariance + 1e12 * blind.T @ blind
    spreads = np.sqrt(covariance.diagonal())
    with np.errstate(invalid="ignore", divide="ignore"):
        matrix = (covariance / np.outer(spreads, spreads)).clip(-1, 1)
    np.fill_diagonal(matrix, 1)
    return {key: dict(zip(parameters, row, strict=True)) for key, row in zip(parameters, matrix.tolist(), strict=True)}


def _on_the_numerical_error(found: RefinedFit) -> list[str]:
    if found.finest is None:
        return [f"the numerical errors are not known, since a finer run has failed: {found.failure}"]
    if found.error <= _NOT_SMALL:
        return []
    cause = f"a finer run has failed: {found.failure}" if found.failure else "finer runs cost too much, or gain nothing"
    return [
        f"the numerical errors are {found.error:.2g} times the standard errors, and {cause}. Add them to the intervals"
    ]
