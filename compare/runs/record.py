"""What is kept of a run's steps, in bounded memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.types import Array
from ...model.solver import DIAGNOSTICS, Solver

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

    def leading_integral(self) -> tuple[str, Array]:
        """By name, what best sums up the state: W, or else the mass if that changes, or else the spread."""
        name = "W_excess" if np.isfinite(self.W_excess[0]) else "mass" if np.any(self.grown) else "spread"
        return name, getattr(self, name)


def in_full(solver: Solver, rows: Array, before: Row | None = None) -> Array:
    """Rows of `COLUMNS`, from those that led to the solver's state. Of several steps only the last is counted."""
    full, own = np.empty((len(rows), len(COLUMNS))), len(DIAGNOSTICS)
    full[:, :own] = rows
    columns = History(*full.T)
    columns.unknowns[:], columns.W_remesh[:], columns.aggregates[:] = solver.unknowns, solver.W_remesh, 0
    columns.grown[:] = before.grown + np.cumsum(solver.grown) if before and solver.model.kinetics.growth else 0
    if (uneven := columns.rho_max > 2 * columns.rho_min).any():
        columns.aggregates[uneven] = len(solver.summits()[1]) if uneven[-1] else before.aggregates if before else 0
    return full


def first_row(solver: Solver) -> Array:
    return in_full(solver, np.array([solver.latest]))[0]


class Record:
    """The worst values are taken over every step, whatever is thinned out of the history. Those of W are NaN if the
    model has none."""

    def __init__(self, first: Array) -> None:
        self.first = self.last = Row(*first.tolist())
        self.steps, self.lowest_density, self.mass_drift = 0, self.first.rho_min, 0.0
        self._most_mass, self.W_rise = self.first.mass, 0 * abs(self.first.W_excess)
        self._remeshed: list[tuple[float, float]] = []
        self.W_rise_while_positive = 0.0
        self._kept, self._count, self._stride, self._W = [first[None]], 1, 1, self.first.W_excess
        self._waiting: list[Array] = []

    def add(self, rows: Array) -> None:
        """Single rows wait to be taken in together, which is cheaper. `history` takes in what is left."""
        if len(rows):
            self._waiting.append(rows)
            self.last = Row(*rows[-1].tolist())
        if len(rows) > 1 or len(self._waiting) >= _MOST_WAITING:
            self._take_in()

    def _take_in(self) -> None:
        if not self._waiting:
            return
        rows, self._waiting = np.vstack(self._waiting), []
        new = History(*rows.T)
        W, W_remesh = new.W_excess, new.W_remesh
        before, remeshed = np.concatenate([[self._W], W[:-1]]), np.isfinite(W_remesh)
        rises = W - (before + np.where(remeshed, W_remesh, 0))
        self._remeshed += zip(before[remeshed].tolist(), W_remesh[remeshed].tolist(), strict=True)
        self.W_rise = max(self.W_rise, float(rises.max()))
        self.W_rise_while_positive = max(self.W_rise_while_positive, float((rises * (new.rho_min >= 0)).max()))
        self._most_mass = max(self._most_mass, float(new.mass.max()))
        drift = np.abs(new.mass - np.nan_to_num(new.grown) - self.first.mass).max() / self._most_mass
        self.mass_drift = max(self.mass_drift, float(drift))
        self.lowest_density = min(self.lowest_density, float(new.rho_min.min()))
        self._keep(rows[-(self.steps + 1) % self._stride :: self._stride])
        self.steps, self._W = self.steps + len(rows), W[-1]

    def _keep(self, kept: Array) -> None:
        if len(kept):
            self._kept.append(kept.copy())
            self._count += len(kept)
        if self._count > _MOST_ROWS:
            self._kept, self._stride = [np.vstack(self._kept)[::2].copy()], 2 * self._stride
            self._count = len(self._kept[0])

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
        rows = np.vstack([*self._kept, self.last] if self.steps % self._stride else self._kept)
        return History(*rows.T)
