"""The factors of a Jacobian that has a row and a column more for each constraint."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy  # SciPy loads scipy.linalg on first use.
from scipy import sparse
from scipy.sparse.linalg import splu

from ...base import SolveError
from ...base.types import Array, Indices
from ...model.steady.basis import Matrix

# A constraint's row is full, and would fill the factors if it were an early pivot. So it is scaled down to this.
_FAINT = 1e-7
# A pivot stays on the diagonal unless it is under this share of its column.
_PIVOT = 1e-3


class Bordered:
    def __init__(self, matrix: Matrix, columns: Array, rows: Array, sizes: Array, order: Indices) -> None:
        """`columns` and `rows` are (constraint, unknown). It solves for the unknowns over their `sizes`."""
        self._count = len(sizes)
        rows = rows * sizes
        of_the_border = _FAINT / np.abs(rows).max(axis=1)
        is_dense = isinstance(matrix, np.ndarray)
        scaled, scales = _equilibrated(matrix, sizes) if is_dense else _equilibrated_sparsely(matrix.tocoo(), sizes)
        self._scales = np.append(scales, of_the_border)
        columns = columns * scales
        columns = columns / np.abs(columns).max(axis=1, keepdims=True)
        rows = rows * of_the_border[:, None]
        self._solve = _dense(scaled, columns, rows) if is_dense else _sparse(scaled, columns, rows, order)

    def solve(self, loads: Array) -> Array:
        """`loads` are (unknown, load), with or without a row for each constraint. The multipliers are left out."""
        padded = np.zeros((len(self._scales), loads.shape[1]), loads.dtype)
        padded[: len(loads)] = loads * self._scales[: len(loads), None]
        return self._solve(padded)[: self._count]


def _equilibrated(matrix: Array, sizes: Array) -> tuple[Matrix, Array]:
    """Return the matrix with its columns multiplied by the sizes and its rows scaled, and the scales of the rows."""
    sums = np.abs(matrix) @ sizes
    # The row of a conserved mean is all round-off, and must stay small beside the other rows of its field.
    starts = np.flatnonzero(np.diff(sizes, prepend=0))
    of_the_field = np.maximum.reduceat(sums, starts).repeat(np.diff(starts, append=len(sizes)))
    scales = _inverses(np.maximum(sums, _FAINT * of_the_field))
    return matrix * sizes * scales[:, None], scales


def _equilibrated_sparsely(matrix: Matrix, sizes: Array) -> tuple[Matrix, Array]:
    entries = matrix.data * sizes[matrix.col]
    scales = _inverses(np.bincount(matrix.row, np.abs(entries), len(sizes)))
    return sparse.coo_array((entries * scales[matrix.row], (matrix.row, matrix.col)), matrix.shape), scales


def _inverses(sums: Array) -> Array:
    return 1 / np.where(sums > 0, sums, 1)


def _dense(matrix: Array, columns: Array, rows: Array) -> Callable[[Array], Array]:
    whole = np.block([[matrix, columns.T], [rows, np.zeros((len(rows), len(rows)))]])
    with warnings.catch_warnings(action="ignore"):  # A zero pivot gives a step that is not finite.
        factors = scipy.linalg.lu_factor(whole, overwrite_a=True, check_finite=False)
    return lambda loads: scipy.linalg.lu_solve(factors, loads, check_finite=False)


def _sparse(matrix: sparse.coo_array, columns: Array, rows: Array, order: Indices) -> Callable[[Array], Array]:
    count = len(order)
    order = np.append(order, count + np.arange(len(rows)))
    places = np.argsort(order)
    (constraint_of_a_row, along), (constraint_of_a_column, down) = np.nonzero(rows), np.nonzero(columns)
    entries = np.concatenate([matrix.data, rows[rows != 0], columns[columns != 0]])
    i = places[np.concatenate([matrix.row, count + constraint_of_a_row, down])]
    j = places[np.concatenate([matrix.col, along, count + constraint_of_a_column])]
    whole = sparse.csc_array((entries, (i, j)), shape=(len(order), len(order)))
    try:
        factors = splu(whole, "NATURAL", _PIVOT, options={"SymmetricMode": True})
    except RuntimeError:
        raise SolveError("the steady equations are singular here") from None
    return lambda loads: factors.solve(loads[order].astype(whole.dtype))[places]
