"""The record of a run's steps, in bounded memory."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...base.types import Array
from ...model.states.measures import Gauge
from ...model.states.solution import Solution
from ...model.states.solver import DIAGNOSTICS, Solver, column

# A history with more rows than this is thinned to every other one.
_MOST_ROWS = 20_000
# Single rows are taken in once this many are waiting.
_MOST_WAITING = 500


class Row(NamedTuple):
    """The solver's diagnostics for one step, and what a run adds. `History` describes them."""

    t: float
    W_excess: float
    dissipation: float
    mass: float
    rho_min: float
    rho_max: float
    spread: float
    aggregates: float
    unknowns: float
    W_remesh: float
    grown: float


COLUMNS = Row._fields
"""The columns with which every row begins."""


class ByField(NamedTuple):
    """The diagnostics that every field has. In each array the last axis runs over the fields."""

    min: Any
    max: Any
    total: Any
    gained: Any
    """The amount gained from reactions and walls since the start."""


# The first field's columns have the names that they have for the paper's density.
_OF_THE_FIRST_FIELD = ByField("rho_min", "rho_max", "mass", "grown")


@dataclass(frozen=True, eq=False)
class History:
    """The diagnostics of every step, or of evenly thinned steps in a very long run."""

    t: Array
    W_excess: Array
    dissipation: Array
    """The rate −dW/dt, from the fields. It is NaN where it is not known, as at the start of a finite-element run."""
    mass: Array
    rho_min: Array
    rho_max: Array
    spread: Array
    """The root mean square of ρ less its mean."""
    aggregates: Array
    """The number of aggregates. A run file of format 1 has NaN for this and for the columns that follow."""
    unknowns: Array
    W_remesh: Array
    """The change of W by a change of mesh before the step, or NaN if there was none."""
    grown: Array
    """The integral of the growth over the domain and the time so far."""
    values: dict[str, dict[str, Array]] = field(default_factory=dict)
    """Each field's "min", "max" and "total", and what that total has "gained" from reactions and walls.

    The first key is the field's name. A value is NaN where a scheme or an old run file has none.
    """
    measures: dict[str, Array] = field(default_factory=dict)

    def leading_integral(self) -> tuple[str, Array]:
        """Return the name and values of what best sums up the state: W, or else a changing mass, or else the spread."""
        name = "W_excess" if np.isfinite(self.W_excess[0]) else "mass" if np.any(self.grown) else "spread"
        return name, getattr(self, name)


@dataclass(frozen=True)
class Columns:
    """The layout of a case's rows: the `COLUMNS`, then four for each field after the first, then the measures."""

    fields: tuple[str, ...]
    measures: tuple[str, ...] = ()

    def _of_a_field(self, name: str) -> ByField:
        return ByField(*(f"values_{name}_{kind}" for kind in ByField._fields))

    @cached_property
    def names(self) -> list[str]:
        of_fields = itertools.chain(*map(self._of_a_field, self.fields[1:]))
        return [*COLUMNS, *of_fields, *(f"measures_{name}" for name in self.measures)]

    @cached_property
    def place(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    @cached_property
    def _of_the_fields(self) -> ByField:
        names = [_OF_THE_FIRST_FIELD, *map(self._of_a_field, self.fields[1:])]
        return ByField(*(np.array([self.place[name] for name in own]) for own in zip(*names, strict=True)))

    @cached_property
    def _of_the_measures(self) -> list[int]:
        return [self.place[f"measures_{name}"] for name in self.measures]

    def by_field(self, rows: Array) -> ByField:
        """Pick the diagnostics of each field out of one row, or out of several."""
        return ByField(*(rows[..., places] for places in self._of_the_fields))

    def peaks(self, row: Array) -> list[float]:
        return row[self._of_the_fields.max].tolist()

    def history(self, rows: Array) -> History:
        by_kind = self.by_field(rows)._asdict()
        values = {
            name: {kind: own[:, number] for kind, own in by_kind.items()} for number, name in enumerate(self.fields)
        }
        measures = dict(zip(self.measures, rows.T[self._of_the_measures], strict=True))
        return History(**{name: rows[:, self.place[name]] for name in COLUMNS}, values=values, measures=measures)

    def in_full(
        self, solver: Solver, rows: Array, readers: Sequence[Callable[[Solution], float]], before: Array | None = None
    ) -> Array:
        """Complete the rows of diagnostics that led to the solver's state. Only the last step's fields are read.

        `before` is the row before them, or None at the start.
        """
        solution = solver.solution()
        place, of_the_fields = self.place, self._of_the_fields
        full = np.full((len(rows), len(place)), np.nan)
        last = full[-1]
        last[of_the_fields.min], last[of_the_fields.max], last[of_the_fields.total] = solution.ranges().T
        full[:, : len(DIAGNOSTICS)] = rows
        full[:, place["unknowns"]] = solution.unknowns
        full[:, place["W_remesh"]] = solver.W_remesh
        gained = of_the_fields.gained
        full[:, gained] = 0 if before is None else before[gained] + solver.gained.cumsum(axis=0)
        if readers:
            last[self._of_the_measures] = [read(solution) for read in readers]
        aggregates = place["aggregates"]
        full[:, aggregates] = 0
        if np.count_nonzero(uneven := column(rows, "rho_max") > 2 * column(rows, "rho_min")):
            earlier = 0 if before is None else before[aggregates]
            full[uneven, aggregates] = solution.count_of_aggregates() if uneven[-1] else earlier
        return full

    def first_row(self, solver: Solver, gauges: Sequence[Gauge]) -> Array:
        return self.in_full(solver, np.array([solver.latest]), [gauge.read for gauge in gauges])[0]


class Record:
    """The history of a run and its worst values, which are taken over every step, whatever is thinned out.

    The worst values of W are NaN if the model has no W.
    """

    def __init__(self, columns: Columns, first: Array) -> None:
        self.columns = columns
        self.first_row = self.last_row = first
        self.first = self.last = Row(*first[: len(COLUMNS)].tolist())
        self.steps = 0
        self.lowest_density = self.first.rho_min
        self.W_rise = 0 * abs(self.first.W_excess)
        at_first = columns.by_field(first)
        self._first_totals = at_first.total
        self._imbalances = np.full(len(columns.fields), np.nan)
        self._largest_values = np.maximum(-at_first.min, at_first.max)
        self._largest_totals = np.abs(at_first.total)
        self._remeshed: list[tuple[float, float]] = []
        self.W_rise_while_positive = 0.0
        self._kept, self._count, self._stride, self._W = [first[None]], 1, 1, self.first.W_excess
        self._waiting: list[Array] = []

    def add(self, rows: Array) -> None:
        """Single rows wait to be taken in together, which is cheaper. `history` takes in what is left."""
        if len(rows):
            self._waiting.append(rows)
            self.last_row = rows[-1]
            self.last = Row(*self.last_row[: len(COLUMNS)].tolist())
        if len(rows) > 1 or len(self._waiting) >= _MOST_WAITING:
            self._take_in()

    def _take_in(self) -> None:
        if not self._waiting:
            return
        rows = np.vstack(self._waiting)
        self._waiting = []
        new = History(*rows.T[: len(COLUMNS)])
        W, W_remesh = new.W_excess, new.W_remesh
        before = np.concatenate([[self._W], W[:-1]])
        remeshed = np.isfinite(W_remesh)
        rises = W - (before + np.where(remeshed, W_remesh, 0))
        self._remeshed += zip(before[remeshed].tolist(), W_remesh[remeshed].tolist(), strict=True)
        self.W_rise = max(self.W_rise, float(rises.max()))
        self.W_rise_while_positive = max(self.W_rise_while_positive, float((rises * (new.rho_min >= 0)).max()))
        values = self.columns.by_field(rows)
        # A run file of format 1 has no growth, nor a column for it.
        values.gained[:, 0] = np.nan_to_num(values.gained[:, 0])
        misses = np.abs(values.total - values.gained - self._first_totals)
        self._largest_values = _greatest(self._largest_values, np.maximum(-values.min, values.max))
        self._largest_totals = _greatest(self._largest_totals, np.abs(values.total))
        self._imbalances = _greatest(self._imbalances, misses)
        self.lowest_density = min(self.lowest_density, float(new.rho_min.min()))
        self._keep(rows[-(self.steps + 1) % self._stride :: self._stride])
        self.steps = self.steps + len(rows)
        self._W = W[-1]

    def _keep(self, kept: Array) -> None:
        if len(kept):
            self._kept.append(kept.copy())
            self._count += len(kept)
        if self._count > _MOST_ROWS:
            self._kept, self._stride = [np.vstack(self._kept)[::2].copy()], 2 * self._stride
            self._count = len(self._kept[0])

    @property
    def peaks(self) -> tuple[list[float], list[float]]:
        """The peak of each field, in the first row and in the last."""
        return self.columns.peaks(self.first_row), self.columns.peaks(self.last_row)

    def drifts(self, volume: float, signed: Array) -> Array:
        """Return each field's worst imbalance between its total and its first total plus gains, over its largest total.

        The total of a `signed` field may cancel, so its largest value times the volume counts instead.
        """
        self._take_in()
        sizes = np.where(signed, volume * self._largest_values, self._largest_totals)
        return self._imbalances / np.maximum(sizes, 1e-300) if self.steps else np.zeros(len(sizes))

    @property
    def remeshes(self) -> int:
        self._take_in()
        return len(self._remeshed)

    def W_remesh_relative(self, W_homogeneous: float) -> float:
        self._take_in()
        if math.isnan(self.first.W_excess):
            return math.nan
        return max((rise / max(abs(W), abs(W_homogeneous)) for W, rise in self._remeshed if rise > 0), default=0.0)

    def rows(self) -> Array:
        self._take_in()
        return np.vstack([*self._kept, self.last_row] if self.steps % self._stride else self._kept)

    def history(self) -> History:
        return self.columns.history(self.rows())


def _greatest(so_far: Array, rows: Array) -> Array:
    """Update the maximum of each column, ignoring NaN."""
    return np.fmax(so_far, np.fmax.reduce(rows))
