"""The Galerkin system for studies in which Euler's step limit would make a run take too long."""

from typing import Any

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ...meshes.geometry import Disk
from ...model import Model, Start
from ...model.cases.sections import SpectralSettings
from . import stiffness
from .euler import Solver


class BudgetedSolver(Solver):
    """A solver that takes about `budget` Euler steps, and goes on by an implicit method on the same equations."""

    def __init__(self, model: Model, disk: Disk, start: Start, settings: SpectralSettings, budget: float) -> None:
        super().__init__(model, disk, start, settings)
        self._budget = budget
        self._until = None
        self._steps = iter(())
        self.went_implicit = False

    def __getstate__(self) -> dict[str, Any]:
        """The implicit method's steps cannot be pickled, and begin again."""
        return vars(self) | {"_until": None, "_steps": iter(())}

    def advance(self, until: float) -> Array:
        if self._budget > 0:
            rows = super().advance(min(until, self.t + self.dt * (self._budget + 1)))
            self._budget -= len(rows)
            return rows
        if until != self._until:
            self._until, self._steps = until, stiffness.implicit_steps(self.system, self.state, self.t, until, 1e-7)
        self.went_implicit = True
        t, state = next(self._steps)
        with np.errstate(all="ignore"):
            rows = self.system.diagnostics(np.array([t]), state[None])
        if not self.system.are_finite(rows):
            raise SolveError(f"after t = {self.t:.6g} {stiffness.BREAKDOWN}")
        self._move_to(t, state[None])
        return rows
