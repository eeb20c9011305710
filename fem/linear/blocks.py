"""Solvers for a matrix of blocks, with one row and one column for each field. A failed solve gives NaN."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...base.types import Array, Operator
from .krylov import ConjugateResiduals

# With more Krylov directions than this, orthogonalising them would cost as much as a sweep.
_DIRECTIONS_KEPT = 30

Blocks = Mapping[tuple[int, int], Any]
"""Sparse matrices by row and column. Those off the diagonal may be missing."""


def unsolvable(load: Array) -> Array:
    return np.full_like(load, np.nan)


def by_factors(blocks: Blocks) -> Operator:
    """Factorise the whole matrix by sparse LU. Loads and solutions are (field, node)."""
    count = 1 + max(row for row, _ in blocks)
    rows = [[blocks.get((row, column)) for column in range(count)] for row in range(count)]
    solve = factorised(sparse.block_array(rows, format="csc"))
    return lambda load: solve(load.ravel()).reshape(load.shape)


def factorised(matrix: Any) -> Operator:
    try:
        # Pivots from the diagonal keep the ordering, and keep an empty node's change exactly zero.
        options = {"SymmetricMode": True}
        return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    except RuntimeError:  # A pivot was exactly zero.
        return unsolvable


def by_iteration(blocks: Blocks, inverses: Sequence[Operator], units: Array, tolerance: float) -> Operator:
    """Return a Krylov solver, preconditioned by a sweep through the `inverses` of the diagonal blocks.

    The sweep leaves a compact remainder. In their `units` the fields weigh alike.
    """
    count = len(inverses)
    size = blocks[0, 0].shape[0]
    by_row = [[(column, block) for (own, column), block in blocks.items() if own == row] for row in range(count)]

    def sweep(loads: Array) -> Array:
        found = np.empty((count, size))
        for row, entries in enumerate(by_row):
            found[row] = inverses[row](loads[row] - sum(block @ found[k] for k, block in entries if k < row))
        return (found / units[:, None]).ravel()

    def remainder(vector: Array) -> Array:
        values = vector.reshape(count, size) * units[:, None]
        return vector - sweep(np.array([sum(block @ values[k] for k, block in entries) for entries in by_row]))

    iteration = ConjugateResiduals(remainder, tolerance, _DIRECTIONS_KEPT)
    return lambda load: iteration(sweep(load)).reshape(count, size) * units[:, None]
