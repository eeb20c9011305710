"""The protocol behind which both solvers evolve a state."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..base.types import Array, Indices
from .aggregates import Relief
from .equations import Model


class Diagnostics(NamedTuple):
    """What is recorded at every step. W and its dissipation are NaN for a model that has none."""

    t: float
    W_excess: float
    dissipation: float
    mass: float
    rho_min: float
    rho_max: float
    spread: float
    """The root mean square of ρ less its mean."""


DIAGNOSTICS = Diagnostics._fields


def column(rows: Array, name: str) -> Array:
    """Of rows that begin with the `DIAGNOSTICS`."""
    return rows[..., DIAGNOSTICS.index(name)]


@dataclass(frozen=True)
class Start:
    """An initial state that any solver can take."""

    fields: Callable[[Array], tuple[Array, Array | None]]
    """ρ and c at points of shape (n, dimension). None for c means its homogeneous value."""
    mean: float | None = None
    """If given, ρ is scaled to have exactly this mean in the solver's own quadrature."""
    notes: tuple[str, ...] = ()
    bounds: Callable[[Array, Array], tuple[Array, Array]] | None = None
    """Values that ρ stays between, in boxes given by their lower and upper corners. They reveal narrow peaks."""
    peaks: Array | None = None
    """The places of narrow peaks, if they are known."""
    is_lost: bool = False
    """Whether this only stands in for the start of a stored run."""

    @property
    def is_to_be_integrated(self) -> bool:
        """Whether samples of ρ may miss some of its mass."""
        return self.mean is None or self.bounds is not None

    def density(self, points: Array) -> Array:
        return np.maximum(self.fields(points)[0], 0)


@dataclass(frozen=True, eq=False)
class Fields:
    """A state on straight segments, triangles or tetrahedra, fine enough to draw. `flux` is −ρ (∇Π − χ0 S ∇c)."""

    t: float
    points: Array
    cells: Indices
    rho: Array
    c: Array
    pressure: Array
    flux: Array

    def has_the_mesh_of(self, other: "Fields") -> bool:
        return np.array_equal(self.points, other.points) and np.array_equal(self.cells, other.cells)


class Solver(Protocol):
    model: Model
    """With rho0 set to the mean of the initial density."""
    volume: float
    scheme: str
    unknowns: int
    """Of one field."""
    adapts: bool
    """Whether its mesh follows the solution."""
    W_remesh: float
    """What a change of mesh before the last step did to W. NaN if there was none."""
    start_misfit: float
    """The share of the start's variation that it could not hold, if it knows that."""

    @property
    def t(self) -> float: ...

    @property
    def grown(self) -> Array | float:
        """The mass that growth made in each of the last steps, by the scheme's own integral of G."""
        ...

    @property
    def latest(self) -> Diagnostics:
        """Of the present state."""
        ...

    def advance(self, until: float) -> Array:
        """Take one step or more, never past `until`, and return a row of `DIAGNOSTICS` for each."""
        ...

    def trouble(self) -> str | None:
        """Why the present state must not be taken for a solution, if so."""
        ...

    def has_a_narrow_peak(self) -> bool:
        """Whether the highest is too few nodes wide to be accurate."""
        ...

    def extremes(self) -> tuple[float, float]:
        """The lowest and highest density, the wall included."""
        ...

    def quadrature(self) -> tuple[Array, Array, Array]:
        """Points, weights and ρ, for integrating the density against other functions."""
        ...

    def summits(self) -> tuple[Relief, Indices]:
        """The density on places that share the points of `quadrature` equally, and those of the aggregates' peaks."""
        ...

    def sample(self, points: Array) -> tuple[Array, Array]:
        """ρ and c at any points of the domain."""
        ...

    def fields(self) -> Fields: ...

    def checkpoint(self) -> Array:
        """All that `restore` needs. Its length changes only with the mesh."""
        ...

    def restore(self, checkpoint: Array) -> None: ...
