"""The interface that a bifurcation diagram needs from finite elements, or from a series.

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
"""A matrix may be dense or sparse."""


class WeakForm(NamedTuple):
    """The weak form of a system whose levels are 0. It gives τ ∫ u_t v for every function v of the basis."""

    residual: Callable[[Array], Array]
    jacobian: Callable[[Array], Matrix]
    """The Jacobian for the flattened state. It is exact while the integrals are held fixed."""
    held: Mask
    """The unknowns that a Dirichlet boundary condition fixes, as (field, size).

    Their residual is the wall's value less their own.
    """
    integrals: Callable[[Array], Derived]
    residual_with: Callable[[Array, Derived], Array]
    """The residual with the integrals of another state."""


class Basis(ABC):
    size: int
    points: Array
    """The quadrature points, as (point, coordinate)."""
    weights: Array
    mass: Matrix
    stiffness: Matrix
    ordering: Indices
    """An ordering of the unknowns in which the factors of a sparse matrix stay sparse."""

    @abstractmethod
    def stretched(self, low: Array, high: Array) -> Self:
        """The same basis on the domain of the same shape whose bounding box has these corners."""

    @abstractmethod
    def weak_form(self, system: System) -> WeakForm: ...

    def cover(self, kernel: Kernel) -> Array:
        """The convolution of the kernel with 1, at the points."""
        return np.full_like(self.weights, kernel.total)

    @abstractmethod
    def values(self, u: Array) -> Array: ...

    @abstractmethod
    def derivative(self, u: Array, direction: Array) -> Array:
        """The derivative of u along a vector field, which is given as (point, coordinate)."""

    @abstractmethod
    def load(self, values: Array) -> Array:
        """The load vector ∫ values v."""

    @abstractmethod
    def fit(self, values: Array) -> Array:
        """A function that is close to these values."""

    @abstractmethod
    def weighted_mass(self, weight: Array) -> Matrix:
        """The weighted mass matrix ∫ weight u v."""

    @abstractmethod
    def sampler(self, points: Array) -> Callable[[Array], Array]:
        """A map from a function to its values at other points of the domain."""

    @abstractmethod
    def adopter(self, coarser: Any) -> Callable[[Array], Array]:
        """A map that carries a function from a coarser basis of the same kind to this one."""

    @abstractmethod
    def highest(self, u: Array) -> float: ...

    @abstractmethod
    def roughness(self, u: Array) -> float:
        """The size of the finest detail of u, in units in which a hundredth of its range is about too much."""
