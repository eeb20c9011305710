"""The choice of solver for the lumped scheme's linear systems, and its cost."""

from functools import cache

import numpy as np

from ...base.types import Array, Operator
from ..linear.blocks import Blocks, by_factors, by_iteration, factorised
from ..linear.choice import Use, factors_win

# The factors of all fields together cost as the cube of their number, so beyond this each gets its own.
_MOST_COUPLED = 3
# With τ = 0 each explicit stage solves for an equilibrium, and is this many times as dear, by dimension.
_WITH_AN_EQUILIBRIUM = {1: 3, 2: 15, 3: 60}


def cost_in_stages(nodes: int, dimension: int, has_an_equilibrium: bool) -> float:
    """Return an implicit step's cost, by a fit to measurements.

    No clock is read, so all machines take the same steps.
    """
    cost = min({1: 25, 2: 10 * nodes**0.45, 3: 2 * nodes**0.75}[dimension], 1000)
    return cost / _WITH_AN_EQUILIBRIUM[dimension] if has_an_equilibrium else cost


def block_solver(blocks: Blocks, dimension: int, units: Array, tolerance: float) -> Operator:
    diagonal = [blocks[field, field] for field in range(len(units))]
    if not factors_win(Use.LUMPED, diagonal[0].shape[0], dimension):
        from ..linear.multigrid import classical_cycle  # pyamg is slow to import.

        inverses = [classical_cycle(block) if block.nnz > block.shape[0] else factorised(block) for block in diagonal]
        return by_iteration(blocks, inverses, units, tolerance)
    if len(units) <= _MOST_COUPLED or dimension == 1:
        return by_factors(blocks)
    iterate = by_iteration(blocks, [*map(factorised, diagonal)], units, tolerance)
    together = cache(lambda: by_factors(blocks))

    def solve(load: Array) -> Array:
        """Iterate, but factorise all fields together once stiff reactions tie them too tightly for a sweep."""
        found = None if together.cache_info().currsize else iterate(load)
        return together()(load) if found is None or np.isnan(found).any() else found

    return solve
