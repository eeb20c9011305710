"""What is kept of a run's steps, in bounded memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...base.types import Array
from ...model.states.measures import Gauge
from ...model.states.solver import DIAGNOSTICS, Solver

_MOST_ROWS, _MOST_WAITING = 20_000, 500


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
"""Those with which every row begins."""
_OF_A_FIELD: tuple[str, ...] = ("min", "max", "total", "gained")
_AGGREGATES, _UNKNOWNS, _W_REMESH, _GROWN = range(len(DIAGNOSTICS), len(COLUMNS))
_RHO_MIN, _RHO_MAX = DIAGNOSTICS.index("rho_min"), DIAGNOSTICS.index("rho_max")
_OF_THE_FIRST_FIELD = [_RHO_MIN, _RHO_MAX, DIAGNOSTICS.index("mass"), _GROWN]


@dataclass(frozen=True, eq=False)
class History:
    """Diagnostics in time: of every step, or of evenly thinned steps in a very long run."""

    t: Array
    W_excess: Array
    dissipation: Array
    """−dW/dt from the fields. NaN where it is not known, as at the start of a finite-element run."""
    mass: Array
    rho_min: Array
    rho_max: Array
    spread: Array
    """The root mean square of ρ less its mean."""
    aggregates: Array
    """Their number. NaN in a run file of format 1, as are the rest."""
    unknowns: Array
    W_remesh: Array
    """What a change of mesh before the step did to W, and NaN if there was none."""
    grown: Array
    """The integral of the growth over the domain and the time so far."""
    values: dict[str, dict[str, Array]] = field(default_factory=dict)
    """For each field by name: its "min", "max" and "total", and what that total has "gained" from reactions and walls.
    NaN where a scheme or an old run file has none."""
    measures: dict[str, Array] = field(default_factory=dict)

    def leading_integral(self) -> tuple[str, Array]:
        """By name, what best sums up the state: W, or else the mass if that changes, or else the spread."""
        name = "W_excess" if np.isfinite(self.W_excess[0]) else "mass" if np.any(self.grown) else "spread"
        return name, getattr(self, name)


@dataclass(frozen=True)
class Columns:
    """Of a case's rows: the `COLUMNS`, then four for each field after the first, then the measures."""

    fields: tuple[str, ...]
    measures: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        of_fields = (f"values_{name}_{kind}" for name in self.fields[1:] for kind in _OF_A_FIELD)
        return [*COLUMNS, *of_fields, *(f"measures_{name}" for name in self.measures)]

    @property
    def first_measure(self) -> int:
        return len(COLUMNS) + len(_OF_A_FIELD) * (len(self.fields) - 1)

    def of_the_fields(self, rows: Array) -> Array:
        """(row, field, kind), with the kinds of `History.values`."""
        own = np.hstack([rows[:, _OF_THE_FIRST_FIELD], rows[:, len(COLUMNS) : self.first_measure]])
        return own.reshape(len(rows), len(self.fields), len(_OF_A_FIELD))

    def history(self, rows: Array) -> History:
        by_field = zip(self.fields, self.of_the_fields(rows).transpose(1, 2, 0), strict=True)
        values = {name: dict(zip(_OF_A_FIELD, own, strict=True)) for name, own in by_field}
        measures = dict(zip(self.measures, rows.T[self.first_measure :], strict=True))
        return History(**dict(zip(COLUMNS, rows.T, strict=False)), values=values, measures=measures)


def in_full(solver: Solver, rows: Array, gauges: Sequence[Gauge], before: Array | None = None) -> Array:
    """Whole rows, from those that led to the solver's state. Of several steps only the last is looked at.

    `before` is the row before them, or None at the start.
    """
    solution = solver.solution()
    ranges = solution.ranges()
    end_of_fields = len(COLUMNS) + len(_OF_A_FIELD) * (len(ranges) - 1)
    full = np.full((len(rows), end_of_fields + len(gauges)), np.nan)
    full[:, : len(DIAGNOSTICS)] = rows
    full[:, _AGGREGATES:_GROWN] = 0, solution.unknowns, solver.W_remesh
    full[-1, len(COLUMNS) : end_of_fields].reshape(-1, len(_OF_A_FIELD))[:, :-1] = ranges[1:]
    gained = slice(_GROWN, end_of_fields, len(_OF_A_FIELD))
    full[:, gained] = 0 if before is None else before[gained] + solver.gained.cumsum(axis=0)
    if gauges:
        full[-1, end_of_fields:] = [gauge.read(solution) for gauge in gauges]
    if np.count_nonzero(uneven := rows[:, _RHO_MAX] > 2 * rows[:, _RHO_MIN]):
        earlier = 0 if before is None else before[_AGGREGATES]
        full[uneven, _AGGREGATES] = solution.count_of_aggregates() if uneven[-1] else earlier
    return full


def first_row(solver: Solver, gauges: Sequence[Gauge]) -> Array:
    return in_full(solver, np.array([solver.latest]), gauges)[0]


class Record:
    """The worst values are taken over every step, whatever is thinned out of the history. Those of W are NaN if the
    model has none."""

    def __init__(self, columns: Columns, first: Array) -> None:
        self.columns = columns
        self.first_row = self.last_row = first
        self.first = self.last = Row(*first[: len(COLUMNS)].tolist())
        self.steps = 0
        self.lowest_density = self.first.rho_min
        self.W_rise = 0 * abs(self.first.W_excess)
        self._first_totals = columns.of_the_fields(first[None])[0, :, 2]
        self._imbalances = np.full(len(columns.fields), np.nan)
        self._largest = np.abs(columns.of_the_fields(first[None])[0, :, :3])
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
        values = self.columns.of_the_fields(rows)
        values[:, 0, 3] = np.nan_to_num(values[:, 0, 3])  # a run file of format 1 has no growth, nor a column for it
        self._largest = np.fmax(self._largest, np.fmax.reduce(np.abs(values[..., :3])))
        self._imbalances = np.fmax(
            self._imbalances, np.fmax.reduce(np.abs(values[..., 2] - values[..., 3] - self._first_totals))
        )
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
        """Of each field, at first and at last."""
        later = slice(len(COLUMNS) + 1, self.columns.first_measure, len(_OF_A_FIELD))
        return [self.first.rho_max, *self.first_row[later].tolist()], [
            self.last.rho_max,
            *self.last_row[later].tolist(),
        ]

    def drifts(self, volume: float, signed: Array) -> Array:
        """For each field, the most by which its total has missed its first one and its gains, over its largest total.
        The total of a `signed` field may cancel, so its largest value counts instead."""
        self._take_in()
        sizes = np.where(signed, volume * self._largest[:, :2].max(axis=1), self._largest[:, 2])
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

    def history(self) -> History:
        self._take_in()
        rows = np.vstack([*self._kept, self.last_row] if self.steps % self._stride else self._kept)
        return self.columns.history(rows)
