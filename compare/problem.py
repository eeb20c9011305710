"""A case made concrete: its domain, its start and its system."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base import InputError, limits
from ..base.types import Array
from ..fem.space import unknowns
from ..meshes import Mesh, cubature
from ..meshes.geometry import Disk
from ..meshes.refining.refine import refined
from ..model import Case, Model, Start
from ..model.cases.meanings import doubts, lacking_names, require_known_names
from ..model.cases.unused_keys import unused_keys
from ..model.data.experiments import Experiment, read_experiment
from ..model.pair.admissible import require_admissible
from ..model.states.measures import Gauge
from ..model.system import from_model
from ..model.system.system import Equation, System
from .setup import assembly, radial
from .setup.initial import start_of
from .setup.long_waves import long_waves
from .setup.measured import fields_at_the_start, start_from_data
from .setup.region import Region

# A default mesh follows the problem's finest scale only up to this many unknowns, by dimension.
_DEFAULT_UNKNOWNS = {1: 1_000, 2: 5_000, 3: 4_000}
_SAMPLES = 1_000
# On a line, nodes are this far apart, in units of 1/k for the finest wave k.
_SPACING_ON_A_LINE = 0.1
# In more dimensions they are this far apart, in the same units.
_SPACING = 0.4
# A mesh has about this many times the nodes of a square grid.
_CROWDING = 1.2
# A user's mesh with more cells than this gets a lower degree.
_MANY_CELLS = 500
# A user's mesh with fewer unknowns than this is refined.
_FEW_UNKNOWNS = 100
# Low degrees need finer meshes for the same accuracy. The keys are the dimension and the degree.
_FINER = {(1, 1): 16, (1, 2): 3, (2, 1): 8, (2, 2): 1.5, (3, 1): 3}
_OTHERWISE = "`pks run` takes any case, and so do `threshold` and `branch` with --vary KEY=LO:HI"


class Problem:
    """What every study takes in place of a `Case`, when the mesh or the initial state comes from Python.

    Args:
        case: The case.
        mesh: It takes the place of the case's domain.
        start: It takes the place of the case's initial state.

    Example:
        >>> compare.run(compare.Problem(case, mesh=meshes.disk(1, 0.5)), errors=False)
    """

    def __init__(self, case: Case, mesh: Mesh | None = None, start: Start | None = None) -> None:
        self.case = case
        self.outside_start = start
        """The start that Python or --from has given, if any."""
        self.region = Region(case.domain, mesh)
        self.given_mesh = self.region.given_mesh
        self.coarseness = 1.0
        """The factor on every spacing of a run, in space and time."""
        self._elements: tuple[Mesh, int] | None = None

    def updated(self, changes: Mapping[str, object], start: Start | None = None) -> "Problem":
        """Return a copy with other values for some keys, which must not be those of the domain."""
        problem = Problem(self.case.updated(changes), self.given_mesh, start or self.outside_start)
        problem._elements, problem.coarseness = self._elements, self.coarseness
        if problem.case.domain == self.case.domain:
            problem.region = self.region
        return problem

    @cached_property
    def given_start(self) -> Start | None:
        """The start that comes from outside or from the case's first data, or None if the case's formulas give it."""
        if self.outside_start or not (self.case.data and self.case.data[0].start):
            return self.outside_start
        return self.start_from(read_experiment(self.case.data[0], self.case))

    def start_from(self, experiment: Experiment) -> Start:
        has_its_first = self.case.names[0] in fields_at_the_start(experiment, self.case, self.region)
        return start_from_data(
            experiment, self.case, self.region, self.start_of_the_case(has_its_first), self.are_densities
        )

    def start_of_the_case(self, has_its_first: bool) -> Start:
        """Return the start that the case's formulas give, to fill in the fields that a measured start lacks.

        `has_its_first` says whether the measured start has the first field.
        """
        if self.case.starts or self.case.initial.grain:
            return start_of(self.case, self.region, self._own_equations)
        mean = 0.0 if has_its_first else assembly.default_first_mean(self.case, self.region, self._own_equations)
        return Start(lambda points: (np.full(len(points), mean),), mean)

    def _repr_html_(self) -> str:
        return self.case._repr_html_()

    def coarsened(self, factor: float) -> "Problem":
        problem = copy.copy(self)  # What is cached about the start holds for the copy too.
        problem.coarseness = self.coarseness * factor
        return problem

    def on(self, mesh: Mesh, degree: int) -> "Problem":
        """Return a copy that runs on this mesh of the same domain, from the same initial state."""
        problem = self.updated({})
        problem._elements = mesh, degree
        return problem

    @property
    def dimension(self) -> int:
        return self.region.dimension

    @property
    def volume(self) -> float:
        return self.region.volume

    @property
    def extent(self) -> float:
        return self.region.extent

    @property
    def bounding_box(self) -> tuple[Array, Array]:
        return self.region.bounding_box

    @property
    def disk(self) -> Disk | None:
        return self.region.disk

    @property
    def coarsest_size(self) -> float:
        return self.region.coarsest_size

    def shape_mesh(self, size: float) -> Mesh:
        return self.region.shape_mesh(size)

    def require_disk(self, method: str) -> Disk:
        if self.region.revolved:
            raise InputError(f"the {method} method expands in the modes of a whole disk; leave out domain.symmetry")
        if self.disk is None:
            domain = f"domain.mesh '{self.case.domain.mesh}'" if self.given_mesh else f"this {self.case.domain.shape}"
            raise InputError(f"the {method} method expands in the modes of a disk, and {domain} is not a disk")
        return self.disk

    @cached_property
    def start(self) -> Start:
        return (
            radial.along_a_radius(self._whole_start, self.case, self.region)
            if self.region.revolved
            else self._whole_start
        )

    @property
    def _lacking_names(self) -> dict[str, float]:
        return lacking_names(self.case.domain, self.region.revolved or self.dimension, self.disk is not None)

    @cached_property
    def _whole_start(self) -> Start:
        require_known_names(self.case, self._lacking_names)
        if self.given_start:
            return self.given_start
        if self.starts_from_long_waves:
            mean = assembly.default_first_mean(self.case, self.region, self._own_equations)
            return long_waves(self.case, self.region, mean, self._model_about(mean))
        return start_of(self.case, self.region, self._own_equations)

    @property
    def are_densities(self) -> list[bool]:
        """Whether each field is a density."""
        return [equation.is_density for equation in self._own_equations] or [True, False]

    @property
    def starts_from_long_waves(self) -> bool:
        """Whether the start is the default one."""
        return self.given_start is None and not self.case.starts and self.case.initial.grain is None

    @cached_property
    def survey(self) -> cubature.Integrals:
        """The integrals of the positive part of the first field's start, whatever mesh a run will have."""
        start = self.start
        if start.is_to_be_integrated:
            return cubature.integrate(self.region.coarsest_mesh, start.density, start.bounds)
        found = cubature.integrate(self.region.mesh_of_samples, start.density, levels=0)
        return (
            found
            if start.peaks is None
            else replace(found, highest=max(found.highest, start.density(start.peaks).max()))
        )

    @cached_property
    def _mean(self) -> float:
        """The mean of the first field at the start."""
        if self.start.mean is not None:
            return self.start.mean
        if self._own_equations and not self._own_equations[0].is_density:
            return assembly.mean_of(self.region, self.start, 0)
        return self.survey.total / self.volume

    @cached_property
    def _own_equations(self) -> tuple[Equation, ...]:
        return assembly.equations_of_the_fields(self.case, self.region)

    def _stated_model(self, mean: float) -> Model:
        """Return `[model]`, whether or not its walls are closed.

        An empty start leaves it the case's rho0 as a scale.
        """
        return self.case.model.replace(rho0=mean or self.case.model.rho0).placed(self.region.polar)

    def _model_about(self, mean: float) -> Model | None:
        if self.case.walls or self.case.manufactured or not mean:
            return None
        model = from_model.as_a_model(self._own_equations, mean) if self.case.fields else self._stated_model(mean)
        return model if model and model.nu0 and not model.derives_values else None

    @cached_property
    def model_if_any(self) -> Model | None:
        """The model, or None unless the case has the paper's form.

        That form is a density with some mass and a signal that diffuses, between closed walls.
        """
        model = self._model_about(self._mean)
        if model and not self.case.fields:
            self._require_admissible(model)
        return model

    @property
    def model(self) -> Model:
        """The paper's model, with rho0 set by the initial density if that is given outright."""
        if model := self.model_if_any:
            return model
        causes = {
            "this case has [[walls]]": self.case.walls,
            "this case has [manufactured]": self.case.manufactured,
            "these [fields] are others": self.case.fields,
            "initial.rho is zero everywhere, so it has no mass": not self._mean,
            "a term holds a gradient, a total or a mean": self.case.model.derives_values,
            "model.nu0 is 0": True,
        }
        cause = next(cause for cause, holds in causes.items() if holds)
        raise InputError(
            "this needs the paper's two fields, a density and a signal that diffuses, between closed walls; "
            f"but {cause}. {_OTHERWISE}"
        )

    @property
    def whole_model(self) -> Model:
        if self.region.revolved:
            raise InputError(f'this needs the whole domain, and domain.symmetry is "radial". {_OTHERWISE}')
        return self.model

    def require_a_stated_model(self, command: str) -> Model:
        if self.case.fields:
            raise InputError(f"{command} varies the numbers of [model], and this case has [fields] instead")
        return self.whole_model

    def _require_admissible(self, model: Model) -> None:
        if model.has_formulas:
            points = self.region.mesh_of_samples.points
            points = points[:: 1 + len(points) // _SAMPLES]
            rho, c = self.start.pair(points)
            require_admissible(model, points, np.maximum(rho, 0), c, self.case.time.end, bool(self.case.exact))

    @cached_property
    def system(self) -> System:
        model, equations = self.model_if_any, self._own_equations
        if not equations:
            stated = model or self._stated_model(self._mean)
            equations = stated.kinetics.equations
            if not model:
                self._require_admissible(stated)
        means = assembly.means_of(equations, self.region, self.start, self._mean, model and model.homogeneous_c())
        first = equations[0]
        if first.is_density and not (self._mean or first.reaction or self.case.walls or self.case.fields):
            raise InputError("initial.rho is zero everywhere, and nothing feeds it; it needs some mass")
        system = assembly.assembled(self.case, self.region, self.start, equations, means, model)
        return system.with_scales(self.start.scales) if self.start.scales else system

    @cached_property
    def gauges(self) -> list[Gauge]:
        return assembly.gauges_of(self.case, self.region) if self.case.measures else []

    @cached_property
    def finest_wave(self) -> float:
        """The k that a mesh must resolve near the homogeneous state, or 0."""
        return (self.model_if_any or self.system.theory).finest_wave(self._mean**2, self.extent)

    @property
    def has_fixed_elements(self) -> bool:
        return self._elements is not None

    @property
    def degree(self) -> int:
        if self._elements:
            return self._elements[1]
        large = self.given_mesh is not None and len(self.given_mesh.cells) > _MANY_CELLS
        return self.case.fem.degree or (2 if large or self.dimension == 3 else 3)

    @property
    def size(self) -> float:
        return self.size_for(self.degree)

    def size_for(self, degree: int) -> float:
        """Return fem.size, or else an edge length that resolves the domain and the shortest wave that grows."""
        if self.case.fem.size:
            return self.case.fem.size
        dimension = self.dimension
        wanted = (
            (_SPACING if dimension > 1 else _SPACING_ON_A_LINE) * degree / k if (k := self.finest_wave) else math.inf
        )
        affordable = degree * (_CROWDING * self.region.span / _DEFAULT_UNKNOWNS[dimension]) ** (1 / dimension)
        return min(self.coarsest_size / _FINER.get((dimension, degree), 1), max(wanted, affordable))

    def require_room_for(self, size: float, degree: int) -> None:
        """Refuse a mesh with too many unknowns before it is built. No shape has fewer nodes than a square grid."""
        fewest = self.region.span * min(degree / size, 1e50) ** self.dimension
        if self.given_mesh:
            cuts = (degree * self.parts_for(size)) ** self.dimension
            fewest = len(self.given_mesh.cells) * cuts / math.factorial(self.dimension)
        limits.require_at_most(fewest, limits.UNKNOWNS, "the number of unknowns", "Raise fem.size or lower fem.degree.")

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
        return refined(mesh, math.ceil((_FEW_UNKNOWNS / unknowns(mesh, 3)) ** (1 / mesh.dimension)))

    def parts_for(self, size: float) -> int:
        """Return the number of parts into which each edge of a user's mesh is cut for this size."""
        return max(1, math.ceil(min(self.coarsest_size / size, 1e9) - 0.05))

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on changes to the user's mesh or start, on keys without effect, and on doubtful formulas."""
        of_the_mesh = (f"mesh: {note}" for note in (self.given_mesh.notes if self.given_mesh else ()))
        of_the_formulas = doubts(self.case, self.region.is_round, self._lacking_names)
        return (*of_the_mesh, *self.start.notes, *unused_keys(self.case).values(), *of_the_formulas)


def as_problem(case: Case | Problem | None) -> Problem:
    return case if isinstance(case, Problem) else Problem(case or Case())
