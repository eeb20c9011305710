"""A state as any solver shows it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.types import Array, Indices, Mask
from ..cases.units import Units
from ..formulas.expression import Call
from ..formulas.term import Local
from ..system.derived import Derived, Operators, derive
from ..system.system import System
from .aggregates import Aggregate, Relief
from .basins import measure


@dataclass(frozen=True, eq=False)
class Fields:
    """A state on straight segments, triangles or tetrahedra, fine enough to draw.

    Attributes:
        t: Its time.
        points: The coordinates, of shape (point, dimension).
        cells: The numbers of the points of each cell.
        values: Every field at the points, by name.
        rho: The first field, whatever its name. `c` is the second.
        pressure: That of the first field. `flux` is its flux.

    Example:
        >>> run.fields().values["c"].max()
    """

    t: float
    points: Array
    cells: Indices
    rho: Array
    c: Array
    """The second field, or zeros if there is only one field."""
    pressure: Array
    flux: Array
    values: Mapping[str, Array] = field(default_factory=dict)
    """Every field by name."""
    units: Units = field(default_factory=Units)
    is_radial: bool = False
    """Whether the state depends on r alone, so that a profile shows all of it."""

    def __post_init__(self) -> None:
        names = list(self.values) or ["rho", "c"]
        object.__setattr__(self, "values", {**self.values, **dict(zip(names, (self.rho, self.c), strict=False))})

    @property
    def axes(self) -> str:
        """The names of its coordinates, a letter each."""
        return "r" if self.is_radial and self.points.shape[1] == 1 else "xyz"[: self.points.shape[1]]

    def as_drawn(self) -> "Fields":
        """Return a radial state as its profile along r, and any other state as it is."""
        if not self.is_radial or self.points.shape[1] == 1:
            return self
        radii = np.linalg.norm(self.points, axis=1)
        kept = np.unique((radii / radii.max()).round(12), return_index=True)[1]
        cells = np.column_stack([np.arange(len(kept) - 1), np.arange(1, len(kept))])
        values = {name: own[kept] for name, own in self.values.items()}
        outward = (self.flux * self.points).sum(axis=1) / np.where(radii, radii, 1)
        along = radii[kept, None], cells, self.rho[kept], self.c[kept], self.pressure[kept], outward[kept, None]
        return Fields(self.t, *along, values, self.units, True)

    def has_the_mesh_of(self, other: "Fields") -> bool:
        return np.array_equal(self.points, other.points) and np.array_equal(self.cells, other.cells)


def first_two(values: Array | list[Array]) -> tuple[Array, Array]:
    return values[0], values[1] if len(values) > 1 else np.zeros_like(values[0])


class Solution(ABC):
    """A view of a solver's state, valid until the solver next advances.

    Values come as (field, point), and include their levels.
    """

    system: System
    t: float
    unknowns: int
    """The number of unknowns of one field."""

    @property
    @abstractmethod
    def points(self) -> Array:
        """The points at which the scheme integrates, as (point, coordinate)."""

    @property
    @abstractmethod
    def weights(self) -> Array: ...

    @property
    @abstractmethod
    def values(self) -> Array: ...

    @abstractmethod
    def sample(self, points: Array) -> Array:
        """Evaluate the fields at any points of the domain."""

    @abstractmethod
    def gradient(self, field: int, points: Array | None = None) -> Array:
        """The gradient of a field as (axis, point), by default at the solution's own `points`."""

    @abstractmethod
    def drawn(self) -> tuple[Array, Indices, Array, Array]:
        """Points, straight cells, the values there, and the first field's flux as (point, coordinate)."""

    @abstractmethod
    def summits(self) -> tuple[Relief, Indices]:
        """The first field on places that share the `points` equally, and the places of its aggregates' peaks."""

    def local(
        self,
        wanted: Sequence[Call],
        points: Array | None = None,
        values: Array | None = None,
        known: Derived | None = None,
    ) -> Local:
        """The local state for terms that need the `wanted` derived values, none of which may be a convolution.

        By default it is taken at the solution's own `points`.
        """
        system = self.system
        if values is None:
            values = self.values if points is None else self.sample(points)
        places = self.points if points is None else points
        local = {**system.local(values - system.levels(self.t)[:, None], places.T, self.t), **(known or {})}
        means = [each for each in wanted if each.function == "mean" and each not in local]
        if means and points is not None:
            everywhere = self.local(wanted, known=known)
            local |= {each: everywhere[each] for each in means}
        operators = Operators(lambda field: self.gradient(field, points), lambda f: np.average(f, None, self.weights))
        return derive(local, wanted, system.names, operators) if wanted else local

    def error_of_its_kernels(self) -> float:
        """The relative error of the kernels' fields, beyond the error of the mesh or the modes."""
        return 0.0

    def count_of_aggregates(self) -> int:
        """Count the aggregates for the history of a run."""
        return len(self.summits()[1])

    def ranges(self) -> Array:
        """The least and greatest value at the scheme's own points, and the total, as (field, 3). This is quick."""
        values = self.values
        return np.array([values.min(axis=1), values.max(axis=1), values @ self.weights]).T

    def extremes(self) -> Array:
        """The least and greatest value anywhere, the wall included, as (field, 2)."""
        return self.ranges()[:, :2]

    def points_round(self, place: Array, share: float) -> Mask:
        """Mark the `points` within this share of the domain from a place, or else the nearest one."""
        distances = np.linalg.norm(self.points - place, axis=1)
        return distances <= max(share * np.ptp(self.points, axis=0).max(), distances.min())

    def values_of(self, other: "Solution") -> Array:
        """The values of another solution of the same case at this one's `points`."""
        return other.sample(self.points)

    def known_errors(self) -> Array:
        """The errors of the `extremes` as (field, 2), as far as they show without another solution."""
        return np.zeros((len(self.system.equations), 2))

    def peaks_at(self, tops: Indices) -> Array:
        """The first field's greatest value at or beside each of these places of `summits`."""
        relief = self.summits()[0]
        highest = self.values[0].reshape(len(relief.heights), -1).max(axis=1)
        beside = (relief.neighbours[relief.starts[top] : relief.starts[top + 1]] for top in tops)
        return np.array([highest[places].max(initial=highest[top]) for top, places in zip(tops, beside, strict=True)])

    def aggregates(self) -> list[Aggregate]:
        """The aggregates, the heaviest first."""
        relief, tops = self.summits()
        peaks = self.peaks_at(tops)
        if len(peaks):
            peaks[peaks.argmax()] = self.extremes()[0, 1]
        return measure(relief, tops, (self.points, self.weights, self.values[0]), peaks)

    def peak_places(self) -> Array | None:
        """The coordinates of the aggregates' peaks, if the scheme's places are points."""
        relief, tops = self.summits()
        return self.points[tops] if len(relief.heights) == len(self.weights) and len(tops) else None

    def trouble(self) -> str | None:
        """The reason why this state must not be taken for a solution, if there is one."""
        return None

    def has_a_narrow_peak(self) -> bool:
        """Whether the first field's highest peak is too few nodes wide to be accurate."""
        return False

    def fields(self) -> Fields:
        points, cells, values, flux = self.drawn()
        named = dict(zip(self.system.names, values, strict=True))
        return Fields(self.t, points, cells, *first_two(values), self._pressure(points, values), flux, named)

    def _pressure(self, points: Array, values: Array) -> Array:
        first = self.system.equations[0]
        with np.errstate(all="ignore"):
            pressure = first.law.pressure(values[0]) if first.law else np.zeros(len(points))
        if first.potential:
            pressure = pressure + first.potential.unchecked(self.local(first.potential.derived, points, values))
        return pressure
