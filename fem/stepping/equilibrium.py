"""Newton's method for the fields with τ = 0, which are at equilibrium with the others at every instant."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from ...base import SolveError
from ...base.types import Array, Operator
from ...base.words import listed

_MOST_ITERATIONS = 60
# Factors are kept while each iteration leaves less than this share of the change.
_QUICK = 0.1


class ChordNewton(ABC):
    """Newton's method with factors that last while it converges quickly, also from one state to the next."""

    def __init__(self, names: Sequence[str], precision: float, is_linear: bool) -> None:
        """Linear equations have one Jacobian for good."""
        self._names = names
        self._precision = precision
        self._is_linear = is_linear
        self._solve: Operator | None = None

    def __getstate__(self) -> dict[str, object]:
        """Factors cannot be pickled."""
        return {**vars(self), "_solve": None}

    @abstractmethod
    def _residual(self, state: Array, t: float) -> Array: ...

    @abstractmethod
    def _factorised(self, state: Array, t: float) -> Operator:
        """Return the solve that takes a residual to its correction, at the state whose residual was taken last."""

    @abstractmethod
    def _apply(self, state: Array, change: Array) -> float:
        """Apply a change to the state in place, and return the relative error that may be left."""

    def settle(self, state: Array, t: float) -> None:
        """Bring the fields with τ = 0 to equilibrium, in place. Their values in `state` are the first guess."""
        last = math.inf
        for _ in range(_MOST_ITERATIONS):
            residual = self._residual(state, t)
            self._solve = self._solve or self._factorised(state, t)
            size = self._apply(state, self._solve(residual))
            if size <= self._precision:
                return
            if not math.isfinite(size):
                break
            if not (self._is_linear or size < _QUICK * last):
                self._solve = None
            last = size
        self._solve = None
        raise SolveError(f"with tau = 0, no equilibrium of {listed(self._names)} is found")
