"""The full equations by finite elements. `pks.compare` sets the solver up from a case."""

from .galerkin.solver import Solver

__all__ = ["Solver"]
