"""The implicit step's system on an interval. It is banded, and sparse matrices would take longer to set up."""

import numpy as np

from ...base.types import Array, Operator
from .compiling import compiled
from .graph import Graph


class Band:
    """The unknowns are ρ and c of each node in turn. On a ring, nodes are taken from both ends at once."""

    def __init__(self, graph: Graph) -> None:
        size, self._ends = len(graph.volumes), (graph.edges.first, graph.edges.second)
        rank = np.argsort(np.argsort(graph.points[:, 0]))
        if len(graph.edges.first) == size:
            rank = np.minimum(2 * rank, 2 * (size - rank) - 1)
        self._places = 2 * rank + np.arange(2)[:, None]
        self._reach = 2 * int(np.abs(rank[self._ends[0]] - rank[self._ends[1]]).max()) + 1

    def solver(self, diagonals: list[list[Array]], fluxes: dict[tuple[int, int], tuple[Array, Array]]) -> Operator:
        """Both are by the fields of row and column. A flux has its derivatives by the values at an edge's ends."""
        places, reach, (i, j) = self._places, self._reach, self._ends
        entries = [(places[row], places[column], diagonals[row][column]) for row, column in np.ndindex(2, 2)]
        for (row, column), slopes in fluxes.items():
            for end, slope in zip((i, j), slopes, strict=True):
                entries += [(places[row, i], places[column, end], slope), (places[row, j], places[column, end], -slope)]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        width = 2 * reach + 1
        band = np.bincount(rows * width + reach + columns - rows, values, places.size * width).reshape(-1, width)
        _factorise(band, reach)

        def solve(load: Array) -> Array:
            ordered = np.empty(load.size)
            ordered[places] = load
            _substitute(band, reach, ordered)
            return ordered[places]

        return solve


@compiled
def _factorise(band: Array, reach: int) -> None:
    """Pivots from the diagonal keep an empty node's change exactly zero."""
    for pivot in range(len(band)):
        for below in range(1, min(reach, len(band) - 1 - pivot) + 1):
            factor = band[pivot + below, reach - below] = band[pivot + below, reach - below] / band[pivot, reach]
            for right in range(1, reach + 1):
                band[pivot + below, reach - below + right] -= factor * band[pivot, reach + right]


@compiled
def _substitute(band: Array, reach: int, values: Array) -> None:
    for row in range(len(band)):
        for left in range(1, min(reach, row) + 1):
            values[row] -= band[row, reach - left] * values[row - left]
    for row in range(len(band) - 1, -1, -1):
        for right in range(1, min(reach, len(band) - 1 - row) + 1):
            values[row] -= band[row, reach + right] * values[row + right]
        values[row] /= band[row, reach]
