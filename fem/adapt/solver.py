"""Any finite-element scheme on a mesh that follows the solution."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.types import Array, Indices
from ...meshes import Mesh
from ...meshes.refining.bisection import Bisection, replayed
from ...model.states.solution import Solution
from ...model.states.solver import Diagnostics, Solver
from ..stepping.schedule import Remesh, TakenStep

_MOST_ROUNDS_AT_THE_START = 24


class Adaptation(ABC):
    """The methods that a scheme must add to adapt its mesh.

    Sizes are edge lengths on the present bisection. They are None if that mesh will do.
    """

    base: Mesh
    """The coarsest mesh that is used."""
    root: Mesh
    """The coarsest mesh, in the form in which it is bisected."""
    solver: Any
    """The scheme's `Solver` on the present mesh."""

    @abstractmethod
    def lay_out(self, bisection: Bisection) -> Array | None:
        """Put the start on this mesh, and return the sizes that it asks for."""

    @abstractmethod
    def begin(self) -> None:
        """Make the solver, from the start as it was last laid out."""

    @abstractmethod
    def resume(self, bisection: Bisection, checkpoint: Array) -> None: ...

    @abstractmethod
    def sizes(self) -> Array | None:
        """Return the sizes that the solver's present state asks for."""

    @abstractmethod
    def move(self, bisection: Bisection, origins: Indices) -> None:
        """Carry the solver over to a new mesh. `origins` are its vertices' numbers in the present mesh, or −1."""

    def resized(self, bisection: Bisection, sizes: Array) -> tuple[Bisection, Indices]:
        """Refine and coarsen the bisection to these sizes, which by default are given at the vertices."""
        return bisection.resized(sizes)

    def solution(self) -> Solution:
        return self.solver.solution()


class AdaptiveSolver(Solver):
    adapts = True

    def __init__(self, adaptation: Adaptation, first: Bisection | None = None) -> None:
        """Begin on the `first` mesh if it is given, and otherwise find one that suits the start."""
        self.adaptation = adaptation
        self._bisection = first or Bisection.of(adaptation.root)
        sizes = adaptation.lay_out(self._bisection)
        for _ in range(0 if first else _MOST_ROUNDS_AT_THE_START):
            if sizes is None:
                break
            self._bisection = adaptation.resized(self._bisection, sizes)[0]
            sizes = adaptation.lay_out(self._bisection)
        self._remesh: Remesh | None = None
        adaptation.begin()
        self.scheme = adaptation.solver.scheme
        self.gained = adaptation.solver.gained

    @property
    def t(self) -> float:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.adaptation.solver.t

    @property
    def latest(self) -> Diagnostics:
        return self.adaptation.solver.latest

    def advance(self, until: float) -> Array:
        self.W_remesh = math.nan
        self._remesh = None
        if (sizes := self.adaptation.sizes()) is not None:
            before = self.latest.W_excess
            self._remesh = Remesh(*self.adaptation.resized(self._bisection, sizes))
            self._move(self._remesh)
            self.W_remesh = 0.0 if math.isnan(before) else self.latest.W_excess - before
        rows = self.adaptation.solver.advance(until)
        self.gained = self.adaptation.solver.gained
        return rows

    def _move(self, remesh: Remesh) -> None:
        self._bisection = remesh.bisection
        self.adaptation.move(*remesh)

    @property
    def bisection(self) -> Bisection:
        return self._bisection

    @property
    def taken(self) -> TakenStep:
        return replace(self.adaptation.solver.taken, remesh=self._remesh)

    def repeat(self, step: TakenStep) -> None:
        if step.remesh:
            self._move(step.remesh)
        self.adaptation.solver.repeat(step)

    def solution(self) -> Solution:
        return self.adaptation.solution()

    def checkpoint(self) -> Array:
        """The checkpoint's last number is unused, and keeps the layout of run files of format 2."""
        parents = self._bisection.parents
        return np.concatenate([self.adaptation.solver.checkpoint(), parents.ravel(), [len(parents), 0]])

    def restore(self, checkpoint: Array) -> None:
        count = int(checkpoint[-2])
        own, parents = np.split(checkpoint[:-2], [-2 * count])
        self._bisection = replayed(self._bisection.base, parents.astype(np.intp).reshape(-1, 2))
        self.adaptation.resume(self._bisection, own)
