"""The density along an interval or a radius, kept at evenly spread times for a picture of space and time."""

from typing import NamedTuple

import numpy as np

from ...base.types import Array
from ...model.states.solver import Solver

_MOST_TIMES = 1200


class Profile(NamedTuple):
    t: float
    x: Array
    rho: Array


class Profiles:
    """The profiles of a run in one dimension. In more dimensions none is kept.

    A run may end early, so the gaps between profiles widen only as the time goes by.
    """

    def __init__(self, solver: Solver, dimension: int) -> None:
        self.kept: list[Profile] = []
        self._gap = 0.0 if dimension == 1 else np.inf
        self.add(solver, is_last=True)

    def add(self, solver: Solver, is_last: bool = False) -> None:
        if self._gap == np.inf or not (is_last or solver.t >= self.kept[-1].t + self._gap):
            return
        if self.kept and self.kept[-1].t == solver.t:
            return
        points, _, rho = solver.quadrature()
        self.kept.append(Profile(solver.t, points[:, 0], rho.copy()))
        if len(self.kept) > _MOST_TIMES:
            self._gap = 2 * (solver.t - self.kept[0].t) / _MOST_TIMES
            self.kept = list({profile.t // self._gap: profile for profile in self.kept}.values())
