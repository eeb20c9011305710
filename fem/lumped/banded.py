"""The implicit step's system on an interval. It is banded, and sparse matrices would take longer to set up."""

import numpy as np

from ...base.types import Array, Indices, Mask, Operator
from ..compiling import compiled
from .graph import Graph

Pair = tuple[int, int]


class GraphBand:
    """A graph's band layout, with the fields of each node in turn. On a ring, nodes come from both ends at once."""

    def __init__(self, graph: Graph, fields: int) -> None:
        size = len(graph.volumes)
        self._ends = graph.edges.first, graph.edges.second
        rank = np.argsort(np.argsort(graph.points[:, 0]))
        if len(graph.edges.first) == size:
            rank = np.minimum(2 * rank, 2 * (size - rank) - 1)
        self._places = fields * rank + np.arange(fields)[:, None]
        self._reach = fields * (int(np.abs(rank[self._ends[0]] - rank[self._ends[1]]).max()) + 1) - 1

    def solver(self, diagonals: dict[Pair, Array], fluxes: dict[Pair, tuple[Array, Array]], held: Mask) -> Operator:
        """Factorise the system, and return its solver.

        `diagonals` and `fluxes` are keyed by the fields of row and column. A flux has its derivatives by the values at
        an edge's ends. What is `held`, as (field, node), does not change.
        """
        places, reach = self._places, self._reach
        band = np.zeros((places.size, 2 * reach + 1))
        for (row, column), values in diagonals.items():
            band[places[row], reach + column - row] += values
        for (row, column), slopes in fluxes.items():
            _add_flux(band, places[row], places[column], *self._ends, *slopes)
        band[places[held]] = np.arange(2 * reach + 1) == reach
        _factorise(band, reach)

        def solve(load: Array) -> Array:
            ordered = np.empty(load.size)
            ordered[places] = load
            _substitute(band, reach, ordered)
            return ordered[places]

        return solve


@compiled
def _add_flux(
    band: Array, rows: Indices, columns: Indices, first: Indices, second: Indices, by_first: Array, by_second: Array
) -> None:
    reach = band.shape[1] // 2
    for edge in range(len(first)):
        for node, sign in ((first[edge], 1.0), (second[edge], -1.0)):
            row = rows[node]
            band[row, reach + columns[first[edge]] - row] += sign * by_first[edge]
            band[row, reach + columns[second[edge]] - row] += sign * by_second[edge]


@compiled
def _factorise(band: Array, reach: int) -> None:
    """Factorise the band in place. Pivots from the diagonal keep an empty node's change exactly zero."""
    for pivot in range(len(band)):
        for below in range(1, min(reach, len(band) - 1 - pivot) + 1):
            factor = band[pivot + below, reach - below] = band[pivot + below, reach - below] / band[pivot, reach]
            for right in range(1, reach + 1 if factor else 0):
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
