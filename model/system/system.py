"""The one equation that every field u obeys,

    τ u_t = ∇·(D ∇u + Σ D_k ∇u_k + u ∇Π − u Σ χ_k ∇u_k − u v) + R

A state is one array (field, node). It holds each field less its `level`, which spares a faint pattern on a large
background the round-off of that background.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csgraph

from ...base.types import Array, Mask
from ..formulas.expression import GRADIENTS, Call, derived_in, names_in
from ..formulas.structure import has_steps, sum_of, summands
from ..formulas.term import Local, Term
from ..laws.pressure import PressureLaw
from .energy import Energy
from .forcing import Forcing
from .kernel import Kernel
from .passages import Passages

_EVEN_TIMES = 9
_MOST_TURNING_TIMES = 60
# For fewer values than this, a call of NumPy costs more than its arithmetic.
_FEW_VALUES = 3000


@dataclass(frozen=True, eq=False)
class Equation:
    """The terms of one field. Other fields go by their numbers, and a term that is None is 0."""

    name: str
    fields: tuple[str, ...]
    """The names of all fields of the system."""
    tau: float = 1.0
    diffusion: Term | None = None
    cross_diffusion: Mapping[int, Term] = field(default_factory=dict)
    law: PressureLaw | None = None
    """The part of Π that is a rising function of this field alone."""
    potential: Term | None = None
    """The rest of Π."""
    taxis: Mapping[int, Term] = field(default_factory=dict)
    velocity: tuple[Term, ...] = ()
    reaction: Term | None = None
    kernel: Kernel | None = None
    """If the field has a kernel, its reaction is the convolution less the field."""
    is_density: bool = False
    """Whether the field has a pressure or taxis."""
    stays_positive: bool = False
    """Whether the field cannot fall below 0. The schemes then keep it from doing so."""
    ceiling: float = math.inf
    """The value that the field cannot pass."""
    growth: float = 0.0
    """The fastest rate at which a trace of the field can grow."""
    level: float = 0.0
    level_rate: float = 0.0
    loses_its_mean: bool = False
    """Whether the field has no equilibrium unless the mean of its sources is removed. Its own mean is then 0."""

    @property
    def terms(self) -> Iterator[Term]:
        several = (*self.cross_diffusion.values(), *self.taxis.values(), *self.velocity)
        return (term for term in (self.diffusion, self.potential, self.reaction, *several) if term)

    @property
    def drifts(self) -> bool:
        return bool(self.law or self.potential or self.taxis or self.velocity)

    @property
    def is_only_carried(self) -> bool:
        """Whether the field drifts, and nothing spreads it."""
        repels_itself = self.potential is not None and self.name in self.potential.names
        return self.drifts and not (self.diffusion or self.law or repels_itself)

    @property
    def moves(self) -> bool:
        return self.drifts or bool(self.diffusion or self.cross_diffusion)


@dataclass(frozen=True, eq=False)
class Condition:
    """The boundary condition of one field on a part of the wall."""

    is_fixed: bool
    term: Term
    """The fixed value (Dirichlet), or else the whole flux inwards (Neumann or Robin)."""


@dataclass(frozen=True, eq=False)
class Wall:
    covers: Callable[[Array], Mask]
    """A function that tells which of the given points of the wall are in this part."""
    conditions: Mapping[int, Condition]


class Theory(Protocol):
    """The scales that small waves on a uniform state give."""

    def finest_wave(self, mean_square: float, extent: float) -> float:
        """The k that a mesh must resolve, where the first field has this mean square, or 0 if there is none."""
        ...

    def relaxation_rate(self, eigenvalue: float) -> float:
        """The rate of the slow dynamics in a mode with eigenvalue k²."""
        ...


@dataclass(frozen=True, eq=False)
class Reactions:
    """All reactions, as `matrix @ state + offset + remainder` for a state without its levels."""

    matrix: Array
    offset: Array
    remainders: list[Term | None]


@dataclass(frozen=True, eq=False)
class System:
    equations: tuple[Equation, ...]
    means: Array
    """The mean of each field at the start."""
    units: Array
    """A size that matters for each field, even for one that starts from nothing."""
    theory: Theory
    walls: tuple[Wall, ...] = ()
    """The parts of the wall that have boundary conditions. Where they overlap, a later one wins."""
    energy: Energy | None = None
    duration: float = math.inf
    forcing: Forcing = field(default_factory=Forcing)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(equation.name for equation in self.equations)

    def scales(self) -> dict[str, list]:
        """The values that the system takes from the start, as plain data."""
        return {
            "means": self.means.tolist(),
            "units": self.units.tolist(),
            "stay_positive": [equation.stays_positive for equation in self.equations],
            "growth": [equation.growth for equation in self.equations],
            "ceilings": [equation.ceiling if equation.ceiling < math.inf else None for equation in self.equations],
        }

    def with_scales(self, scales: Mapping[str, list]) -> "System":
        bounds = zip(self.equations, scales["stay_positive"], scales["ceilings"], strict=True)
        equations = tuple(replace(each, stays_positive=stays, ceiling=top or math.inf) for each, stays, top in bounds)
        if "growth" in scales:
            equations = tuple(
                replace(each, growth=rate) for each, rate in zip(equations, scales["growth"], strict=True)
            )
        return replace(self, equations=equations, means=np.array(scales["means"]), units=np.array(scales["units"]))

    @cached_property
    def taus(self) -> Array:
        return np.array([equation.tau for equation in self.equations])

    @property
    def terms(self) -> Iterator[Term]:
        yield from (term for equation in self.equations for term in equation.terms)
        yield from (condition.term for wall in self.walls for condition in wall.conditions.values())

    @cached_property
    def named(self) -> frozenset[str]:
        """The names that any term depends on."""
        return frozenset().union(*(term.names for term in self.terms))

    @cached_property
    def is_forced(self) -> bool:
        """Whether an even state would not stay even, or at rest."""
        reactions = (equation.reaction for equation in self.equations if equation.reaction)
        return self.tells_places_apart or any("t" in reaction.names for reaction in reactions)

    @cached_property
    def tells_places_apart(self) -> bool:
        is_carried = any(equation.velocity for equation in self.equations)
        is_cut_off = any(kernel.meets_a_wall for kernel in self.kernels.values())
        return bool(self.walls or self.named & {*"xyz"} or is_carried or is_cut_off)

    @cached_property
    def kernels(self) -> dict[int, Kernel]:
        return {field: each.kernel for field, each in enumerate(self.equations) if each.kernel}

    def _terms_of(self, field: int) -> list[Term]:
        return [*self.equations[field].terms, *(each.term for each in self.conditions(field))]

    def named_by(self, field: int) -> frozenset[str]:
        """The names that a field's equation depends on."""
        equation = self.equations[field]
        moved_by = (self.names[other] for other in (*equation.cross_diffusion, *equation.taxis))
        return frozenset(moved_by).union(*(term.names for term in self._terms_of(field)))

    @cached_property
    def _derived_by_field(self) -> list[tuple[Call, ...]]:
        return [derived_in(*(term.expression for term in self._terms_of(k))) for k in range(len(self.equations))]

    def derived_for(self, fields: Iterable[int]) -> list[Call]:
        """The derived values that the equations of these fields need beside the values at a point."""
        return [*dict.fromkeys(each for field in fields for each in self._derived_by_field[field])]

    @cached_property
    def derived(self) -> list[Call]:
        return self.derived_for(range(len(self.equations)))

    @cached_property
    def has_integrals(self) -> bool:
        return self.couples_far(range(len(self.equations)))

    def couples_far(self, fields: Sequence[int]) -> bool:
        """Whether the equations of these fields hold an integral of some of them."""
        names = {self.names[field] for field in fields}
        return any(each.function not in GRADIENTS and names & names_in(each) for each in self.derived_for(fields))

    @cached_property
    def spreading_groups(self) -> list[list[int]]:
        """The sets of two or more fields of which each is moved, directly or not, by the gradients of all."""

        def is_moved(equation: Equation, other: int) -> bool:
            is_pressed = equation.potential is not None and self.names[other] in equation.potential.names
            return is_pressed or other in equation.cross_diffusion or other in equation.taxis

        links = np.array([[is_moved(each, other) for other in range(len(self.names))] for each in self.equations])
        if not np.tril(links, -1).any():
            return []
        count, labels = csgraph.connected_components(links, connection="strong")
        groups = (np.flatnonzero(labels == label).tolist() for label in range(count))
        return [group for group in groups if len(group) > 1]

    @property
    def has_traces(self) -> bool:
        """Whether a small value of some field can grow."""
        return any(equation.growth for equation in self.equations)

    @cached_property
    def passages(self) -> Passages:
        return Passages(term for equation in self.equations for term in equation.terms)

    @cached_property
    def has_a_seam(self) -> bool:
        """Whether densities that do not diffuse share a pressure, and so meet in a step."""
        densities = {equation.name for equation in self.equations if equation.is_density}
        sharing = (each for each in self.equations if each.potential and not each.diffusion)
        return any(each.potential and each.potential.names & densities - {each.name} for each in sharing)

    @cached_property
    def _levels(self) -> Array:
        return np.array([[equation.level, equation.level_rate] for equation in self.equations]).T

    def levels(self, t: float) -> Array:
        return self._levels[0] + t * self._levels[1]

    def sizes_of(self, state: Array) -> Array:
        """The size of each field, at least its unit.

        One far beyond its unit would leave its round-off in the others.
        """
        return np.maximum(np.abs(state).max(axis=1), self.units)

    def bounds(self, t: float) -> tuple[Array, Array]:
        """The least and the greatest value that a state may hold, by field."""
        floors, ceilings = self._bounds - self.levels(t)
        return floors, ceilings

    @cached_property
    def _bounds(self) -> Array:
        return np.array([[0.0 if each.stays_positive else -np.inf, each.ceiling] for each in self.equations]).T

    def is_linear_in(self, numbers: Sequence[int]) -> bool:
        """Whether these fields' equations are linear, with coefficients that never change."""
        changing = {*self.names, "t"}
        if any(names_in(each) & {self.names[k] for k in numbers} for each in self.derived_for(numbers)):
            return False
        for number in numbers:
            equation = self.equations[number]
            carriers = [term for term in equation.terms if term is not equation.reaction]
            sources = [term for term in (equation.reaction, *(each.term for each in self.conditions(number))) if term]
            slopes = [term.by(self.names[other]) for term in sources for other in numbers]
            if equation.is_density or any(term.names & changing for term in (*carriers, *slopes)):
                return False
            if any(has_steps(term.expression) and term.names & {self.names[k] for k in numbers} for term in sources):
                return False
        return True

    def conditions(self, number: int) -> list[Condition]:
        return [wall.conditions[number] for wall in self.walls if number in wall.conditions]

    @cached_property
    def telling_times(self) -> list[float]:
        """Some times at which the terms show what they do: evenly spaced ones, and those of pulses."""
        if "t" not in self.named:
            return [0.0]
        turning = self.forcing.timetable.resumptions
        # An odd stride meets both the peaks and the troughs.
        chosen = turning[:: 1 + 2 * (len(turning) // _MOST_TURNING_TIMES)]
        return [*np.linspace(0, self.duration, _EVEN_TIMES).tolist(), *chosen.tolist()]

    def local(self, state: Sequence[Array] | Array, coordinates: Sequence[Array] | Array, t: float) -> Local:
        """The local state on which terms are evaluated. A field that stays positive is taken as no less than 0."""
        local: dict[str, Any] = {"y": 0.0, "z": 0.0, "t": t, **dict(zip("xyz", coordinates, strict=False))}
        for equation, values in zip(self.equations, state, strict=True):
            if level := equation.level + t * equation.level_rate:
                values = values + level
            is_cut = equation.stays_positive and equation.name in self.named
            local[equation.name] = _not_negative(values) if is_cut else values
        return local

    @cached_property
    def reactions(self) -> Reactions:
        count = len(self.equations)
        matrix = np.zeros((count, count))
        constants = np.zeros(count)
        remainders = []
        for row, equation in enumerate(self.equations):
            others = []
            for factor, part in summands(equation.reaction.expression) if equation.reaction else ():
                if isinstance(part, float):
                    constants[row] += factor * part
                elif part in self.names and not self._is_left_behind(str(part)):
                    matrix[row, self.names.index(str(part))] += factor
                else:
                    others.append((factor, part))
            remainder = equation.reaction and Term(equation.reaction.key, sum_of(others), self.names)
            remainders.append(remainder if others else None)
        return Reactions(matrix, constants + matrix @ self._levels[0] - self.taus * self._levels[1], remainders)

    def _is_left_behind(self, name: str) -> bool:
        """Whether a field's level moves, so that the field is not the state plus a constant."""
        return bool(self.equations[self.names.index(name)].level_rate)


def _not_negative(values: Array) -> Array:
    """Cut off negative values. There seldom are any, and looking for the least is several times as quick as cutting."""
    return values if np.size(values) > _FEW_VALUES and values.min() >= 0 else np.maximum(values, 0.0)
