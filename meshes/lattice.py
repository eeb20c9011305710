"""Values on straight cells, read off at the points of a rectangular lattice."""

from collections.abc import Sequence

import numpy as np

from ..base.types import Array, Indices, Operator
from . import simplex

_TRIALS_AT_ONCE = 1_000_000
# A point this far outside a cell, in barycentric coordinates, still belongs to it.
_SLACK = 1e-9


class LatticeSampler:
    def __init__(self, axes: Sequence[Array]) -> None:
        """The lattice has every combination of these ascending coordinates."""
        self._axes = axes
        self.shape = tuple(map(len, axes))
        self._known: tuple[Array, Indices, Operator] | None = None

    def on(self, points: Array, cells: Indices) -> Operator:
        """The operator that interpolates values at these points to the lattice, with NaN outside the cells.

        The operator for the last mesh is remembered.
        """
        if not (self._known and np.array_equal(points, self._known[0]) and np.array_equal(cells, self._known[1])):
            self._known = points, cells, self._made(points, cells)
        return self._known[2]

    def _made(self, points: Array, cells: Indices) -> Operator:
        """Build the interpolation by testing, for each cell, the lattice points in its bounding box."""
        low, high = points[cells].min(axis=1), points[cells].max(axis=1)
        low, high = (low - _SLACK * (high - low)).T, (high + _SLACK * (high - low)).T
        first = np.array([np.searchsorted(axis, own) for axis, own in zip(self._axes, low, strict=True)])
        spans = (
            np.array([np.searchsorted(axis, own, "right") for axis, own in zip(self._axes, high, strict=True)]) - first
        )
        trials = spans.prod(axis=0)
        tried = np.flatnonzero(trials)
        parts = np.array_split(tried, 1 + trials.sum() // _TRIALS_AT_ONCE)
        found = [self._inside(points, cells[part], first[:, part], spans[:, part]) for part in parts]
        places, corners, weights = map(np.concatenate, zip(*found, strict=True))

        def sample(values: Array) -> Array:
            sampled = np.full(self.shape, np.nan)
            sampled.flat[places] = (weights * values[corners]).sum(axis=1)
            return sampled

        return sample

    def _inside(self, points: Array, cells: Indices, first: Indices, spans: Indices) -> tuple[Indices, Indices, Array]:
        """The lattice points in these cells, each with its cell's corners and their weights."""
        trials = spans.prod(axis=0)
        corners = points[cells]
        owner = np.arange(len(cells)).repeat(trials)
        rest = np.arange(len(owner)) - (trials.cumsum() - trials)[owner]
        indices = []
        for start, span in zip(first, spans, strict=True):
            rest, offset = np.divmod(rest, span[owner])
            indices.append(start[owner] + offset)
        places = np.column_stack([axis[index] for axis, index in zip(self._axes, indices, strict=True)])
        inverse = simplex.inverse((corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0))
        weights = simplex.barycentric(np.einsum("dxn,nx->nd", inverse[..., owner], places - corners[owner, 0]))
        inside = (weights > -_SLACK).all(axis=1)
        return np.asarray(np.ravel_multi_index(indices, self.shape))[inside], cells[owner[inside]], weights[inside]
