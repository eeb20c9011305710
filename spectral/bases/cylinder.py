"""The modes of a cylinder: polynomials along its axis, times those of its disk.

Coefficients have the shape (degree in z, p, cosine or sine, m). Its own coordinates, and its frame, are z, θ and r.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import meshes
from ...base.types import Array, Indices
from .axes import along
from .directions import Direction, Side, laid_along
from .modes import Counts, Modes, Vector
from .polynomials import polynomials
from .zernike import ZernikeModes

# A picture has about this many points.
_POINTS = 12_000


class CylinderModes(Modes):
    wraps = (False, True, False)

    def __init__(self, radius: float, height: float, counts: Counts) -> None:
        self.counts = counts
        self._axis = axis = polynomials(0.0, height, counts[0], 0)
        self._disk = disk = ZernikeModes(radius, counts[1:])
        self.shape = (axis.count, *disk.shape)
        self.volume = disk.volume * height
        self.eigenvalues = np.broadcast_to(disk.eigenvalues, self.shape)
        self.mean_squares = np.broadcast_to(disk.mean_squares, self.shape)
        self.amplitudes = np.multiply.outer(axis.amplitudes, disk.amplitudes)
        self.ranks = (axis.ranks[:, None, None, None], *disk.ranks)
        self.nodes = (axis.nodes, *disk.nodes)
        self.spans = ((0.0, height), *disk.spans)
        self.shares = np.reshape(axis.shares, (-1, 1, 1)) * disk.shares

    @property
    def directions(self) -> dict[int, Direction]:
        return {0: self._axis.direction, 3: self._disk.direction}

    @cached_property
    def sides(self) -> list[Side]:
        disk, axis = self._disk, self._axis
        lids = [
            Side(0, end, laid_along(heights, 0, 4), axis.direction.area, self._lid(z), disk.values, disk.project)
            for end, (z, heights) in enumerate(zip(axis.walls, axis.direction.ends, strict=True))
        ]
        coordinates = [*disk.sides[0].coordinates, axis.nodes[:, None, None]]
        mantle = replace(
            disk.sides[0], axis=3, coordinates=coordinates, synthesis=self._on_the_mantle, analysis=self._of_the_mantle
        )
        return [*lids, mantle]

    def _lid(self, z: float) -> list[Array]:
        return [*self._disk.coordinates, np.full((1, 1, 1), z)]

    def _on_the_mantle(self, coefficients: Array) -> Array:
        return self._disk.sides[0].synthesis(self._axis.synthesis(coefficients, 0))

    def _of_the_mantle(self, values: Array) -> Array:
        return self._axis.analysis(self._disk.sides[0].analysis(values), 0)

    def resized(self, counts: Counts) -> "CylinderModes":
        return self if counts == self.counts else CylinderModes(self._disk.radius, self._axis.length, counts)

    def stretched(self, low: Array, high: Array) -> "CylinderModes":
        return CylinderModes(float(high[0]), float(high[2]), self.counts)

    def counts_for(self, wavenumber: float) -> Counts:
        return self._axis.count_for(wavenumber), *self._disk.counts_for(wavenumber)

    def good_count(self, axis: int, least: int) -> int:
        return least

    def values(self, coefficients: Array) -> Array:
        return self._disk.values(self._axis.synthesis(coefficients, 0))

    def with_gradient(self, coefficients: Array) -> tuple[Array, list[Array]]:
        values, across = self._disk.with_gradient(self._axis.synthesis(coefficients, 0))
        return values, [self._disk.values(self._axis.synthesis(coefficients, 0, True)), *across]

    def project(self, values: Array | None, flux: Vector = ()) -> Array:
        upward, *across = (part if part is None else np.broadcast_to(part, self.grid) for part in flux or [None])
        total = self._axis.analysis(np.broadcast_to(self._disk.project(values, across), self.shape), 0)
        return total if upward is None else total + self._axis.analysis(self._disk.project(upward), 0, True)

    def products(self, weight: Array, test: int | None, trial: int | None, shape: tuple[int, ...]) -> Array:
        axis = self._axis
        tests, trials = (axis.functions(axis.nodes, each == 0)[:, : shape[0]] for each in (test, trial))
        across = [each - 1 if each else None for each in (test, trial)]
        layers = [
            self._disk.products(own, across[0], across[1], shape[1:]) for own in np.broadcast_to(weight, self.grid)
        ]
        summed = np.tensordot(np.einsum("z,za,zb->zab", axis.shares, tests, trials), np.array(layers), (0, 0))
        return summed.transpose(0, 2, 1, 3).reshape(shape[0] * len(layers[0]), -1)

    def on_lattice(self, coefficients: Array, coordinates: Sequence[Array]) -> Array:
        return self._disk.on_lattice(along(self._axis.functions(coordinates[0]), coefficients, 0), coordinates[1:])

    def at(self, coefficients: Array, points: Array, along: int | None = None) -> Array:
        factors = self._axis.functions(points[:, 2], along == 2).T
        # A mesh of a cylinder has the same points in each of its layers.
        across, places = np.unique(points[:, :2], axis=0, return_inverse=True)
        layers = (self._disk.at(own, across, None if along == 2 else along)[places] for own in coefficients)
        return sum((factor * layer for factor, layer in zip(factors, layers, strict=True)), np.zeros(len(points)))

    def cartesian(self, coordinates: Sequence[Array]) -> list[Array]:
        return [*self._disk.cartesian(coordinates[1:]), coordinates[0]]

    def in_its_frame(self, cartesian: Vector) -> Vector:
        return [cartesian[2], *self._disk.in_its_frame(cartesian[:2])]

    def along_the_axes(self, own: Sequence[Array]) -> Sequence[Array]:
        return [*self._disk.along_the_axes(own[1:]), own[0]]

    def covers(self, points: Array, margin: float) -> bool:
        is_between = (np.abs(points[:, 2] / self._axis.length - 0.5) <= 0.5 + margin).all()
        return bool(is_between) and self._disk.covers(points[:, :2], margin)

    def picture(self) -> tuple[Array, Indices]:
        radius = self._disk.radius
        mesh = meshes.cylinder(radius, self._axis.length, min((self.volume / _POINTS) ** (1 / 3), radius / 3))
        return mesh.points, mesh.oriented_cells()

    def name_of(self, index: Sequence[Any]) -> str:
        return f"{self._disk.name_of(index[1:])} {self._axis.name_of(index[0], 'z')}".strip()
