"""The linearly implicit step on the graph, with each field's total balanced to round-off."""

import numpy as np

from ...base.types import Array, Operator
from ..linear.definite import pinned
from ..linear.far import Corrected
from ..stepping.rosenbrock import Rate, Step, implicit_shift, rosenbrock_step
from .banded import GraphBand, Pair
from .equations import LumpedEquations
from .jacobian import LumpedJacobian, as_matrices
from .linear import block_solver

# The linear solve gives only a change of the state, which is small, so this relative tolerance can be loose.
_ITERATIVE_TOLERANCE = 1e-5


class ImplicitStep:
    def __init__(self, equations: LumpedEquations) -> None:
        self._equations = equations
        self._dimension = equations.graph.points.shape[1]
        self._band = GraphBand(equations.graph, len(equations.system.equations)) if self._dimension == 1 else None

    def __call__(self, state: Array, rate: Rate, dt: float, t: float = 0.0) -> Step:
        equations = self._equations
        shift = implicit_shift(dt)
        system, volumes, free = equations.system, equations.volumes, ~equations.walls.held
        equations.fill(state, t, equations.nodal, range(len(state)))
        jacobian = LumpedJacobian(equations, state, t)
        reactions, fluxes = jacobian.reactions(range(len(state))), jacobian.fluxes(range(len(state)))
        solve = self._solver(shift, reactions, fluxes)
        far = equations.far_part(state, t, [*range(len(state))]) if system.derived else None
        if far:
            sizes = system.sizes_of(state)[:, None]
            solve = Corrected(solve, far, sizes, _ITERATIVE_TOLERANCE)
        gain_slopes = self._gain_slopes(reactions, fluxes)
        weights = system.taus[:, None] * volumes * free
        spread = (np.abs(state) + 1e-300) * free * (system.taus > 0)[:, None]
        spread /= np.maximum(spread @ volumes, 1e-300)[:, None]

        def conserving(load: Rate) -> Rate:
            change, gains = solve(weights * load.values), load.gains.copy()
            for (row, column), slope in gain_slopes.items():
                gains[row] += slope @ change[column]
            if far:
                gains += np.divide(far(change).sum(axis=1), system.taus, np.zeros(len(gains)), where=system.taus > 0)
            gains /= shift
            # The gains are the exact solution's totals. The linear solver's error in them is taken out where the field
            # is.
            change -= (change @ volumes - gains)[:, None] * spread
            return Rate(change, gains)

        return rosenbrock_step(equations.rate, conserving, state, rate, t, dt, "t" in system.named)

    def _solver(self, shift: float, reactions: dict[Pair, Array | float], fluxes: dict[Pair, tuple]) -> Operator:
        """Return a solver for the matrix τ A shift − J."""
        equations = self._equations
        system, volumes, held = equations.system, equations.volumes, equations.walls.held
        diagonals = {pair: -slope * volumes for pair, slope in reactions.items()}
        for field, tau in enumerate(system.taus):
            diagonals[field, field] = diagonals.get((field, field), 0.0) + tau * shift * volumes
        floating = [field for field in range(len(held)) if not (diagonals[field, field].any() or held[field].any())]
        if self._band and not floating:
            return self._band.solver(diagonals, fluxes, held)
        blocks = as_matrices(equations.graph, diagonals, fluxes, held)
        blocks |= {(field, field): pinned(blocks[field, field]) for field in floating}
        return block_solver(blocks, self._dimension, system.units, _ITERATIVE_TOLERANCE)

    def _gain_slopes(self, reactions: dict[Pair, Array | float], fluxes: dict[Pair, tuple]) -> dict[Pair, Array]:
        """The derivatives of what the totals gain: by reactions, and along the edges that leave a held node."""
        equations = self._equations
        held, edges, taus = equations.walls.held, equations.graph.edges, equations.system.taus
        slopes = {pair: slope * equations.volumes * ~held[pair[0]] for pair, slope in reactions.items()}
        for (row, column), (by_first, by_second) in fluxes.items():
            if held[row].any():
                inward = 1.0 * held[row, edges.first] - held[row, edges.second]
                along = np.bincount(edges.first, inward * by_first, equations.size)
                along += np.bincount(edges.second, inward * by_second, equations.size)
                slopes[row, column] = slopes.get((row, column), 0.0) + along
        return {(row, column): slope / taus[row] for (row, column), slope in slopes.items() if taus[row]}
