"""Banded LU of a block matrix on a line or a ring, where setting up sparse matrices would cost more than factors."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from ...base.types import Array, Operator
from .blocks import unsolvable


class Band:
    """The band layout of blocks that share one `pattern`. The unknowns are the fields of each node in turn."""

    def __init__(self, pattern: sparse.csr_array, fields: int) -> None:
        rank = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
        rows = rank.repeat(np.diff(pattern.indptr))
        columns = rank[pattern.indices]
        self._places = fields * rank + np.arange(fields)[:, None]
        self._reach = fields * (int(np.abs(rows - columns).max()) + 1) - 1
        self._diagonals = 2 * self._reach + fields * (rows - columns)
        self._columns = fields * columns

    def factorised(self, entries: Mapping[tuple[int, int], Array], units: Array) -> Operator:
        """Factorise the blocks. In their `units` the fields weigh alike, so no pivot depends on the user's units."""
        places, reach = self._places, self._reach
        band = np.zeros((3 * reach + 1, places.size), order="F")
        # Rows of very unequal size would mislead the pivoting.
        scales = np.ones(places.size)
        for (row, column), values in entries.items():
            band[self._diagonals + row - column, self._columns + column] = values * (units[column] / units[row])
        sizes = np.sqrt(np.abs(band[2 * reach]))
        np.divide(1, sizes, out=scales, where=sizes > 0)
        padded = np.concatenate([np.ones(2 * reach), scales, np.ones(reach)])
        band *= np.lib.stride_tricks.sliding_window_view(padded, places.size) * scales
        factors, pivots, failed = lapack.dgbtrf(band, reach, reach, overwrite_ab=True)
        if failed:
            return unsolvable

        def solve(load: Array) -> Array:
            ordered = np.empty(load.size)
            ordered[places] = load / units[:, None]
            return (scales * lapack.dgbtrs(factors, reach, reach, scales * ordered, pivots)[0])[places] * units[:, None]

        return solve
