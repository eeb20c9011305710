"""The profile likelihood of one unknown: the least deviance at each of its values, out to the end of its interval."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from ...base import SolveError
from ...base.types import Array
from .misfit import LeastSquares, Misfit, TrialPoint

# A walk ends once the root of the deviance's rise is within this share of its aim. The rest is interpolated.
_CLOSE = 0.03
_MOST_POINTS = 16
# The first step changes the coordinate by no more than this.
_FIRST_STEP = 1.0
# Each step goes at most this many times as far as the last.
_GROWTH = 3.0
# An end is open if the value can go this factor beyond both the first one and the best.
_FAR = 1e4
# The Jacobian at the minimum still serves where it predicts the model's change to within this share.
_LINEAR = 0.12
# Gauss–Newton's step is taken on trust if it gains under this much deviance.
_TRUSTED_GAIN = 0.1
# A walk gives up once the gap to a bad point is under this share of that point's distance from the minimum.
_AT_A_FAILURE = 0.1
# A point is better than the minimum if its deviance is lower by this much.
_BETTER = 0.1


@dataclass(eq=False)
class HalfProfile:
    """The part of a profile likelihood on one side of the minimum."""

    coordinates: list[float] = field(default_factory=list)
    rises: list[float] = field(default_factory=list)
    """The rises of the deviance above its minimum."""
    end: float | None = None
    """The coordinate at which the interval ends. It is None if it stays open."""
    failure: str | None = None
    """The reason why the profile could be followed no further, if there is one."""
    better: TrialPoint | None = None
    """A point below the minimum, if the walk has met one."""


class Walk:
    def __init__(self, misfit: Misfit, minimum: LeastSquares, unknown: int, sign: int) -> None:
        self._misfit = misfit
        self._minimum = minimum
        self._k = unknown
        self._sign = sign
        linearised = minimum.linearised
        self._centre = minimum.point.u + linearised.step
        self._least = misfit.noise.deviance(linearised.after_the_step)
        self._others = np.delete(np.arange(len(self._centre)), unknown)
        own = np.eye(len(self._centre))[unknown]
        self._aim = math.sqrt(linearised.threshold(own))
        variance = linearised.covariance[unknown, unknown]
        self._first = min(self._aim * math.sqrt(variance) or math.inf, _FIRST_STEP)
        self._tangent = sign * (linearised.covariance[unknown] / variance if variance else own)
        self._roots = {0.0: 0.0}
        """The root of the deviance's rise at each distance from the centre."""
        self._ridge = {0.0: self._centre}
        self._recording = minimum.point.recording
        self._side = HalfProfile()

    @property
    def _limit(self) -> float:
        """The distance beyond which the walk does not look."""
        unknown = self._misfit.unknowns[self._k]
        centre = self._sign * self._centre[self._k]
        far = max(centre, 0.0) + (math.log(_FAR) if unknown.is_logarithmic else _FAR)
        is_given = math.isfinite(unknown.high if self._sign > 0 else unknown.low)
        bound = self._sign * unknown.bounds[self._sign > 0]
        return (bound if is_given else min(bound, far)) - centre

    def run(self) -> HalfProfile:
        side = self._side
        failed_at = math.inf
        distance = min(self._first, self._limit)
        for _ in range(_MOST_POINTS if distance > 1e-6 * self._first else 0):
            try:
                self._visit(distance)
            except SolveError as error:
                failed_at, side.failure = distance, str(error)
            inside = max(each for each, root in self._roots.items() if root < self._aim and each < self._outside)
            is_close = abs(self._roots.get(distance, math.inf) / self._aim - 1) < _CLOSE
            is_blocked = failed_at < self._outside and failed_at - inside < _AT_A_FAILURE * failed_at
            if side.better or is_close or is_blocked or inside >= self._limit:
                break
            distance = min(self._next(inside), (inside + failed_at) / 2, self._limit)
        return self._finished(failed_at)

    @property
    def _outside(self) -> float:
        """The least distance that is known to lie beyond the end."""
        return min((each for each, root in self._roots.items() if root >= self._aim), default=math.inf)

    def _next(self, inside: float) -> float:
        outside = self._outside
        if outside < math.inf:
            # Near an end of its bracket, a guess would gain too little.
            width = outside - inside
            return min(max(self._crossing(), inside + 0.02 * width), outside - 0.02 * width)
        if not inside:
            return self._first
        before = max(each for each in self._roots if each < inside)
        slope = (self._roots[inside] - self._roots[before]) / (inside - before)
        ahead = (self._aim - self._roots[inside]) / slope if slope > 0 else math.inf
        return min(inside + ahead, _GROWTH * inside)

    def _crossing(self) -> float:
        """Return the distance at which the root of the rise meets its aim.

        That root is nearly linear in the distance.
        """
        distances = sorted(each for each in self._roots if each <= self._outside)
        roots = [self._roots[each] for each in distances]
        if self._outside == math.inf:
            return distances[-1] + (self._aim - roots[-1]) * (distances[-1] - distances[-2]) / (roots[-1] - roots[-2])
        curve = np.polynomial.Polynomial.fit(distances[-3:], roots[-3:], len(roots[-3:]) - 1) - self._aim
        if curve(distances[-2]) * curve(distances[-1]) >= 0:
            return distances[-1]
        return float(optimize.brentq(curve, distances[-2], distances[-1], xtol=1e-9 * distances[-1]))

    def _finished(self, failed_at: float) -> HalfProfile:
        side = self._side
        distances = sorted(self._roots)
        side.coordinates = [self._centre[self._k] + self._sign * each for each in distances]
        side.rises = [self._roots[each] ** 2 for each in distances]
        roots = [self._roots[each] for each in distances]
        is_close = roots[-1] > (1 - _CLOSE) * self._aim and roots[-1] > roots[-2]
        if self._outside < math.inf or (is_close and self._crossing() <= self._limit):
            side.end = self._centre[self._k] + self._sign * self._crossing()
            side.failure = None
        elif failed_at == math.inf and distances[-1] < self._limit * (1 - 1e-6) and len(distances) > 1:
            side.failure = "the profile is too rough"
        return side

    def _guess(self, distance: float) -> Array:
        """Guess the coordinates at this distance, on the line through the two nearest points of the ridge."""
        nearest = sorted(self._ridge, key=lambda each: abs(each - distance))[:2]
        first = self._ridge[nearest[0]]
        slope = self._tangent if len(nearest) < 2 else (self._ridge[nearest[1]] - first) / (nearest[1] - nearest[0])
        reach = max(abs(distance - nearest[0]), _FIRST_STEP)
        guess = first + (slope * (distance - nearest[0])).clip(-2 * reach, 2 * reach)
        guess[self._k] = self._centre[self._k] + self._sign * distance
        return guess.clip(*self._misfit.bounds)

    def _visit(self, distance: float) -> None:
        misfit = self._misfit
        point = misfit.at(self._guess(distance), self._recording)
        deviance = misfit.deviance(point)
        u = point.u.copy()
        if self._others.size:
            linearised = misfit.linearised(point, self._others, self._minimum.point)
            if not (self._is_linear(point) and linearised.gain < _TRUSTED_GAIN):
                found = misfit.minimum(point, self._others, _TRUSTED_GAIN)
                point, linearised = found.point, found.linearised
                u = point.u.copy()
            deviance = misfit.deviance(point) - min(linearised.gain, _TRUSTED_GAIN)
            u[self._others] += linearised.step * (linearised.gain < _TRUSTED_GAIN)
        # Runs on other meshes differ by their own errors, so they show no better point unless it is far better.
        if deviance < self._least - (_BETTER if point.recording is self._minimum.point.recording else 1.0):
            self._side.better = point
        self._roots[distance] = math.sqrt(max(deviance - self._least, 0.0))
        self._ridge[distance] = u

    def _is_linear(self, point: TrialPoint) -> bool:
        linearised = self._minimum.linearised
        foretold = linearised.jacobian @ (point.u - self._minimum.point.u)
        miss = point.predicted - self._minimum.point.predicted - foretold
        return bool(np.linalg.norm(linearised.weights * miss) < _LINEAR * np.linalg.norm(linearised.weights * foretold))
