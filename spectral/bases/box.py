"""The modes of an interval, a rectangle, a box or a radius: products of one function for each axis."""

import math
from collections.abc import Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from scipy import fft

from ... import meshes
from ...base.types import Array, Indices
from .axes import Axis, Cosines, Fourier, along
from .directions import Direction, Side, laid_along
from .modes import Counts, Modes, Vector
from .polynomials import Polynomials, polynomials

# A picture has at least this many cells along the longest side, by dimension.
_FEWEST_CELLS = {1: 400, 2: 64, 3: 16}
# A picture has at most about this many points, by dimension.
_MOST_POINTS = {1: 20_000, 2: 100_000, 3: 50_000}
_CELLS_FOR_A_MODE = {1: 3.0, 2: 1.4, 3: 1.0}
_NUMBERS_AT_ONCE = 2_000_000


class BoxModes(Modes):
    def __init__(
        self,
        corner: Sequence[float],
        sides: Sequence[float],
        wraps: Sequence[bool],
        counts: Counts,
        power: int | None = None,
    ) -> None:
        """An axis between walls has cosines, or `Polynomials` if a `power` is given."""
        self._corner = tuple(corner)
        self._sides = tuple(sides)
        self._power = power
        self.wraps = tuple(wraps)
        self.counts = tuple(counts)
        walled = Cosines if power is None else partial(polynomials, power=power)
        kinds = [Fourier if each else walled for each in wraps]
        self.axes: list[Axis] = [
            kind(low, side, count) for kind, low, side, count in zip(kinds, corner, sides, counts, strict=True)
        ]
        self.shape = tuple(len(axis.wavenumbers) for axis in self.axes)
        self.volume = math.prod(axis.measure for axis in self.axes)
        self.eigenvalues = reduce(np.add.outer, [axis.wavenumbers**2 for axis in self.axes])
        self.mean_squares = reduce(np.multiply.outer, [axis.mean_squares for axis in self.axes])
        self.amplitudes = reduce(np.multiply.outer, [axis.amplitudes for axis in self.axes])
        self.ranks = np.ix_(*(axis.ranks for axis in self.axes))
        self.nodes = tuple(axis.nodes for axis in self.axes)
        self.spans = tuple((axis.low, axis.low + axis.length) for axis in self.axes)
        self.period = tuple(side * each for side, each in zip(sides, wraps, strict=True)) if any(wraps) else None
        self.shares = 1.0
        for number, axis in enumerate(self.axes):
            own = axis.shares
            self.shares = self.shares * (laid_along(own, number, len(counts)) if isinstance(own, np.ndarray) else own)
        self._polynomials = {number: axis for number, axis in enumerate(self.axes) if isinstance(axis, Polynomials)}

    @property
    def directions(self) -> dict[int, Direction]:
        return {number: axis.direction for number, axis in self._polynomials.items()}

    @cached_property
    def sides(self) -> list[Side]:
        return [self._side(number, end) for number, axis in self._polynomials.items() for end in range(len(axis.walls))]

    def _side(self, across: int, end: int) -> Side:
        own = self._polynomials[across]
        others = [(number, axis) for number, axis in enumerate(self.axes) if number != across]
        nodes = [np.array([own.walls[end]]) if number == across else x for number, x in enumerate(self.nodes)]
        return Side(
            across,
            end,
            laid_along(own.direction.ends[end], across, len(self.axes)),
            own.direction.area,
            [*np.meshgrid(*nodes, indexing="ij", sparse=True)],
            partial(_on_a_side, others),
            partial(_of_a_side, others),
        )

    def resized(self, counts: Counts) -> "BoxModes":
        return self if counts == self.counts else BoxModes(self._corner, self._sides, self.wraps, counts, self._power)

    def counts_for(self, wavenumber: float) -> Counts:
        return tuple(axis.count_for(wavenumber) for axis in self.axes)

    def good_count(self, axis: int, least: int) -> int:
        return 2 * fft.next_fast_len((least + 1) // 2, real=True)

    def values(self, coefficients: Array) -> Array:
        for number, axis in enumerate(self.axes):
            coefficients = axis.synthesis(coefficients, number)
        return coefficients

    def with_gradient(self, coefficients: Array) -> tuple[Array, list[Array]]:
        values = coefficients
        gradient = list[Array]()
        for number, axis in enumerate(self.axes):
            gradient = [*(axis.synthesis(part, number) for part in gradient), axis.synthesis(values, number, True)]
            values = axis.synthesis(values, number)
        return values, gradient

    def project(self, values: Array | None, flux: Vector = ()) -> Array:
        total = values
        waiting = dict(enumerate(flux))
        for number, axis in enumerate(self.axes):
            total = None if total is None else axis.analysis(total, number)
            if (own := waiting.pop(number, None)) is not None:
                own = axis.analysis(own, number, True)
                total = own if total is None else np.add(total, own, out=own)
            waiting = {other: axis.analysis(part, number) for other, part in waiting.items() if part is not None}
        return np.zeros(self.shape) if total is None else total

    def products(self, weight: Array, test: int | None, trial: int | None, shape: tuple[int, ...]) -> Array:
        summed = np.broadcast_to(weight * self.shares, self.grid)
        for number, (axis, count) in enumerate(zip(self.axes, shape, strict=True)):
            tests, trials = (axis.functions(axis.nodes, number == each)[:, :count] for each in (test, trial))
            summed = np.tensordot(summed, tests[:, :, None] * trials[:, None, :], (0, 0))
        tests_first = [*range(0, summed.ndim, 2), *range(1, summed.ndim, 2)]
        return summed.transpose(tests_first).reshape(math.prod(shape), -1)

    def stretched(self, low: Array, high: Array) -> "BoxModes":
        return BoxModes(low.tolist(), (high - low).tolist(), self.wraps, self.counts, self._power)

    def on_lattice(self, coefficients: Array, coordinates: Sequence[Array], derivative: int | None = None) -> Array:
        for number, (axis, x) in enumerate(zip(self.axes, coordinates, strict=True)):
            parts = np.array_split(x, 1 + len(x) * axis.count // _NUMBERS_AT_ONCE)
            summed = [along(axis.functions(part, number == derivative), coefficients, number) for part in parts]
            coefficients = np.concatenate(summed, axis=number)
        return coefficients

    def at(self, coefficients: Array, points: Array, along: int | None = None) -> Array:
        distinct = [np.unique(x, return_inverse=True) for x in points.T]
        if math.prod(len(x) for x, _ in distinct) <= 2 * len(points):
            lattice = self.on_lattice(coefficients, [x for x, _ in distinct], along)
            return lattice[tuple(places for _, places in distinct)]
        numbers = len(points) * max(*self.shape, coefficients[0].size)
        parts = np.array_split(points, 1 + numbers // _NUMBERS_AT_ONCE)
        return np.concatenate([self._at_scattered(coefficients, part, along) for part in parts])

    def _at_scattered(self, coefficients: Array, points: Array, derivative: int | None) -> Array:
        first, *others = (axis.functions(points[:, k], k == derivative) for k, axis in enumerate(self.axes))
        summed = np.tensordot(first, coefficients, 1)
        for functions in others:
            summed = np.einsum("pm...,pm->p...", summed, functions)
        return summed

    def cartesian(self, coordinates: Sequence[Array]) -> list[Array]:
        return list(coordinates)

    def covers(self, points: Array, margin: float) -> bool:
        return bool((np.abs((points - self._corner) / self._sides - 0.5) <= 0.5 + margin).all())

    def picture(self) -> tuple[Array, Indices]:
        dimension = len(self.axes)
        wanted = min(axis.length / axis.count for axis in self.axes) / _CELLS_FOR_A_MODE[dimension]
        affordable = (math.prod(self._sides) / _MOST_POINTS[dimension]) ** (1 / dimension)
        size = min(max(wanted, affordable), max(self._sides) / _FEWEST_CELLS[dimension])
        mesh = getattr(meshes, ("interval", "rectangle", "box")[dimension - 1])(*self._sides, size)
        return mesh.points + self._corner, mesh.oriented_cells()

    def name_of(self, index: Sequence[Any]) -> str:
        factors = (axis.name_of(mode, name) for axis, mode, name in zip(self.axes, index, "xyz", strict=False))
        return " ".join(filter(None, factors)) or "1"


def _on_a_side(axes: list[tuple[int, Axis]], coefficients: Array) -> Array:
    for number, axis in axes:
        coefficients = axis.synthesis(coefficients, number)
    return coefficients


def _of_a_side(axes: list[tuple[int, Axis]], values: Array) -> Array:
    for number, axis in axes:
        values = axis.analysis(values, number)
    return values
