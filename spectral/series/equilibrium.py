"""The fields with τ = 0, which follow from the others."""

import numpy as np

from ...base import SolveError
from ...base.types import Array
from .equations import Equations, Linear

_PRECISION, _MOST_SWEEPS = 1e-11, 200
# Anderson's method mixes this many earlier sweeps.
_MEMORY = 12


class Equilibrium:
    def __init__(self, equations: Equations) -> None:
        system = equations.system
        self._equations = equations
        self.fields: list[int] = np.flatnonzero(system.taus == 0).tolist()
        self._floating = [k for k, field in enumerate(self.fields) if system.equations[field].loses_its_mean]
        self._takes_one_sweep = all(map(self._depends_on_no_other, self.fields))
        self._is_on_the_modes = self._takes_one_sweep and not any(system.reactions.remainders[k] for k in self.fields)

    def _depends_on_no_other(self, field: int) -> bool:
        """Of those with τ = 0, and on itself only linearly."""
        system = self._equations.system
        remainder = system.reactions.remainders[field]
        is_named = remainder and any(system.names[other] in remainder.names for other in self.fields)
        is_coupled = any(system.reactions.matrix[field, other] for other in self.fields if other != field)
        return self._equations.fluxes[field].is_plain and not (is_named or is_coupled)

    def complete(self, state: Array, t: float) -> None:
        """In place. What the state holds of these fields is the first guess."""
        if not self.fields:
            return
        equations = self._equations
        if self._takes_one_sweep:
            state[self.fields] = self._sweep(state, t, equations.constant_part)
            return
        linear = equations.linear_part(equations.on_the_grid(state, t).local)
        sizes = np.array([np.abs(state[field]).max() + equations.system.units[field] for field in self.fields])
        results, changes = list[Array](), list[Array]()
        for _ in range(_MOST_SWEEPS):
            result = self._sweep(state, t, linear)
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

    def _sweep(self, state: Array, t: float, linear: Linear) -> Array:
        equations, modes = self._equations, self._equations.modes
        grid = None if self._is_on_the_modes else equations.on_the_grid(state, t, self.fields)
        results = []
        for place, field in enumerate(self.fields):
            dampings = linear.diffusions[field] * modes.eigenvalues + linear.decays[field]
            rest = equations.rest_of(field, state, grid, linear)
            if place in self._floating:
                dampings.flat[0] = np.inf
            elif not dampings.flat[0]:  # nothing damps the mean as yet, so it takes a step of relaxation
                dampings.flat[0] = dampings[dampings > 0].min(initial=1.0)
                rest.flat[0] += dampings.flat[0] * state[field].flat[0]
            results.append(rest / dampings)
        return np.array(results)
