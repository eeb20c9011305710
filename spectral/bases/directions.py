"""The data that polynomials need and waves do not: their values at the walls, and their Laplacian's eigenvectors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.types import Array, Operator
from .axes import along

HELD = np.inf
"""A side with a Dirichlet boundary condition has this leak (Robin coefficient)."""
# A direction keeps the eigenvectors of this many sets of boundary conditions.
_REMEMBERED = 12


@dataclass(frozen=True, eq=False)
class Direction:
    """One axis of the coefficients, along which the modes are polynomials with a mean square of 1.

    On a disk its arrays have a leading axis for p, since each p has its own polynomials.
    """

    root: Array
    """These are the slopes at the nodes, weighted so that rootᵀ root is the stiffness matrix."""
    ends: tuple[Array, ...]
    """The modes have these values at each of the direction's walls."""
    area: float
    """This is the area of each wall, divided by the volume."""

    @cached_property
    def stiffness(self) -> Array:
        return self.root.mT @ self.root

    @cached_property
    def _known(self) -> dict[tuple[float, ...], tuple[Array, Array]]:
        return {}

    def eigenvectors(self, leaks: tuple[float, ...]) -> tuple[Array, Array]:
        """The ascending eigenvalues of −∇², and its eigenvectors as rows, under Robin boundary conditions.

        The outward slope at each wall is −leak × value. A held (Dirichlet) wall takes one vector away, and leaves a row
        of zeros.
        """
        if leaks not in self._known:
            if len(self._known) == _REMEMBERED:
                self._known.clear()
            self._known[leaks] = self._eigenvectors(leaks)
        return self._known[leaks]

    def _eigenvectors(self, leaks: tuple[float, ...]) -> tuple[Array, Array]:
        walls = [(leak, end[..., None, :]) for leak, end in zip(leaks, self.ends, strict=True)]
        held = [end for leak, end in walls if leak == HELD]
        root = np.concatenate([self.root, *(np.sqrt(leak * self.area) * end for leak, end in walls if leak < HELD)], -2)
        free = np.linalg.svd(np.concatenate(held, -2))[2][..., len(held) :, :] if held else np.eye(root.shape[-1])
        # The singular values of the root span half as many decades as the eigenvalues, so the small ones stay exact.
        _, roots, vectors = np.linalg.svd(root @ free.mT, full_matrices=False)
        values = np.concatenate([roots[..., ::-1], roots[..., : len(held)]], -1) ** 2
        vectors = (vectors @ free)[..., ::-1, :]
        vectors = np.concatenate([vectors, 0 * vectors[..., : len(held), :]], -2)
        if not any(leaks):  # The constant is made exact, so that round-off touches no total.
            first = (0,) * (values.ndim - 1)
            vectors[*first, 0] = vectors[*first, :, 0] = values[*first, 0] = 0
            vectors[*first, 0, 0] = 1
        return values, vectors


def applied(matrix: Array, coefficients: Array, axis: int) -> Array:
    """Apply a matrix of a `Direction` along this axis of the coefficients."""
    return coefficients @ matrix.mT if matrix.ndim == 3 else along(matrix, coefficients, axis)


def laid_along(vector: Array, axis: int, dimensions: int) -> Array:
    """Reshape a vector of a `Direction` so that it broadcasts to the coefficients."""
    return vector[:, None] if vector.ndim == 2 else vector.reshape(-1, *[1] * (dimensions - axis - 1))


@dataclass(frozen=True, eq=False)
class Side:
    """A wall at the end of a direction. Its arrays keep that axis, with the length 1."""

    axis: int
    end: int
    """This is the side's index in the direction's `ends`."""
    heights: Array
    """The modes have these values at the wall. They broadcast to the coefficients."""
    area: float
    """This is the area of the wall, divided by the volume."""
    coordinates: list[Array]
    """These are x, y and z on the wall's grid."""
    synthesis: Operator
    """This operator takes the coefficients along the wall to the values on its grid."""
    analysis: Operator

    @cached_property
    def grid(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(each.shape for each in self.coordinates))

    @cached_property
    def points(self) -> Array:
        return np.column_stack([np.broadcast_to(each, self.grid).ravel() for each in self.coordinates])

    def trace(self, coefficients: Array) -> Array:
        """The coefficients along the wall."""
        return (coefficients * self.heights).sum(self.axis, keepdims=True)

    def values(self, coefficients: Array) -> Array:
        return self.synthesis(self.trace(coefficients))

    def load(self, influx: Array) -> Array:
        """The coefficients of the source that an influx on the wall's grid amounts to."""
        return self.area * self.heights * self.analysis(influx)


class Eigenbasis:
    """The basis in which −∇² is diagonal. Along an axis of waves, it is the modes themselves."""

    def __init__(
        self, eigenvalues: Array, directions: Mapping[int, Direction], leak_of: Callable[[int, int], float]
    ) -> None:
        """`eigenvalues` are those of the waves alone, and `leak_of` takes the axis and the end of a side."""
        self.eigenvalues = eigenvalues
        self._vectors = dict[int, Array]()
        for axis, direction in directions.items():
            values, self._vectors[axis] = direction.eigenvectors(
                tuple(leak_of(axis, end) for end in range(len(direction.ends)))
            )
            self.eigenvalues = self.eigenvalues + laid_along(values, axis, eigenvalues.ndim)

    def amplitudes(self, coefficients: Array) -> Array:
        """The amplitudes of the eigenvectors. They omit the part that sets the value at a held wall."""
        for axis, vectors in self._vectors.items():
            coefficients = applied(vectors, coefficients, axis)
        return coefficients

    def coefficients(self, amplitudes: Array) -> Array:
        for axis, vectors in self._vectors.items():
            amplitudes = applied(vectors.mT, amplitudes, axis)
        return amplitudes
