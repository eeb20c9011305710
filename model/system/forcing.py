"""The parts of the terms that depend only on place and time.

No error of a run shows what its points and steps never saw.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...base.types import Array, Mask
from ..formulas.expression import Call, Expression, evaluator, names_in, substituted
from ..formulas.intervals import Interval, as_interval
from ..formulas.structure import factors, parts_without, summands
from ..formulas.term import Term
from .timetable import Timetable, timetable_of

# A formula in both place and time is followed in time at this many places.
_PLACES = 5
# Bounds are never sharp, so they must pass the samples by this share of the whole range, and by twice their own.
_HIDDEN = 0.05
# A box is halved this often in the search for a narrow peak.
_MOST_HALVINGS = 24
_MOST_BOXES = 20_000
# The search ends once no box can pass the extremes by this share of their range.
_NEAR_THE_TOP = 0.2


class ForcingProfile(NamedTuple):
    """A part of a term in some cells."""

    values: Array
    """The values, as (cell, sample)."""
    is_hiding: Mask
    """Whether a peak or a dip may lie between the samples of each cell."""


@dataclass(frozen=True, eq=False)
class Forcing:
    of_the_place: tuple[Expression, ...] = ()
    """The summands of terms that depend on the place and on no field. Some may depend on the time."""
    timetable: Timetable = field(default_factory=Timetable)

    @property
    def moves(self) -> bool:
        return any("t" in names_in(part) for part in self.of_the_place)

    def profiles(self, places: Array, times: Sequence[float]) -> Iterator[ForcingProfile]:
        """Sample each part at `places`, given as (cell, sample, coordinate).

        A part that depends on the time comes once for each of the times.
        """
        for part, t in _moments(self.of_the_place, times):
            values, bounds = _sampled(part, places, places.min(axis=1), places.max(axis=1), t)
            yield ForcingProfile(values, hides_a_peak(values, bounds.low, bounds.high))

    def narrowest_peak(self, low: Array, high: Array, times: Sequence[float]) -> float:
        """The least half width of a factor's highest peak or deepest dip, in the box with these corners."""
        parts = {own for part in self.of_the_place for own in factors(part) if not names_in(own).isdisjoint("xyz")}
        return min((_half_width(part, low, high, t) for part, t in _moments(parts, times)), default=np.inf)


@dataclass(frozen=True)
class Magnitude:
    """The magnitude of a part of a term at one time, as a function of the place."""

    part: Expression
    t: float

    def __call__(self, points: Array) -> Array:
        return np.abs(_sampled(self.part, points[:, None], points, points, self.t)[0][:, 0])

    def bounds(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Bounds on the magnitude in the boxes that have these corners."""
        bounds = _sampled(Call("abs", (self.part,)), low[:, None], low, high, self.t)[1]
        return np.broadcast_to(bounds.low, len(low)), np.broadcast_to(bounds.high, len(low))


def _moments(parts: Iterable[Expression], times: Sequence[float]) -> Iterator[tuple[Expression, float]]:
    return ((part, t) for part in parts for t in (times if "t" in names_in(part) else times[:1]))


def forcing_of(terms: Iterable[Term], usual: dict[str, float], points: Array, duration: float) -> Forcing:
    """Find the forcing in the terms. `usual` has a value for each field, and `points` are samples of the domain."""
    terms = [term for term in terms if not term.names.isdisjoint("xyzt")]
    free = [part for term in terms for part in parts_without(term.outline, term.fields)]
    steady = [own for part in free for own in parts_without(part, "t")]
    of_the_place = (
        own for part in (*free, *steady) for _, own in summands(part) if not names_in(own).isdisjoint("xyz")
    )

    # The product of two ramps is a pulse, also if a field stands between them.
    frozen = [substituted(term.outline, usual) for term in terms]
    even = [own for part in free for own in parts_without(part, "xyz")]
    in_time = dict.fromkeys(part for part in (*even, *frozen) if "t" in names_in(part))
    chosen = points[np.linspace(0, len(points) - 1, _PLACES).astype(int)]
    forcings = [
        (part, _variables(place))
        for part in in_time
        for place in (chosen[:1] if names_in(part).isdisjoint("xyz") else chosen)
    ]
    return Forcing(tuple(dict.fromkeys(of_the_place)), timetable_of(forcings, duration))


def _variables(coordinates: Iterable[Any]) -> dict[str, Any]:
    return {"y": 0.0, "z": 0.0, **dict(zip("xyz", coordinates, strict=False))}


def _sampled(part: Expression, places: Array, low: Array, high: Array, t: float) -> tuple[Array, Interval]:
    """Evaluate a part at (box, sample, coordinate), and bound it in the boxes that have these corners."""
    evaluate = evaluator(part)
    with np.errstate(all="ignore"):
        values = np.nan_to_num(evaluate(_variables(places.transpose(2, 0, 1)) | {"t": t}), posinf=0, neginf=0)
        bounds = as_interval(evaluate(_variables(map(Interval, low.T, high.T)) | {"t": t}))
    return np.broadcast_to(values, places.shape[:2]), bounds


def hides_a_peak(values: Array, below: Array, above: Array) -> Mask:
    """Whether each cell may hide a peak, judged from its bounds and from the samples (cell, sample)."""
    lowest, highest = values.min(axis=1), values.max(axis=1)
    with np.errstate(all="ignore"):
        beyond = np.maximum(above - highest, lowest - below) - 2 * (highest - lowest)
    return np.isfinite(beyond) & (beyond > _HIDDEN * np.ptp(values) + 1e-6 * np.abs(values).max())


def _extremes(part: Expression, low: Array, high: Array, t: float) -> tuple[Array, Array]:
    """Find roughly the places of a part's least and greatest value, and those values, by branch and bound."""
    halves = np.array([*itertools.product((0, 1), repeat=len(low))])
    corners = low[None]
    sides = high - low
    places, extremes = np.zeros((0, len(low))), np.zeros(0)
    for _ in range(_MOST_HALVINGS):
        sides = sides / 2
        corners = (corners[:, None] + halves * sides).reshape(-1, len(low))
        values, bounds = _sampled(part, (corners + sides / 2)[:, None], corners, corners + sides, t)
        places, extremes = np.vstack([places, corners + sides / 2]), np.append(extremes, values)
        chosen = [extremes.argmin(), extremes.argmax()]
        places, extremes = places[chosen], extremes[chosen]
        with np.errstate(all="ignore"):
            beyond = np.broadcast_to(np.maximum(extremes[0] - bounds.low, bounds.high - extremes[1]), len(corners))
        corners = corners[np.isfinite(beyond) & (beyond > _NEAR_THE_TOP * np.ptp(extremes))]
        if not 0 < len(corners) < _MOST_BOXES:
            break
    return places, extremes


def _half_width(part: Expression, low: Array, high: Array, t: float) -> float:
    """The distance over which a part stays nearer to one extreme than to the other, on the axis where it is least."""
    places, extremes = _extremes(part, low, high, t)
    distances = (high - low)[:, None] * 2.0 ** -np.linspace(_MOST_HALVINGS, 1, 2 * _MOST_HALVINGS)
    widths = [np.inf]
    for place, extreme in zip(places, extremes, strict=True):
        for direction, own in zip(np.eye(len(low)), distances, strict=True):
            around = place + np.multiply.outer([own, -own], direction)
            values = _sampled(part, around, around[:, 0], around[:, 0], t)[0]
            # One side will do, since the place may lie at the edge of a plateau.
            reach = int((np.abs(values - extreme) <= np.ptp(extremes) / 2).cumprod(axis=1).sum(axis=1).max())
            widths += [float(own[reach - 1])] if 0 < reach < len(own) else []
    return min(widths)
