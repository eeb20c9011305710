"""Folds, branch points and Hopf points: finding them between two states, and again on finer levels.

None is ever solved for, since the Jacobian is singular at most of them. Each is interpolated from four states round it.
That also passes over the tiny gap that a mesh opens in a bifurcation whose symmetry it does not quite share.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.
from numpy.polynomial import Polynomial

from ...base import SolveError
from ...base.types import Array
from ..estimates import from_refinement, refined
from ..result import Estimate
from ..steady.continuation import Point
from ..steady.family import LANDMARKS, Event
from ..steady.following import VERTICAL, on_each_level
from .family import BalanceFamily
from .spectrum import Spectrum

_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
# The unit of the offsets along the branch is this length at first.
_SPACING = 0.004
# The unit is this many times as long where an edge makes the branch rough.
_WIDER_AT_AN_EDGE = 3.0
# The samples move by at most this many spacings at a time.
_LONGEST_MOVE = 8.0
# The samples step aside by this many spacings if one of them cannot be computed.
_ASIDE = 0.4
# A root must lie within this many spacings of the centre of the samples.
_CENTRED = 0.5
_MOST_MOVES = 5
_MOST_HALVINGS = 5
# A step is cut at this share, which is not the place of the event in a symmetric step.
_CUT = 0.47
# In matching eigenvalues, a distance of the usual rate counts this many times as much as unlike eigenvectors do.
_FOR_A_DISTANCE = 2.0
# A frequency under this share of the usual rate is that of a double eigenvalue which the mesh has split.
_LEAST_FREQUENCY = 1e-4
# The eigenvector of a fold is the branch's own direction, at least to this cosine.
_ALONG = 0.8
# Two eigenvalues are about to collide if their vectors have this cosine.
_COLLIDING = 0.85
# Slopes through integrals are differences, and a smooth kernel has one grid on all levels. Both err by under this.
_OF_INTEGRALS = 5e-7
# The levels settle on a point if their last change is under this share of the one before.
_SETTLING = 0.6
# If the levels settle, a relative error bar up to this wide is believed.
_IF_SETTLING = 0.02
# If the levels do not settle, a relative error bar up to this wide is believed.
_IF_WANDERING = 2e-3
# At an edge, a relative error bar up to this wide is believed.
_AT_AN_EDGE = 0.05
# An edge converges slowly and unevenly. So its error bars are widened by this factor, and only landmarks and the points
# beside stable states are refined far.
_BAR_AT_AN_EDGE = 1.6
# At an edge, refinement gives up on an error bar that stays this many tolerances wide.
_HOPELESS = 10.0
# Refinement gives up on such an error bar only after this many levels.
_PATIENCE = 6


@dataclass(frozen=True, eq=False)
class WithItsSpectrum:
    point: Point
    spectrum: Spectrum


def events_between(
    family: BalanceFamily, start: WithItsSpectrum, end: WithItsSpectrum, halvings: int = 0
) -> tuple[list[Event], list[float]]:
    """Return the events in the order of the branch, and the values of s near which one could not be located.

    A step that is too long to tell what has happened in it is halved.
    """
    continuation = family.continuation
    length = continuation.distance(start.point, end.point)
    try:
        spacing = min(_SPACING * max(1.0, family.amplitude(start.point.x)), length / 2)
        guesses = (replace(guess, spacing=spacing * _widening(family, guess)) for guess in _guesses(family, start, end))
        found = [located(family, guess) for guess in guesses]
        places = [continuation.distance(start.point, event.point) for event in found]
        slack = length if family.setting.has_an_edge else spacing
        if all(-slack <= place <= length + slack for place in places):
            return [found[k] for k in np.argsort(places)], []
    except SolveError:
        pass
    try:
        if halvings < _MOST_HALVINGS:
            point = continuation.advance(continuation.between(start.point, end.point, _CUT), 0.0)
            middle = WithItsSpectrum(point, family.spectrum(point, start.spectrum))
            early, late = (events_between(family, *ends, halvings + 1) for ends in ((start, middle), (middle, end)))
            return early[0] + late[0], early[1] + late[1]
    except SolveError:
        pass
    return [], [start.point.s]


def _widening(family: BalanceFamily, event: Event) -> float:
    return _WIDER_AT_AN_EDGE if family.setting.has_an_edge and event.kind != "fold" else 1.0


def _guesses(family: BalanceFamily, start: WithItsSpectrum, end: WithItsSpectrum) -> list[Event]:
    continuation, before, after = family.continuation, start.spectrum, end.spectrum
    pairs = _crossing_pairs(family, before, after)
    gains = [1 if after.rates[j].real > 0 else -1 for _, j in pairs]
    least = _LEAST_FREQUENCY * family.setting.rate
    is_mixed = any((abs(before.rates[i].imag) > least) != (abs(after.rates[j].imag) > least) for i, j in pairs)
    if (is_mixed and len(pairs) > 1) or sum(gains) != after.unstable - before.unstable:
        raise SolveError("the eigenvalues cannot be told apart")
    found = []
    for (i, j), gain in zip(pairs, gains, strict=True):
        share = before.rates[i].real / (before.rates[i].real - after.rates[j].real)
        is_early = abs(before.rates[i].imag) <= least if is_mixed else share < 0.5
        rate, vector = (before.rates[i], before.vectors[:, i]) if is_early else (after.rates[j], after.vectors[:, j])
        point = continuation.between(start.point, end.point, share)
        if abs(rate.imag) <= least:
            found.append(
                Event("branch", point, (np.imag(vector) if rate.imag < 0 else np.real(vector)) + 0j, 0.0, gain)
            )
        elif rate.imag > 0:
            found.append(Event("hopf", point, vector, float(rate.imag), 2 * gain))
    if sum(event.gain for event in found) != after.unstable - before.unstable:
        raise SolveError("eigenvalues have collided on the way")
    slopes = start.point.slope, end.point.slope
    if slopes[0] * slopes[1] < 0 and max(map(abs, slopes)) > VERTICAL:
        turn = continuation.between(start.point, end.point, slopes[0] / (slopes[0] - slopes[1]))
        own = max(found, key=lambda event: _alignment(family, event), default=None)
        if own and _alignment(family, own) > _ALONG:
            found[found.index(own)] = Event("fold", turn, gain=own.gain)
        else:
            found.append(Event("end", turn))
    return found


def _crossing_pairs(family: BalanceFamily, before: Spectrum, after: Spectrum) -> list[tuple[int, int]]:
    """Pair the eigenvalues whose real part has changed its sign. Each is recognised by its eigenvector and value."""
    overlaps = np.abs(before.vectors.conj().T * family.metric @ after.vectors)
    distances = np.abs(before.rates[:, None] - after.rates) / family.setting.rate
    matched = zip(*scipy.optimize.linear_sum_assignment(_FOR_A_DISTANCE * distances - overlaps), strict=True)
    return [(int(i), int(j)) for i, j in matched if (before.rates[i].real > 0) != (after.rates[j].real > 0)]


def _alignment(family: BalanceFamily, event: Event) -> float:
    if event.kind != "branch" or event.vector is None:
        return 0.0
    direction = event.point.tangent[:-1]
    lengths = (family.metric @ direction**2) * (family.metric @ np.real(event.vector) ** 2)
    return abs(float(family.metric @ (direction * np.real(event.vector)))) / math.sqrt(lengths)


def located(family: BalanceFamily, event: Event) -> Event:
    """Locate a special point, starting from a guess on this family's level."""
    if event.kind in family.setting.landmarks:
        return family.landmark_near(event)
    for _ in range(_MOST_MOVES):
        try:
            event, is_centred = _moved_to_its_root(family, event)
        except _NoSample:  # One of the samples may lie exactly at the special point.
            aside = event.point.y + _ASIDE * event.spacing * event.point.tangent
            event, is_centred = replace(event, point=Point(aside, event.point.tangent)), False
        if is_centred:
            return event
    raise SolveError(f"a {event.kind} point was lost")


class _NoSample(SolveError):
    pass


def _moved_to_its_root(family: BalanceFamily, event: Event) -> tuple[Event, bool]:
    """Move the event to the root of its test function, and tell whether that root lies well among the samples."""
    try:
        samples, vector = _round(family, event.point, event.spacing), event.vector
        spectra = [] if vector is None else [family.spectrum_near(each, event.frequency, vector) for each in samples]
    except SolveError as error:
        raise _NoSample(error) from None
    growth, squares = _tests(family, event, spectra) if spectra else np.zeros((2, len(samples)))
    # At an edge an eigenvalue jumps a little as each point empties, and a cubic would follow that.
    is_rough = family.setting.has_an_edge and bool(spectra)
    if is_rough:
        test = Polynomial.fit(_OFFSETS, growth, 1).convert()
    else:
        test = _cubic(growth) if spectra else _cubic(np.array([each.s for each in samples])).deriv()
    offset = _nearest_root(test)
    is_centred = abs(offset) <= (_OFFSETS[-1] if is_rough else _CENTRED)
    if is_centred and not family.setting.has_an_edge and np.ptp(np.sign(np.diff(test(_OFFSETS)))):
        raise SolveError("the samples are too far apart to show one crossing")
    event = replace(event, point=_point_at(offset, samples, event.spacing, family))
    if spectra:
        frequency = math.sqrt(abs(_cubic(squares)(np.clip(offset, -1, 1))))
        event = replace(event, vector=spectra[2 if offset > 0 else 1].vectors[:, 0], frequency=frequency)
    return event, bool(is_centred)


def _point_at(offset: float, samples: list[Point], spacing: float, family: BalanceFamily) -> Point:
    if abs(offset) > _OFFSETS[-1]:  # A cubic strays outside its samples.
        last = samples[-1 if offset > 0 else 0]
        return Point(last.y + (offset - np.sign(offset) * _OFFSETS[-1]) * spacing * last.tangent, last.tangent)
    weights = np.array([_cubic(unit)(offset) for unit in np.eye(len(_OFFSETS))])
    places = np.array([each.y for each in samples])
    return Point(weights @ places, family.continuation.unit(places[-1] - places[0]))


def _tests(family: BalanceFamily, event: Event, spectra: list[Spectrum]) -> tuple[Array, Array]:
    """Return for each sample a number that passes through 0 at the event, and the square of the frequency.

    Two eigenvalues that are about to collide change like a square root, but their sum and their product are smooth.
    """
    first, second = np.array([each.rates[:2] for each in spectra]).T
    likeness = [abs(family.metric @ (each.vectors[:, 0].conj() * each.vectors[:, 1])) for each in spectra]
    least = _LEAST_FREQUENCY * family.setting.rate
    is_complex = np.abs(first.imag) > least
    if event.kind == "hopf":
        return (first.real, first.imag**2) if is_complex.all() else ((first + second).real, (first * second).real)
    is_alone = min(likeness) < _COLLIDING and not is_complex.any()
    return first.real if is_alone else (first * second).real, np.zeros(len(first))


def _round(family: BalanceFamily, centre: Point, spacing: float) -> list[Point]:
    """Return four states round the centre. The inner two are solved first, and give the outer two a good guess."""
    continuation = family.continuation
    before, after = (continuation.advance(centre, side * spacing) for side in (-1, 1))
    first, last = (
        continuation.advance(centre, offset * spacing, continuation.between(before, after, (offset + 1) / 2).y)
        for offset in (-2, 2)
    )
    return [first, before, after, last]


def _cubic(values: Array) -> Polynomial:
    return Polynomial(np.linalg.solve(np.vander(_OFFSETS, increasing=True), values))


def _nearest_root(test: Polynomial) -> float:
    """Return the root nearest to 0, in spacings. If none is among the samples, use the line through the outer two."""
    roots = test.roots()
    inside = roots.real[(roots.imag == 0) & (np.abs(roots) <= _OFFSETS[-1])]
    if inside.size:
        return float(inside[np.abs(inside).argmin()])
    low, high = test(_OFFSETS[0]), test(_OFFSETS[-1])
    with np.errstate(all="ignore"):
        return float(np.clip(np.nan_to_num(_OFFSETS[-1] * (low + high) / (low - high)), -_LONGEST_MOVE, _LONGEST_MOVE))


@dataclass(frozen=True, eq=False)
class Refined:
    at: Estimate
    """The error is infinite if finer levels do not have this point, or do not agree on it."""
    frequency: Estimate


def with_its_bar(family: BalanceFamily, event: Event, tolerance: float, bounds_stable_states: bool) -> Refined:
    setting = family.setting
    parameter = setting.parameter

    def estimate_from(events: list[Event]) -> Estimate:
        found = from_refinement([parameter.value(each.point.s) for each in events])
        shared = _OF_INTEGRALS * parameter.scale_of(found.value) * setting.has_integrals
        return Estimate(found.value, found.error * (_BAR_AT_AN_EDGE if setting.has_an_edge else 1) + shared)

    def is_enough(events: list[Event]) -> bool:
        found = estimate_from(events)
        excess = found.error / (tolerance * parameter.scale_of(found.value))
        matters = bounds_stable_states or event.kind in LANDMARKS
        is_hopeless = not matters or (len(events) >= _PATIENCE and excess > _HOPELESS)
        return excess <= 1 or (setting.has_an_edge and is_hopeless)

    events = refined((found for _, found in on_each_level(family, event, located)), is_enough)
    values = [parameter.value(each.point.s) for each in events]
    estimate = estimate_from(events)
    # On a level that does not resolve the state, a point may be one of the mesh and not of the equations.
    is_settling = len(values) > 2 and abs(values[-1] - values[-2]) < _SETTLING * abs(values[-2] - values[-3])
    believed = _AT_AN_EDGE if setting.has_an_edge else _IF_SETTLING if is_settling else _IF_WANDERING
    at = estimate if estimate.error < believed * parameter.scale_of(values[-1]) else Estimate(values[-1], math.inf)
    return Refined(at, from_refinement([each.frequency for each in events]))
