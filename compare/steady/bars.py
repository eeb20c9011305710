"""The landmarks of the paper's branch, and its aggregate, each refined until its own error bar is small enough."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...base import SolveError
from ...base.types import Progress
from ..estimates import from_refinement, refined
from ..result import Estimate
from .family import FOLD_PRECISION, Event
from .following import NUDGE, on_each_level
from .in_f0 import FamilyInF0, Station
from .landmarks import Trace

# W_excess passes through 0 at coexistence, so its error is relative to at least this share of its terms.
_OF_ITS_TERMS = 0.01


class Bar(NamedTuple):
    estimate: Estimate
    reached: float
    """The relative error. It is infinite with fewer than three levels."""


def bar_of(estimate: Estimate, levels: int, scale: float = 0.0) -> Bar:
    size = max(abs(estimate.value), _OF_ITS_TERMS * scale)
    return Bar(estimate, estimate.error / size if levels > 2 else math.inf)


class LandmarkRefinement:
    def __init__(self, traced: Trace, tolerance: float, progress: Progress) -> None:
        self._traced = traced.landmarks
        self._tolerance = tolerance
        self._progress = progress

    def _levels(self, name: str, locate: Callable[[FamilyInF0, Event], Event]) -> Iterator[Station]:
        traced = self._traced[name]
        share = [*self._traced].index(name) / len(self._traced)
        for family, event in on_each_level(traced.family, Event(name, traced.point, spacing=NUDGE), locate):
            self._progress(f"refining the {name.replace('_', ' ')}, level {family.level + 1}", 0.4 + 0.6 * share)
            yield Station(family, event.point)

    def _refined(
        self,
        name: str,
        locate: Callable[[FamilyInF0, Event], Event],
        bars_of: Callable[[list[Station]], dict[str, Bar]],
    ) -> tuple[dict[str, Bar], list[Station]]:
        if name not in self._traced:
            return {}, []

        def is_enough(stations: list[Station]) -> bool:
            return all(bar.reached <= self._tolerance for bar in bars_of(stations).values())

        stations = refined(self._levels(name, locate), is_enough) or [self._traced[name]]
        return bars_of(stations), stations

    def of_a_landmark(self, name: str) -> tuple[dict[str, Bar], list[Station]]:
        """Return the landmark's error bar, and its state on each level. Both are empty if the branch lacks it."""

        def bars_of(stations: list[Station]) -> dict[str, Bar]:
            f0 = from_refinement([each.f0 for each in stations])
            # The smooth part of the error, which the threshold shows alone, can cancel the free boundary's.
            threshold = from_refinement([each.problem.threshold for each in stations])
            hidden = threshold.error / threshold.value / 2 + (name == "fold") * FOLD_PRECISION**2
            return {name: bar_of(Estimate(f0.value, f0.error + f0.value * hidden), len(stations))}

        return self._refined(name, lambda family, guess: family.landmark_again(guess), bars_of)

    def of_the_aggregate(self) -> tuple[dict[str, Bar], list[Station]]:
        def bars_of(stations: list[Station]) -> dict[str, Bar]:
            peak = from_refinement([each.extremes[1] for each in stations])
            return {
                "W_excess": bar_of(_W_excess(stations), len(stations), stations[-1].scale_of_W),
                # A value at one point converges more unevenly than an integral.
                "rho_max": bar_of(Estimate(peak.value, 2 * peak.error), len(stations)),
            }

        return self._refined("aggregate", lambda family, guess: family.aggregate_again(guess), bars_of)

    def of_the_barrier(self, coexistences: list[Station]) -> Estimate | None:
        """Estimate the barrier at each level's own coexistence, without asking for any further level."""
        if "barrier" not in self._traced:
            return None
        f0s = {each.family.level: each.f0 for each in coexistences}

        def locate(family: FamilyInF0, guess: Event) -> Event:
            if family.level not in f0s:
                raise SolveError("this level has no coexistence")
            return replace(guess, point=family.at_f0(guess.point, f0s[family.level], NUDGE, rising=False))

        found = refined(self._levels("barrier", locate), lambda stations: stations[-1].family.level >= max(f0s), 1)
        return _W_excess(found or [self._traced["barrier"]])


def _W_excess(stations: list[Station]) -> Estimate:
    return from_refinement([each.measures.W_excess for each in stations], stations[-1].scale_of_W)
