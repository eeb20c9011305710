"""A system as tables of numbers that the kernels follow, so that no model needs compiling.

Whatever is not a constant is evaluated by NumPy at the nodes, into a row of the array `nodal`.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...base.types import Array, Indices
from ...model.formulas.expression import Expression, call
from ...model.formulas.term import Term
from ...model.laws.pressure import Log, PressureLaw
from ...model.system.system import Equation, System

# These are the kinds of flux. The last four are those of `fluxes`.
STILL = 0
DIFFUSING = 1
LIMITED = 2
BLENDED = 3
FITTED = 4
CARRIED = 5

# These name columns of `ProgramTables.rows`.
KIND = 0
CLIMBED = 1  # The field drifts up this one.
PARTNER = 2  # Its reaction is linear in itself and in this one.
FIRST_PULL = 3  # Its pulls, and then its pushes, are ranges of `ProgramTables.couplings`.
FIRST_PUSH = 4
END_OF_PUSHES = 5
FIRST_FIXED = 6  # Its fixed nodes are a range of `ProgramTables.fixed`.
END_OF_FIXED = 7

# Each of these further columns holds a row of `nodal`, or 0 if the field has none.
PRESSURE = 8
LOG = 9
OWN_DIFFUSIVITY = 10
CURVATURE = 11
DIFFUSION = 12
LOWEST_NEARBY = 13
SOURCE = 14
ATTRACTION = 15  # An attraction stands in for a signal.
AROUND = 16  # This is the first of the rows below.
VELOCITY = 17  # This is the first of a row for each axis.

# A field that is only carried has these rows, counted from `AROUND`.
LEAST_AROUND = 0
GREATEST_AROUND = 1
BEND_AROUND = 2
WORK_AROUND = 3
GRADIENT_AROUND = 4
ROWS_AROUND = GRADIENT_AROUND + 3

# These name the columns of `ProgramTables.numbers`.
CONSTANT_DIFFUSION = 0
CONCAVITY = 1
INVERSE_TAU = 2
OFFSET = 3
CLIMB = 4


class ProgramTables(NamedTuple):
    rows: Indices
    numbers: Array
    couplings: Indices
    """Pairs of another field and the row of its coefficient: a sensitivity in a pull, a cross-diffusion in a push."""
    matrix: Array
    """The matrix of the linear reactions."""
    fixed: Indices

    @property
    def of_the_fluxes(self) -> tuple[Indices, Array, Indices]:
        return self.rows, self.numbers, self.couplings

    @property
    def of_the_reactions(self) -> tuple[Indices, Array, Array, Indices]:
        return self.rows, self.numbers, self.matrix, self.fixed


class Program:
    def __init__(self, system: System, fixed: list[Indices]) -> None:
        """`fixed` lists each field's nodes that a Dirichlet boundary condition holds."""
        count = len(system.equations)
        self._system = system
        self.rows = np.zeros((count, VELOCITY + 1), np.int64)
        self.numbers = np.zeros((count, CLIMB + 1))
        self.row_count = 1
        self.terms: list[dict[int, Term]] = [{} for _ in range(count)]
        """The formulas of each field, by the row of `nodal` that they fill."""
        self.laws: list[PressureLaw | None] = [None] * count
        self._couplings: list[tuple[int, int]] = []
        for number, equation in enumerate(system.equations):
            self._add_transport(number, equation)
            self._add_reaction(number, equation)
        ends = np.cumsum([0, *map(len, fixed)])
        self.rows[:, FIRST_FIXED], self.rows[:, END_OF_FIXED] = ends[:-1], ends[1:]
        couplings = np.array(self._couplings, np.int64).reshape(-1, 2)
        self.tables = ProgramTables(
            self.rows, self.numbers, couplings, system.reactions.matrix, np.concatenate(fixed).astype(np.int64)
        )

    def _new_row(self) -> int:
        self.row_count += 1
        return self.row_count - 1

    def _row_for(self, number: int, term: Term) -> int:
        row = self._new_row()
        self.terms[number][row] = term
        return row

    def _add_transport(self, number: int, equation: Equation) -> None:
        rows = self.rows[number]
        numbers = self.numbers[number]
        law = equation.law
        diffusion = equation.diffusion
        if isinstance(law, Log):  # A logarithmic law is plain diffusion, which needs no pressure at the nodes.
            whole = call("+", diffusion.expression if diffusion else 0.0, float(law.D0))
            law = None
            diffusion = Term(diffusion.key if diffusion else "", whole, self._system.names)
        self.laws[number] = law
        rows[KIND] = _kind(equation, law, diffusion, self._system.units[number])
        if diffusion and diffusion.constant is None:
            rows[DIFFUSION] = self._row_for(number, diffusion)
        elif diffusion:
            numbers[CONSTANT_DIFFUSION] = diffusion.constant
        needed = {
            PRESSURE: law is not None,
            LOG: rows[KIND] == BLENDED,
            OWN_DIFFUSIVITY: law is not None and rows[KIND] == BLENDED,
            CURVATURE: rows[KIND] == BLENDED,
            LOWEST_NEARBY: rows[KIND] in (LIMITED, BLENDED),
        }
        for column in (column for column, is_needed in needed.items() if is_needed):
            rows[column] = self._new_row()
        if rows[KIND] == CARRIED:
            rows[AROUND] = min([self._new_row() for _ in range(ROWS_AROUND)])
        numbers[CONCAVITY] = _concavity(law, self._system.units[number]) if law else 0.0
        self._add_drift(number, equation)

    def _add_drift(self, number: int, equation: Equation) -> None:
        """Taxis of constant strength and the pressure of other fields add up to one attraction."""
        rows = self.rows[number]
        names = self._system.names
        constant = {other: term.constant for other, term in equation.taxis.items() if term.constant is not None}
        if len(constant) == 1 and not equation.potential and number not in constant:
            rows[CLIMBED], self.numbers[number, CLIMB] = constant.popitem()
        elif constant or equation.potential:
            attraction: Expression = call("*", -1.0, equation.potential.expression) if equation.potential else 0.0
            for other, strength in constant.items():
                attraction = call("+", attraction, call("*", strength, names[other]))
            rows[ATTRACTION] = self._row_for(number, Term(f"fields.{equation.name}.pressure", attraction, names))
            self.numbers[number, CLIMB] = 1
        if equation.velocity:
            rows[VELOCITY] = min([self._row_for(number, part) for part in equation.velocity])
        rows[FIRST_PULL] = len(self._couplings)
        self._couple(number, equation.taxis, lambda term: term.constant is None)
        rows[FIRST_PUSH] = len(self._couplings)
        self._couple(number, equation.cross_diffusion, lambda term: True)
        rows[END_OF_PUSHES] = len(self._couplings)

    def _couple(self, number: int, terms: Mapping[int, Term], is_taken: Callable[[Term], bool]) -> None:
        self._couplings += [(other, self._row_for(number, term)) for other, term in terms.items() if is_taken(term)]

    def _add_reaction(self, number: int, equation: Equation) -> None:
        reactions = self._system.reactions
        partners = [other for other in np.flatnonzero(reactions.matrix[number]).tolist() if other != number]
        self.rows[number, PARTNER] = partners[0] if partners else number
        self.numbers[number, OFFSET] = reactions.offset[number]
        self.numbers[number, INVERSE_TAU] = 1 / (equation.tau or 1.0)
        has_an_influx = any(not condition.is_fixed for condition in self._system.conditions(number))
        if (remainder := reactions.remainders[number]) or has_an_influx:
            self.rows[number, SOURCE] = self._row_for(number, remainder or Term("", 0.0, self._system.names))


def _kind(equation: Equation, law: PressureLaw | None, diffusion: Term | None, unit: float) -> int:
    if not equation.drifts:
        return DIFFUSING if equation.moves else STILL
    if equation.is_only_carried:
        return CARRIED
    if not equation.stays_positive:
        return FITTED
    return BLENDED if diffusion or (law and _has_tails(law, unit)) else LIMITED


def _concavity(law: PressureLaw, mean: float) -> float:
    """Choose the concavity of `fluxes.mean_density` for a law. Any value gives second order.

    A linear pressure is most accurate with 0, and the paper's with about 1/2, which makes the mobility nearly the root
    mean square of the two densities.
    """
    at_half, at_mean = law.slope(mean * np.array([0.5, 1.0]))
    return float(np.clip(1.2 * np.log2(at_mean / at_half), 0, 0.5)) if at_half > 0 < at_mean else 0.0


def _has_tails(law: PressureLaw, mean: float) -> bool:
    """Whether Π' grows without bound as the density vanishes. The limited flux would then be infinitely stiff."""
    with np.errstate(all="ignore"):
        thinner, thin = law.slope(mean * np.array([1e-8, 1e-4]))
    return bool(thinner > 2 * thin > 0) or not math.isfinite(law.vacuum_pressure)
