"""Compiled loops over a symmetric sparse matrix, of which only the lower triangle is stored.

Their speed is that of memory. So each reads the entries once and in order, and uses them for both triangles.
"""

from typing import NamedTuple

import numpy as np

from ...base.types import Array, Indices
from ..compiling import compiled


class Triangle(NamedTuple):
    """The entries below the diagonal by rows, and the diagonal. Unsigned indices need no test for their sign."""

    starts: Indices
    columns: Indices
    entries: Array
    diagonal: Array


@compiled
def multiply(first: int, last: int, matrix: Triangle, vector: Array, out: Array) -> None:
    """Add to `out` the product of `vector` with these rows and their mirror images in the upper triangle."""
    starts, columns, entries, diagonal = matrix
    for row in range(first, last):
        own = vector[row]
        total = diagonal[row] * own
        for entry in range(starts[row], starts[row + 1]):
            total += entries[entry] * vector[columns[entry]]
            out[columns[entry]] += entries[entry] * own
        out[row] += total


@compiled
def relax(first: int, last: int, step: int, matrix: Triangle, load: Array, solution: Array, upper: Array) -> None:
    """Do a Gauss–Seidel sweep in place: forwards from zero if `step` is 1, and backwards if it is −1.

    `upper` gathers the product of the upper triangle with the new solution.
    """
    starts, columns, entries, diagonal = matrix
    for count in range(last - first):
        row = first + count if step > 0 else last - 1 - count
        length = np.int64(starts[row + 1]) - np.int64(starts[row])
        head = np.int64(starts[row]) + (0 if step > 0 else length - 1)
        total = 0.0
        for k in range(length):
            entry = np.uint64(head + step * k)
            total += entries[entry] * solution[columns[entry]]
        own = solution[row] = (load[row] - upper[row] - total) / diagonal[row]
        for entry in range(starts[row], starts[row + 1]):
            upper[columns[entry]] += entries[entry] * own
