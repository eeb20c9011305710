"""Telling a blow-up from a peak that is only very high."""

import math
from dataclasses import dataclass

import numpy as np

from ...fem.guards import may_collapse
from ...model.solver import Solver
from ..result import Estimate
from .record import Record

DECADES = 6
# In a finite time, each decade of the peak takes a share of the time of the one before: a tenth if it is self-similar.
_LARGEST_SHARE = 0.5


@dataclass(frozen=True)
class BlowUp:
    time: Estimate
    place: list[float]

    def __str__(self) -> str:
        return f"blow-up at t = {self.time}, at ({', '.join(f'{x:.4g}' for x in self.place)})"


def blow_up_of(solver: Solver, record: Record) -> BlowUp | None:
    """Its error bar is only that of the way from here to infinity."""
    peak = record.last.rho_max
    if peak < 10**DECADES * record.first.rho_max:
        return None
    points, _, rho = solver.quadrature()
    # A law that stiffens at last would halt it.
    if not all(may_collapse(solver.model, peak * 1000**k, points.shape[1]) for k in range(4)):
        return None
    history = record.history()
    heights = np.maximum.accumulate(np.log10(history.rho_max))
    earlier, latest = np.diff(np.interp(math.log10(peak) - np.array([2, 1, 0]), heights, history.t))
    if not latest < _LARGEST_SHARE * earlier:
        return None
    rest = float(latest * latest / (earlier - latest))
    return BlowUp(Estimate(solver.t + rest, rest / 2), points[rho.argmax()].tolist())
