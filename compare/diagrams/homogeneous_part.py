"""The homogeneous branch as the first of a diagram, with the branches that leave it."""

import itertools
import math

import numpy as np

from ...base.types import Array
from ...base.words import listed
from ...meshes import Mesh
from ...model.system.uniform import sizes_that_matter
from ..result import Estimate
from ..steady.continuation import Point
from .assembling import Part
from .crossings import Crossing, Crossings, on_invaders
from .domain_modes import DomainModes
from .exploring import Lead, leads_across, leads_of_a_crossing
from .family import BalanceFamily
from .homogeneous import HomogeneousBranch
from .likeness import Signatures
from .parameter import Parameter
from .result import SpecialPoint
from .setting import DiagramSetting
from .tabulating import uniform_row
from .tracing import TracedBranch

_MOST_CROSSINGS = 200
# Departures are worked out for the branch points of so many crossings, which is more than any budget.
_MOST_LEFT = 64
# The finest wave is looked for at every so many homogeneous states.
_SPARSER = 6
# The search for crossings stops this share of a step short of where a species dies out.
_INSIDE = 1e-4
# The tolerance of Newton's method leaves this relative error in the place where a species dies out.
_OF_AN_EXTINCTION = 1e-8


class HomogeneousPart:
    def __init__(self, parameter: Parameter, method: str, tolerance: float) -> None:
        self._branch = branch = HomogeneousBranch(parameter)
        places = [*map(float, range(len(branch.points)))]
        some = [branch.at(place) for place in [*places[::_SPARSER], places[-1]]]
        reach = max(waves.reach(parameter.region_at(s).extent) for s, waves in some)
        self._modes = modes = DomainModes(parameter, reach, tolerance)
        self._crossings = Crossings(parameter, modes, branch.at)
        self._ends = [place for place in (places[0], places[-1]) if branch.at(place).s in branch.extinctions]
        # At such an end a rate is 0, and its sign is round-off.
        inside = [place + (place in self._ends) * (-_INSIDE if place else _INSIDE) for place in places]
        self._found = self._crossings.along(inside, _MOST_CROSSINGS)
        self._places = sorted({*places, *(crossing.place for crossing in self._found)})
        middles = [(start + end) / 2 for start, end in itertools.pairwise(self._places)]
        self._counts = [*map(self._crossings.unstable_count, [*middles, *middles[-1:]] or places)]
        growing = (
            modes.at(branch.at(each).s).eigenvalues[self._crossings.growth(each)[:, 0] > 0] for each in self._places
        )
        finest = max((eigenvalues.max(initial=0) for eigenvalues in growing), default=0)
        sizes = np.abs([parameter.middle.system.units, *(waves.state for _, waves in some)])
        sizes = np.maximum(sizes[0], np.median(sizes[1:], axis=0))
        middle = some[len(some) // 2]
        sizes = sizes_that_matter(parameter.system_at(middle.s).equations, middle.waves.state, sizes)
        self.setting = DiagramSetting(parameter, method, math.sqrt(finest), sizes)
        self._family = BalanceFamily(self.setting, 0)

    def _point(self, place: float) -> Point:
        return self._lifted(self._branch.point(place))

    def _lifted(self, own: Point) -> Point:
        """Express a homogeneous point in the basis of the first refinement level."""
        family = self._family

        def lifted(y: Array) -> Array:
            state = np.zeros(1) if self.setting.has_an_edge else y[:-1] * self._branch.sizes
            return np.append(family.fitted(np.outer(state, np.ones_like(family.basis.weights))), y[-1])

        return Point(lifted(own.y), family.continuation.unit(lifted(own.tangent)))

    def trace(self) -> TracedBranch:
        signatures = Signatures(self._family)
        return TracedBranch(0, signatures=[signatures.of(self._point(place).y) for place in self._places])

    def _kind(self, crossing: Crossing) -> str:
        if crossing.frequency:
            return "hopf"
        return "fold" if not crossing.eigenvalue.value and self._branch.turns_between(crossing.place) else "branch"

    def leads(self) -> list[Lead]:
        def unstable(crossing: Crossing) -> int:
            row = self._places.index(crossing.place)
            return min(self._counts[max(row - 1, 0) : row + 1])

        chosen = sorted((each for each in self._found if self._kind(each) == "branch"), key=unstable)[:_MOST_LEFT]
        leaving = (leads_of_a_crossing(self.setting, each, self._point(each.place), unstable(each)) for each in chosen)
        across = (
            leads_across(self._family, self._lifted(each.across), 0, 0) for each in self._branch.extinctions.values()
        )
        return [*itertools.chain(*leaving, *across)]

    def _extinction(self, place: float) -> SpecialPoint:
        s = self._branch.at(place).s
        value = self.setting.parameter.value(s)
        at = Estimate(value, _OF_AN_EXTINCTION * self.setting.parameter.scale_of(value))
        words = f"uniform, without {listed(self._branch.extinctions[s].names)}"
        return SpecialPoint("branch", at, 0, 0.0, 0.0, 1, words, self._places.index(place))

    def part(self, mesh: Mesh) -> Part:
        steps = np.diff(self._places, prepend=0).tolist()
        states = zip(map(self._branch.at, self._places), self._counts, steps, strict=True)
        rows = [uniform_row(self.setting, *each, mesh) for each in states]
        points = [
            SpecialPoint(
                self._kind(each),
                each.at,
                0,
                each.frequency,
                each.frequency * each.at.error / self.setting.parameter.scale_of(each.at.value),
                each.multiplicity,
                each.mode_names,
                self._places.index(each.place),
            )
            for each in self._found
        ]
        points = sorted([*points, *map(self._extinction, self._ends)], key=lambda point: point.state)
        some = [self._branch.at(place) for place in self._places[1:-1:_SPARSER]]
        notes = [*self._branch.notes, *on_invaders(self.setting.parameter, self._modes, some)]
        if len(self._found) >= _MOST_CROSSINGS:
            notes.append(f"only the first {_MOST_CROSSINGS} special points of the homogeneous state are listed")
        if not self._modes.is_complete:
            notes.append(f"waves with k above {self._modes.wavenumber:.4g} were not tested on the homogeneous state")
        return Part(rows, points, [None] * len(rows), notes)
