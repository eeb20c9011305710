"""The parts of a state that follow from the rest: the values at held walls, and the fields with τ = 0."""

from functools import cached_property

import numpy as np

from ...base import SolveError
from ...base.types import Array
from .equations import SeriesEquations
from .linear import Dampings, Linear

# The iteration has converged once a sweep changes each field by under this share of its size.
_PRECISION = 1e-11
_MOST_SWEEPS = 200
# Anderson's method mixes this many earlier sweeps.
_MEMORY = 12


class SeriesEquilibrium:
    def __init__(self, equations: SeriesEquations) -> None:
        system = equations.system
        self._equations = equations
        self.fields: list[int] = np.flatnonzero(system.taus == 0).tolist()
        self._floating = [k for k, field in enumerate(self.fields) if system.equations[field].loses_its_mean]
        self._takes_one_sweep = all(map(self._depends_on_no_other, self.fields))
        needs_a_grid = any(system.reactions.remainders[k] or system.derived_for([k]) for k in self.fields)
        self._is_on_the_modes = self._takes_one_sweep and not needs_a_grid

    @cached_property
    def _constant_dampings(self) -> Dampings:
        return self._equations.dampings(self._equations.constant_part)

    def _depends_on_no_other(self, field: int) -> bool:
        """Tell whether the field depends on no other field with τ = 0, and on itself only linearly."""
        system = self._equations.system
        sources = system.reactions.remainders[field], *(each.term for each in system.conditions(field))
        is_named = any(system.names[other] in each.names for each in sources if each for other in self.fields)
        is_coupled = any(system.reactions.matrix[field, other] for other in self.fields if other != field)
        return self._equations.fluxes[field].is_plain and not (is_named or is_coupled)

    def complete(self, state: Array, t: float) -> None:
        """Impose the held values and solve for the fields with τ = 0, in place. The state is the first guess."""
        equations = self._equations
        equations.walls.impose(state, t)
        if not self.fields:
            return
        if self._takes_one_sweep:
            state[self.fields] = self._sweep(state, t, equations.constant_part, self._constant_dampings)
            return
        linear = equations.linear_part(state, equations.on_the_grid(state, t).local)
        dampings = equations.dampings(linear)
        sizes = np.array([np.abs(state[field]).max() + equations.system.units[field] for field in self.fields])
        results, changes = list[Array](), list[Array]()
        for _ in range(_MOST_SWEEPS):
            result = self._sweep(state, t, linear, dampings)
            change = ((result - state[self.fields]).T / sizes).ravel()
            if not np.isfinite(change).all():
                break
            if np.abs(change).max() < _PRECISION:
                state[self.fields] = result
                return
            results, changes = [*results[-_MEMORY:], result], [*changes[-_MEMORY:], change]
            weights = np.linalg.lstsq(np.diff(changes, axis=0).T, change)[0]
            state[self.fields] = result - np.tensordot(weights, np.diff(results, axis=0), 1)
        names = " and ".join(equations.system.names[field] for field in self.fields)
        raise SolveError(f"no equilibrium of {names} was found")

    def _sweep(self, state: Array, t: float, linear: Linear, dampings: Dampings) -> Array:
        equations = self._equations
        grid = None if self._is_on_the_modes else equations.on_the_grid(state, t, self.fields)
        results = []
        for place, field in enumerate(self.fields):
            basis = dampings.bases[field]
            rates = dampings.rates[field].copy()
            rest = basis.amplitudes(equations.rest_of(field, state, grid, linear, t))
            if place in self._floating:
                rates.flat[0] = np.inf
            elif not rates.flat[0]:  # Nothing damps the mean as yet, so it takes a step of relaxation.
                rates.flat[0] = rates[rates > 0].min(initial=1.0)
                rest.flat[0] += rates.flat[0] * state[field].flat[0]
            result = basis.coefficients(rest / rates)
            results.append(result + equations.walls.lift(field, t)[0] if equations.walls.held[field] else result)
        return np.array(results)
