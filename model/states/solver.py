"""The interface of a solver, which advances, shows its solution and saves itself."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...base.types import Array, Indices
from .aggregates import Relief
from .solution import Fields, Solution, first_two


class Diagnostics(NamedTuple):
    """The record of the first field that is kept at every step.

    W and its dissipation are NaN for a model that has none.
    """

    t: float
    W_excess: float
    dissipation: float
    mass: float
    rho_min: float
    rho_max: float
    spread: float
    """The root mean square of ρ less its mean."""


DIAGNOSTICS = Diagnostics._fields


def column(rows: Array, name: str) -> Array:
    """Take the named column from rows that begin with the `DIAGNOSTICS`."""
    return rows[..., DIAGNOSTICS.index(name)]


class Solver(ABC):
    """A scheme provides the abstract members. The others are views of its solution."""

    scheme: str
    t: float
    gained: Array
    """The amounts that reactions and walls added to each total in the last steps, as (step, field).

    They come from the scheme's own integral, and are NaN where it keeps no such account.
    """
    adapts = False
    """Whether the mesh adapts to the solution."""
    W_remesh = math.nan
    """The change in W from a change of mesh before the last step. It is NaN if the mesh stayed the same."""

    @property
    @abstractmethod
    def latest(self) -> Diagnostics:
        """The diagnostics of the present state."""

    @abstractmethod
    def advance(self, until: float) -> Array:
        """Take one step or more, never past `until`, and return a row of `DIAGNOSTICS` for each."""

    @abstractmethod
    def solution(self) -> Solution: ...

    @abstractmethod
    def checkpoint(self) -> Array:
        """An array of all that `restore` needs, beginning with the time. Its length changes only with the mesh."""

    @abstractmethod
    def restore(self, checkpoint: Array) -> None: ...

    def fields(self) -> Fields:
        return self.solution().fields()

    def sample(self, points: Array) -> tuple[Array, Array]:
        """The first two fields at any points of the domain."""
        return first_two(self.solution().sample(points))

    def extremes(self) -> tuple[float, float]:
        """The least and greatest value of the first field, the wall included."""
        lowest, highest = self.solution().extremes()[0].tolist()
        return lowest, highest

    def quadrature(self) -> tuple[Array, Array, Array]:
        """Points, weights and the first field, for integrating it against other functions."""
        solution = self.solution()
        return solution.points, solution.weights, solution.values[0]

    def summits(self) -> tuple[Relief, Indices]:
        return self.solution().summits()

    def trouble(self) -> str | None:
        return self.solution().trouble()

    def has_a_narrow_peak(self) -> bool:
        return self.solution().has_a_narrow_peak()

    def diagnostics(self) -> Array:
        """Return `latest` as a row."""
        return np.array(self.latest)
