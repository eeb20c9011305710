"""A case made concrete: its mesh, its disk if it is one, and its initial state."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import meshes
from ..base import InputError, limits
from ..base.types import Array
from ..fem.space import unknowns
from ..meshes import Mesh, cubature
from ..meshes.geometry import Disk, recognise_disk
from ..meshes.refine import refined
from ..model import Case, Model, Start
from ..model.admissible import require_admissible
from ..model.unused_keys import unused_keys
from .initial import start_of

# A default mesh follows the problem's finest scale only up to this many unknowns, by dimension.
_DEFAULT_UNKNOWNS = {1: 1_000, 2: 5_000, 3: 4_000}
_DIMENSIONS = {"interval": 1, "disk": 2, "rectangle": 2, "cylinder": 3, "box": 3, "ball": 3}
_SAMPLES = 1_000
# Low degrees need finer meshes for the same accuracy. By dimension and degree.
_FINER = {(1, 1): 16, (1, 2): 3, (2, 1): 8, (2, 2): 1.5, (3, 1): 3}


class Problem:
    """What every study takes in place of a `Case` when the mesh or the initial state comes from Python."""

    def __init__(self, case: Case, mesh: Mesh | None = None, start: Start | None = None) -> None:
        self.case, self.given_start = case, start
        self._elements: tuple[Mesh, int] | None = None
        self.coarseness = 1.0
        """The factor on every spacing of a run, in space and time."""
        self.given_mesh = mesh or (None if case.domain.mesh is None else meshes.read(case.domain.mesh))

    def updated(self, changes: Mapping[str, object], start: Start | None = None) -> "Problem":
        """With other keys, outside the domain's."""
        problem = Problem(self.case.updated(changes), self.given_mesh, start or self.given_start)
        problem._elements, problem.coarseness = self._elements, self.coarseness
        return problem

    def coarsened(self, factor: float) -> "Problem":
        problem = copy.copy(self)  # what is known of the start holds for it too
        problem.coarseness = self.coarseness * factor
        return problem

    def on(self, mesh: Mesh, degree: int) -> "Problem":
        """With runs on this mesh of the same domain, and the same initial state."""
        problem = self.updated({})
        problem._elements = mesh, degree
        return problem

    @property
    def dimension(self) -> int:
        return self.given_mesh.dimension if self.given_mesh else _DIMENSIONS[self.case.domain.shape]

    @property
    def volume(self) -> float:
        domain = self.case.domain
        if self.given_mesh:
            return self.given_mesh.volume
        if domain.sides:
            return math.prod(domain.sides)
        return (
            math.pi
            * domain.radius**2
            * {"disk": 1, "cylinder": domain.height, "ball": 4 / 3 * domain.radius}[domain.shape]
        )

    @cached_property
    def extent(self) -> float:
        """About the domain's diameter."""
        return (self.given_mesh or self.shape_mesh(math.inf)).extent

    @property
    def bounding_box(self) -> tuple[Array, Array]:
        """Its lower and upper corner."""
        domain = self.case.domain
        if self.disk:
            return np.subtract(self.disk.centre, self.disk.radius), np.add(self.disk.centre, self.disk.radius)
        if self.given_mesh:
            return self.given_mesh.points.min(axis=0), self.given_mesh.points.max(axis=0)
        if domain.sides:
            return np.zeros(self.dimension), np.array(domain.sides)
        bottom, top = (-domain.radius, domain.radius) if domain.shape == "ball" else (0, domain.height)
        return np.array([-domain.radius, -domain.radius, bottom]), np.array([domain.radius, domain.radius, top])

    @cached_property
    def disk(self) -> Disk | None:
        if self.given_mesh:
            return recognise_disk(self.given_mesh)
        return Disk(self.case.domain.radius) if self.case.domain.shape == "disk" else None

    def require_disk(self, method: str) -> Disk:
        if self.disk is None:
            domain = f"domain.mesh '{self.case.domain.mesh}'" if self.given_mesh else f"this {self.case.domain.shape}"
            raise InputError(f"the {method} method expands in the modes of a disk, and {domain} is not a disk")
        return self.disk

    @cached_property
    def start(self) -> Start:
        return self.given_start or start_of(self.case, self.disk, self.given_mesh, self._mean_of)

    @property
    def starts_from_long_waves(self) -> bool:
        """Whether the start is the default one."""
        initial = self.case.initial
        return self.given_start is None and initial.rho is None and initial.c is None and initial.grain is None

    @cached_property
    def survey(self) -> cubature.Integrals:
        """Of the initial density, whatever mesh a run will have."""
        if self.start.is_to_be_integrated:
            return self._integrals(self.start)
        fine = self.given_mesh or self.shape_mesh(self.coarsest_size / {1: 64, 2: 4, 3: 1}[self.dimension])
        found, peaks = cubature.integrate(fine, self.start.density, levels=0), self.start.peaks
        return found if peaks is None else replace(found, highest=max(found.highest, self.start.density(peaks).max()))

    def _integrals(self, start: Start) -> cubature.Integrals:
        return cubature.integrate(self.given_mesh or self.shape_mesh(self.coarsest_size), start.density, start.bounds)

    def _mean_of(self, start: Start) -> float:
        return self._mean(self._integrals(start))

    def _mean(self, integrals: cubature.Integrals) -> float:
        if not integrals.total > 0:
            raise InputError("initial.rho is zero everywhere; it needs some mass")
        return integrals.total / self.volume

    @cached_property
    def model(self) -> Model:
        """With rho0 set by the initial density, if that is given outright."""
        model = self.case.model.replace(rho0=self.start.mean or self._mean(self.survey))
        if model.has_formulas:
            mesh = self.given_mesh or self.shape_mesh(self.coarsest_size / {1: 16, 2: 2, 3: 1}[self.dimension])
            points = mesh.points[:: 1 + len(mesh.points) // _SAMPLES]
            rho, c = self.start.fields(points)
            require_admissible(model, points, np.maximum(rho, 0), c, self.case.time.end)
        return model

    @cached_property
    def finest_wave(self) -> float:
        """The k that a mesh must resolve near the homogeneous state, or 0."""
        return self.model.finest_wave(self.model.rho0**2, self.extent)

    @property
    def has_fixed_elements(self) -> bool:
        return self._elements is not None

    @property
    def degree(self) -> int:
        if self._elements:
            return self._elements[1]
        large = self.given_mesh is not None and len(self.given_mesh.cells) > 500
        return self.case.fem.degree or (2 if large or self.dimension == 3 else 3)

    @property
    def coarsest_size(self) -> float:
        """The edge length that the domain's shape alone asks for."""
        domain = self.case.domain
        if self.given_mesh:
            return float(np.median(self.given_mesh.edge_lengths()))
        if domain.sides:
            return max(domain.sides) / ({1: 16, 2: 8, 3: 4}[self.dimension] * (1.5 if domain.periodic else 1))
        if domain.shape == "cylinder":
            return max(domain.radius / 3, domain.height / 12)
        return domain.radius / (4 if domain.shape == "disk" else 3)

    @property
    def size(self) -> float:
        return self.size_for(self.degree)

    def size_for(self, degree: int) -> float:
        """fem.size, or else an edge length that resolves the domain and the shortest wave that grows."""
        if self.case.fem.size:
            return self.case.fem.size
        dimension = self.dimension
        wanted = (0.4 if dimension > 1 else 0.1) * degree / k if (k := self.finest_wave) else math.inf
        affordable = degree * (1.2 * self.volume / _DEFAULT_UNKNOWNS[dimension]) ** (1 / dimension)
        return min(self.coarsest_size / _FINER.get((dimension, degree), 1), max(wanted, affordable))

    def require_room_for(self, size: float, degree: int) -> None:
        """Before the mesh is built. No shape has fewer nodes than a square grid."""
        fewest = self.volume * min(degree / size, 1e50) ** self.dimension
        if self.given_mesh:
            cuts = (degree * self.parts_for(size)) ** self.dimension
            fewest = len(self.given_mesh.cells) * cuts / math.factorial(self.dimension)
        limits.require_at_most(fewest, limits.UNKNOWNS, "the number of unknowns", "Raise fem.size or lower fem.degree.")

    def shape_mesh(self, size: float) -> Mesh:
        domain = self.case.domain
        make = getattr(meshes, domain.shape)
        if not (domain.periodic and domain.sides):
            return make(*domain.sizes.values(), size)
        # With fewer than three cells across, two edges would join the same nodes.
        return replace(make(*domain.sides, min(size, min(domain.sides) / 3)), period=domain.sides)

    @cached_property
    def mesh(self) -> Mesh:
        """The high-order scheme's mesh. A user's own is refined only if fem.size asks for it, or if it is tiny."""
        if self._elements:
            return self._elements[0]
        mesh = self.given_mesh
        if self.case.fem.size:
            self.require_room_for(self.size, self.degree)
        if mesh is None:
            return self.shape_mesh(self.size)
        if self.case.fem.size:
            return refined(mesh, self.parts_for(self.size))
        return refined(mesh, math.ceil((100 / unknowns(mesh, 3)) ** (1 / mesh.dimension)))

    def parts_for(self, size: float) -> int:
        """Into how many parts the edges of a user's mesh are cut for this size."""
        return max(1, math.ceil(min(self.coarsest_size / size, 1e9) - 0.05))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was changed in the user's mesh or starting state, and the keys that have no effect."""
        of_the_mesh = (f"mesh: {note}" for note in (self.given_mesh.notes if self.given_mesh else ()))
        return (*of_the_mesh, *self.start.notes, *unused_keys(self.case).values())


def as_problem(case: Case | Problem | None) -> Problem:
    return case if isinstance(case, Problem) else Problem(case or Case())
