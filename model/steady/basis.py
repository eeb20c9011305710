"""What a diagram asks of finite elements, or of a series.

A function is a vector of `size` numbers, and a state is an array (field, size). All else lives at the `points`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from ...base.types import Array, Indices, Mask
from ..system.derived import Derived
from ..system.kernel import Kernel
from ..system.system import System

Matrix = Any
"""Dense or sparse."""


class WeakForm(NamedTuple):
    """Of a system whose levels are 0: τ ∫ u_t v for every function v of the basis."""

    residual: Callable[[Array], Array]
    jacobian: Callable[[Array], Matrix]
    """For the flattened state. It is exact while the integrals are held still."""
    held: Mask
    """(field, size): the unknowns that a wall fixes. Their residual is the wall's value less their own."""
    integrals: Callable[[Array], Derived]
    residual_with: Callable[[Array, Derived], Array]
    """With the integrals of another state."""


class Basis(ABC):
    size: int
    points: Array
    """(point, coordinate)"""
    weights: Array
    mass: Matrix
    stiffness: Matrix
    ordering: Indices
    """Of the unknowns, in which the factors of a sparse matrix stay sparse."""

    @abstractmethod
    def stretched(self, low: Array, high: Array) -> Self:
        """On the domain of the same shape whose bounding box has these corners."""

    @abstractmethod
    def weak_form(self, system: System) -> WeakForm: ...

    def cover(self, kernel: Kernel) -> Array:
        """Its convolution with 1, at the points."""
        return np.full_like(self.weights, kernel.total)

    @abstractmethod
    def values(self, u: Array) -> Array: ...

    @abstractmethod
    def derivative(self, u: Array, direction: Array) -> Array:
        """Along a vector field, given as (point, coordinate)."""

    @abstractmethod
    def load(self, values: Array) -> Array:
        """∫ values v"""

    @abstractmethod
    def fit(self, values: Array) -> Array:
        """A function that is close to these values."""

    @abstractmethod
    def weighted_mass(self, weight: Array) -> Matrix:
        """∫ weight u v"""

    @abstractmethod
    def sampler(self, points: Array) -> Callable[[Array], Array]:
        """From a function to its values at other points of the domain."""

    @abstractmethod
    def adopter(self, coarser: Any) -> Callable[[Array], Array]:
        """From a function of a coarser basis of the same kind, to this one."""

    @abstractmethod
    def highest(self, u: Array) -> float: ...

    @abstractmethod
    def roughness(self, u: Array) -> float:
        """The size of its finest detail, in units in which a hundredth of its range is about too much."""
