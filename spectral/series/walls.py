"""The boundary conditions of a series.

An influx is a load on the modes, and a fixed (Dirichlet) value sets a few of their combinations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.types import Array
from ...model.formulas.expression import INTEGRALS
from ...model.formulas.structure import has_steps
from ...model.formulas.term import Local, Term
from ...model.system.system import System
from ..bases.directions import Side
from ..bases.modes import Modes


@dataclass(frozen=True, eq=False)
class SeriesPatch:
    """A side with the one boundary condition that a field has there."""

    side: Side
    term: Term


def _owners(system: System, field: int, side: Side) -> set[int]:
    """The numbers of the walls that have the last word on a field somewhere on this side, and −1 if none has."""
    owners = np.full(len(side.points), -1)
    for number, wall in enumerate(system.walls):
        if field in wall.conditions:
            owners[wall.covers(side.points)] = number
    return set(owners.tolist())


def break_within_a_side(system: System, modes: Modes) -> str | None:
    """Describe a break in a boundary condition within a side, or return None if there is none.

    The solution is singular at such a place, and no series converges there.
    """
    for field, name in enumerate(system.names):
        for side in modes.sides:
            owners = _owners(system, field, side)
            if len(owners) > 1:
                return f"the condition of walls.{max(owners) + 1} on {name} ends in the middle of a side"
            term = system.walls[min(owners)].conditions[field].term if min(owners) >= 0 else None
            if term and len(side.points) > 1 and has_steps(term.expression) and term.names & {*"xyz"}:
                return f"{term.key} has a step or a kink along its wall"
    return None


@dataclass(frozen=True, eq=False)
class Easing:
    """No polynomial shows a jump at a wall, so a fixed value moves over from that of the state in a very short time."""

    state: Array
    begin: float
    length: float

    def left_at(self, t: float) -> float:
        """The share of the way that is still to go."""
        share = min(max((t - self.begin) / self.length, 0.0), 1.0)
        return 1 - share**3 * (10 - 15 * share + 6 * share**2)


class SeriesWalls:
    def __init__(self, system: System, modes: Modes, easing: Easing | None = None) -> None:
        self.easing = easing
        self._system = system
        self._modes = modes
        self.held = [list[SeriesPatch]() for _ in system.equations]
        self.influxes = [list[SeriesPatch]() for _ in system.equations]
        for field in range(len(system.equations)):
            for side in modes.sides if system.conditions(field) else ():
                if (owner := max(_owners(system, field, side))) >= 0:
                    condition = system.walls[owner].conditions[field]
                    (self.held if condition.is_fixed else self.influxes)[field].append(
                        SeriesPatch(side, condition.term)
                    )
        self._lifts = dict[int, tuple[float, Array, Array]]()

    @cached_property
    def _duals(self) -> dict[SeriesPatch, Array]:
        """The function of least norm, for each held side, that is 1 there and 0 on a held side opposite."""
        duals = {}
        for patches in self.held:
            for patch in patches:
                own = patch.side.heights
                for other in (each.side for each in patches if each is not patch and each.side.axis == patch.side.axis):
                    own = own - other.heights * (np.vdot(own, other.heights) / np.vdot(other.heights, other.heights))
                axis = patch.side.axis - len(self._modes.shape)
                duals[patch] = own / (own * patch.side.heights).sum(axis, keepdims=True)
        return duals

    def freed(self, field: int, coefficients: Array) -> Array:
        """The nearest function that is 0 on the held sides."""
        for patch in self.held[field]:
            coefficients = coefficients - self._duals[patch] * patch.side.trace(coefficients)
        return coefficients

    def lift(self, field: int, t: float) -> tuple[Array, Array]:
        """The function of least norm that has the fixed values, and −∇² of that."""
        lift, bend = self._lift(field, t)
        if self.easing and self._system.taus[field] and (left := self.easing.left_at(t)):
            jump, its_bend = self._jumps[field]
            return lift + left * jump, bend + left * its_bend
        return lift, bend

    @cached_property
    def _jumps(self) -> dict[int, tuple[Array, Array]]:
        """The jumps from the fixed values back to those of the easing's state, each with its −∇²."""
        assert self.easing
        jumps = {}
        for field, own in enumerate(self._modes.adopt(self.easing.state)):
            if self.held[field]:
                jump = own - self.freed(field, own) - self._lift(field, self.easing.begin)[0]
                jumps[field] = jump, self._modes.stiffness(jump)
        return jumps

    def _lift(self, field: int, t: float) -> tuple[Array, Array]:
        system, patches = self._system, self.held[field]
        moves = system.equations[field].level_rate or any("t" in patch.term.names for patch in patches)
        if field not in self._lifts or (moves and self._lifts[field][0] != t):
            lift = np.zeros(self._modes.shape)
            for patch in patches:
                side = patch.side
                local = system.local(np.zeros((len(system.names), *side.grid)), side.coordinates, t)
                wanted = side.analysis(patch.term(local) - system.levels(t)[field])
                lift += self._duals[patch] * (wanted - side.trace(lift))
            self._lifts[field] = t, lift, self._modes.stiffness(lift)
        return self._lifts[field][1:]

    def are_moving(self, t: float) -> bool:
        is_easing = self.easing is not None and self.easing.left_at(t) > 0
        return is_easing or any("t" in patch.term.names for patches in self.held for patch in patches)

    def impose(self, state: Array, t: float) -> None:
        for field, patches in enumerate(self.held):
            if patches:
                state[field] = self.freed(field, state[field]) + self.lift(field, t)[0]

    def local(self, patch: SeriesPatch, state: Array, inside: Local) -> Local:
        """The values on which an influx is evaluated. The time and the integrals are those of the grid `inside`."""
        system, side = self._system, patch.side
        named = {system.names[0], *patch.term.names}
        pairs = zip(system.names, state, strict=True)
        values = [side.values(own) if name in named else np.zeros(1) for name, own in pairs]
        integrals = {each: inside[each] for each in patch.term.derived if each.function in INTEGRALS}
        return {**system.local(values, side.coordinates, inside["t"]), **integrals}
