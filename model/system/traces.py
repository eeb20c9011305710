"""Small values that can grow. An error in them grows with them, so it counts against them and not against the range."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from ...base.types import Array, Indices, Mask
from ..formulas.term import NEARLY_EMPTY, Local
from .system import Equation, System
from .uniform import diffusivity, source_of

# No trace is followed down to more than this many e-folds under its field's size.
_DEEPEST = 140.0
# A step that lasts z e-folds is estimated to err by at most about this multiple of z³.
_OF_A_STEP = 0.05
# A tail that is this many times as steep as the field's own front is overrun by that.
_STEEPER = 1.3
_BOXES = 200
# This many states are tried to find whether anything can grow at a place.
_TRIED_STATES = 48
# In those trial states, each field has one of these multiples of its unit.
_SHARES_OF_A_UNIT = (0.0, 0.0, 1.0, 1e3, -1.0)
# A search for influences is reused this often, since they change slowly and an old answer is only stricter.
_USES_OF_A_SEARCH = 24


def growth_rates(equations: Sequence[Equation], states: Local) -> Array:
    """The fastest rate at which a trace of each field, or what that turns into, grows in any of these states.

    The field may multiply by itself, or through others, as a phage does through infected cells.
    """
    slopes = np.zeros((len(equations), len(equations)))
    for number, equation in enumerate(equations):
        slopes[number] = _slopes_when_thin(equation, states)
    for number, equation in enumerate(equations):
        if equation.kernel:  # The kernel's source spreads through it at once, as seeds do.
            source = source_of(equation)
            passed = [equation.kernel.size * max(float(source.by(name)(states).max()), 0) for name in source.fields]
            slopes += np.outer(np.maximum(slopes[:, number], 0), passed)
            slopes[:, number] = 0
    # A field that is made from nothing by another inherits the errors of that one's traces.
    makes = slopes - np.diag(np.diag(slopes)) > 0
    is_made_by = np.isfinite(csgraph.shortest_path(makes))
    own = np.zeros(len(equations))
    for number, cycle in enumerate(is_made_by & is_made_by.T):
        block = np.where(makes | np.eye(len(own), dtype=bool), slopes, 0)[np.ix_(cycle, cycle)]
        own[number] = max(np.linalg.eigvals(block).real.max(), 0)
    return (own[:, None] * is_made_by).max(axis=0)


def _slopes_when_thin(equation: Equation, states: Local) -> list[float] | float:
    """The greatest derivative of the reaction by each field, over τ, where the equation's own field is thin."""
    reaction = equation.reaction
    if not (reaction and equation.tau and equation.stays_positive):
        return 0.0
    empty = np.zeros_like(states[equation.name])

    def slope(name: str) -> float:
        # A term such as u ln u has no slope by u at 0 itself.
        thin = {**states, equation.name: empty + NEARLY_EMPTY * (name == equation.name)}
        return float(reaction.by(name)(thin).max()) / equation.tau

    return [slope(name) if name in reaction.names else 0.0 for name in reaction.fields]


class Traces:
    """The fields that can grow, at fixed points."""

    def __init__(self, system: System, coordinates: Array) -> None:
        """`coordinates` are (axis, point)."""
        self._system = system
        self._coordinates = coordinates
        self.fields = [number for number, equation in enumerate(system.equations) if equation.growth]
        self._influences: dict[int, tuple[Indices, Array]] = {}
        self._uses = 0

    def sizes(self, field: int, local: Local, dt: float = 0.0) -> Array:
        """The error weight at each point.

        It is the field's own value. But it is no less than could still grow to the field's size by the end of the run,
        nor than a front from a denser place will bring anyway. If `local` is the end of a step of length `dt`, that
        step counts as time to grow: one that is too long may have missed all its growth.
        """
        system = self._system
        values = local[system.names[field]].ravel()
        self._uses += 1
        if field not in self._influences or self._uses % _USES_OF_A_SEARCH < len(self.fields):
            self._influences[field] = self._strongest_influences(field, values, local)
        sources, shares = self._influences[field]
        folds = min(system.equations[field].growth * max(system.duration - local["t"] + dt, 0), _DEEPEST)
        least = max(float(values.max()), float(system.units[field])) * math.exp(-folds)
        sizes = np.maximum(np.maximum(values, least), shares * values[sources])
        # An error in a place where nothing grows matters only once it has spread to one where something does.
        fertile = self._fertile[field]
        return sizes if fertile is None else np.maximum(sizes, sizes[fertile].min())

    @cached_property
    def _fertile(self) -> dict[int, Mask | None]:
        """The points at which each field can feed any field that grows. None stands for all."""
        return {field: self._where_it_feeds(field) for field in self.fields}

    def _where_it_feeds(self, field: int) -> Mask | None:
        system = self._system
        name = system.names[field]
        reactions = (system.equations[other].reaction for other in self.fields)
        slopes = [each.by(name) for each in reactions if each and name in each.names]
        named = frozenset().union(*(slope.names for slope in slopes))
        if system.kernels or "t" in named or named.isdisjoint("xyz"):
            return None
        fertile = np.zeros(self._coordinates.shape[1], bool)
        random = np.random.default_rng(0)
        for state in random.choice(_SHARES_OF_A_UNIT, (_TRIED_STATES, len(system.names))) * system.units:
            state[field] = max(state[field], NEARLY_EMPTY)
            local = system.local(state[:, None].repeat(len(fertile), axis=1), self._coordinates, 0.0)
            for slope in slopes:
                fertile |= ~(slope.unchecked(local) <= 0)
        return fertile if fertile.any() else None

    def _strongest_influences(self, field: int, values: Array, local: Local) -> tuple[Indices, Array]:
        """For each point, find the point whose front will bring it the most, and the share of that point's value."""
        system = self._system
        usual = np.maximum(np.abs(system.means), system.units)
        spreading = diffusivity(system.equations[field], usual) / (system.taus[field] or 1.0)
        if not spreading > 0:
            return np.arange(len(values)), np.zeros(1)
        rate = min(system.equations[field].growth, float(self._paces(field, local).max()))
        steepness = _STEEPER * math.sqrt(rate / spreading)
        by_value = np.argsort(values)
        tops = np.zeros(self._boxes.max() + 1, np.intp)
        tops[self._boxes[by_value]] = by_value
        distances = cdist(self._coordinates.T[tops], self._coordinates.T[tops])
        sources = tops[(np.log(values[tops] + 1e-300) - steepness * distances).argmax(axis=1)][self._boxes]
        return sources, np.exp(-steepness * np.linalg.norm(self._coordinates - self._coordinates[:, sources], axis=0))

    @cached_property
    def _boxes(self) -> Indices:
        """The box of each point. There are only a few boxes, and only their highest points are compared."""
        offsets = self._coordinates - self._coordinates.min(axis=1, keepdims=True)
        along = _BOXES ** (1 / len(offsets))
        places = (along * offsets / (offsets.max(axis=1, keepdims=True) + 1e-300)).astype(np.intp)
        return np.unique(np.ravel_multi_index(tuple(places), (int(along) + 1,) * len(places)), return_inverse=True)[1]

    def _paces(self, field: int, local: Local) -> Array:
        """The rate of growth or decay that steps must resolve at each point."""
        equation = self._system.equations[field]
        slowest = min(equation.growth, _DEEPEST / (self._system.duration or 1.0))
        if not (equation.reaction and equation.tau and equation.name in equation.reaction.names):
            return np.full(1, slowest)
        return np.maximum(np.abs(equation.reaction.by(equation.name)(local).ravel()) / equation.tau, slowest)

    def error_of_a_step(self, errors: Array, local: Local, dt: float) -> float:
        """The worst relative error. A tail that changes far more quickly than the reactions soon forgets its own."""
        worst = 0.0
        for field in self.fields:
            shares = np.abs(errors[field].ravel()) / self.sizes(field, local, dt)
            worst = max(worst, float(np.minimum(shares, _OF_A_STEP * (self._paces(field, local) * dt) ** 3).max()))
        return worst
