"""Series along one side of a box: cosines between walls, and Fourier modes if it is periodic.

All functions but the constant have the amplitude 2, which is how the fast transforms scale them.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import fft

from ...base.types import Array, Indices
from ...model.modes.eigenmodes import wave_in_words

# Up to this many nodes a product with a matrix is quicker than a fast transform.
_DENSE = 128


class Axis(ABC):
    wraps: bool
    nodes: Array
    wavenumbers: Array
    amplitudes: Array
    ranks: Indices

    def __init__(self, low: float, length: float, count: int) -> None:
        self.low = low
        self.length = length
        self.count = count
        self.measure = length
        """The axis spans this length, area or volume."""
        self.shares: Array | float = 1 / count
        """Each node stands for this share of the measure."""

    @abstractmethod
    def functions(self, x: Array, derivative: bool = False) -> Array:
        """The values or derivatives of the modes at `x`, as (place, mode)."""

    @abstractmethod
    def name_of(self, mode: int, coordinate: str) -> str: ...

    def count_for(self, wavenumber: float) -> int:
        return math.ceil(wavenumber * self.length / math.pi) + 1

    @cached_property
    def mean_squares(self) -> Array:
        return np.where(self.wavenumbers > 0, 2.0, 1.0)

    @cached_property
    def _synthesis(self) -> Array:
        return self.functions(self.nodes)

    @cached_property
    def _synthesis_of_slopes(self) -> Array:
        return self.functions(self.nodes, derivative=True)

    @cached_property
    def _analysis(self) -> Array:
        return self._synthesis.T * self.shares / self.mean_squares[:, None]

    @cached_property
    def _analysis_of_slopes(self) -> Array:
        return -self._synthesis_of_slopes.T * self.shares / self.mean_squares[:, None]

    def synthesis(self, coefficients: Array, axis: int, derivative: bool = False) -> Array:
        """Transform from modes to nodes, along one axis of an array."""
        return along(self._synthesis_of_slopes if derivative else self._synthesis, coefficients, axis)

    def analysis(self, values: Array, axis: int, derivative: bool = False) -> Array:
        """Transform from nodes to modes. A derivative is integrated by parts, without the boundary terms."""
        return along(self._analysis_of_slopes if derivative else self._analysis, values, axis)


class Trigonometric(Axis):
    """An axis of trigonometric modes, which have fast transforms."""

    @abstractmethod
    def _fast_synthesis(self, coefficients: Array, derivative: bool) -> Array:
        """Transform from modes to nodes along the middle one of three axes."""

    @abstractmethod
    def _fast_analysis(self, values: Array, derivative: bool) -> Array: ...

    def synthesis(self, coefficients: Array, axis: int, derivative: bool = False) -> Array:
        if self.count <= _DENSE:
            return super().synthesis(coefficients, axis, derivative)
        return _restored(self._fast_synthesis(_in_three(coefficients, axis), derivative), coefficients, axis)

    def analysis(self, values: Array, axis: int, derivative: bool = False) -> Array:
        if self.count <= _DENSE:
            return super().analysis(values, axis, derivative)
        return _restored(self._fast_analysis(_in_three(values, axis), derivative), values, axis)


class Cosines(Trigonometric):
    wraps = False

    def __init__(self, low: float, length: float, count: int) -> None:
        super().__init__(low, length, count)
        self.ranks = np.arange(count)
        self.nodes = low + (self.ranks + 0.5) * length / count
        self.wavenumbers = np.pi / length * self.ranks
        self.amplitudes = self.mean_squares

    def functions(self, x: Array, derivative: bool = False) -> Array:
        phases = (x - self.low)[:, None] * self.wavenumbers
        return -2 * self.wavenumbers * np.sin(phases) if derivative else self.mean_squares * np.cos(phases)

    def name_of(self, mode: int, coordinate: str) -> str:
        return wave_in_words("cos", mode, coordinate, self.low, self.length)

    def _fast_synthesis(self, coefficients: Array, derivative: bool) -> Array:
        if not derivative:
            return fft.idct(coefficients, axis=1, norm="forward")
        sines = np.zeros_like(coefficients)
        np.multiply(coefficients[:, 1:], -self.wavenumbers[1:, None], out=sines[:, :-1])
        return fft.idst(sines, axis=1, norm="forward", overwrite_x=True)

    def _fast_analysis(self, values: Array, derivative: bool) -> Array:
        if not derivative:
            return fft.dct(values, axis=1, norm="forward")
        cosines = np.zeros_like(values)
        np.multiply(fft.dst(values, axis=1, norm="forward")[:, :-1], self.wavenumbers[1:, None], out=cosines[:, 1:])
        return cosines


class Fourier(Trigonometric):
    """The modes 1, cos, −sin, cos, −sin, … on an even count of nodes. A last cosine without a sine is left out."""

    wraps = True

    def __init__(self, low: float, length: float, count: int) -> None:
        super().__init__(low, length, count)
        self._waves = np.arange(1, count) // 2
        self._is_sine = (np.arange(count - 1) % 2 == 0) & (self._waves > 0)
        self.ranks = 2 * self._waves + 1
        self.nodes = low + np.arange(count) * length / count
        self.wavenumbers = 2 * np.pi / length * self._waves
        self.amplitudes = np.where(self._is_sine, -1, 1) * self.mean_squares

    def functions(self, x: Array, derivative: bool = False) -> Array:
        phases = (x - self.low)[:, None] * self.wavenumbers + np.pi / 2 * self._is_sine
        return -2 * self.wavenumbers * np.sin(phases) if derivative else self.mean_squares * np.cos(phases)

    def name_of(self, mode: int, coordinate: str) -> str:
        function = "sin" if self._is_sine[mode] else "cos"
        return wave_in_words(function, 2 * int(self._waves[mode]), coordinate, self.low, self.length)

    def _derivative(self, coefficients: Array) -> Array:
        turned = np.empty_like(coefficients)
        wavenumbers = self.wavenumbers[1::2, None]
        turned[:, 0] = 0
        np.multiply(coefficients[:, 2::2], -wavenumbers, out=turned[:, 1::2])
        np.multiply(coefficients[:, 1::2], wavenumbers, out=turned[:, 2::2])
        return turned

    def _fast_synthesis(self, coefficients: Array, derivative: bool) -> Array:
        from scipy import fftpack  # Only this transform keeps real and imaginary parts in one real array.

        padded = np.zeros((len(coefficients), self.count, coefficients.shape[2]))
        np.multiply(self._derivative(coefficients) if derivative else coefficients, self.count, out=padded[:, :-1])
        return fftpack.irfft(padded, axis=1, overwrite_x=True)

    def _fast_analysis(self, values: Array, derivative: bool) -> Array:
        from scipy import fftpack

        coefficients = fftpack.rfft(values, axis=1)[:, :-1] * (1 / self.count)
        return self._derivative(coefficients) if derivative else coefficients


def along(matrix: Array, array: Array, axis: int) -> Array:
    """Apply a matrix along one axis of an array."""
    if axis == array.ndim - 1:
        return array @ matrix.T
    if axis == array.ndim - 2:
        return matrix @ array
    return _restored(matrix @ _in_three(array, axis), array, axis)


def _in_three(array: Array, axis: int) -> Array:
    return array.reshape(int(np.prod(array.shape[:axis])), array.shape[axis], -1)


def _restored(result: Array, original: Array, axis: int) -> Array:
    return result.reshape(*original.shape[:axis], -1, *original.shape[axis + 1 :])
