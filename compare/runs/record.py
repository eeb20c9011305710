"""What is kept of a run's steps, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...model.solver import DIAGNOSTICS, Solver

COLUMNS = (*DIAGNOSTICS, "aggregates")
_MOST_ROWS = 20_000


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
    """The root mean square of ρ − ρ0."""
    aggregates: Array
    """Their number. NaN in a run file of format 1."""


def with_counts(solver: Solver, rows: Array, count_before: float = 0) -> Array:
    """Rows of `COLUMNS`, from those that led to the solver's state. Of several steps only the last is counted."""
    counted = np.zeros((len(rows), len(COLUMNS)))
    counted[:, :-1] = rows
    _, _, _, _, rho_min, rho_max, _ = rows.T
    if (uneven := rho_max > 2 * rho_min).any():
        counted[uneven, -1] = len(solver.summits()[1]) if uneven[-1] else count_before
    return counted


class Record:
    """The worst values are taken over every step, whatever is thinned out of the history."""

    def __init__(self, first: Array) -> None:
        self.steps, self.first, self.last = 0, first, first
        self.lowest_density, self.mass_drift, self.W_rise = float(first[4]), 0.0, 0.0
        self.W_rise_while_positive = 0.0
        self._kept, self._count, self._stride, self._W = [first[None]], 1, 1, first[1]
        self._waiting: list[Array] = []

    def add(self, rows: Array) -> None:
        """Single rows wait to be taken in together, which is cheaper. `history` takes in what is left."""
        if len(rows):
            self._waiting.append(rows)
            self.last = rows[-1]
        if len(rows) > 1 or len(self._waiting) >= 500:
            self._take_in()

    def _take_in(self) -> None:
        if not self._waiting:
            return
        rows, self._waiting = np.vstack(self._waiting), []
        _, W, _, mass, rho_min, *_ = rows.T
        rises = W - np.concatenate([[self._W], W[:-1]])
        self.W_rise = max(self.W_rise, float(rises.max()))
        self.W_rise_while_positive = max(self.W_rise_while_positive, float((rises * (rho_min >= 0)).max()))
        self.mass_drift = max(self.mass_drift, float(np.abs(mass / self.first[3] - 1).max()))
        self.lowest_density = min(self.lowest_density, float(rho_min.min()))
        kept = rows[-(self.steps + 1) % self._stride :: self._stride]
        self.steps, self._W = self.steps + len(rows), W[-1]
        if len(kept):
            self._kept.append(kept.copy())
            self._count += len(kept)
        if self._count > _MOST_ROWS:
            self._kept, self._stride = [np.vstack(self._kept)[::2].copy()], 2 * self._stride
            self._count = len(self._kept[0])

    def history(self) -> History:
        self._take_in()
        rows = np.vstack([*self._kept, self.last] if self.steps % self._stride else self._kept)
        return History(**dict(zip(COLUMNS, rows.T, strict=True)))
