"""A state on the nodes, as the rest of pks sees it."""

from functools import cached_property

import numpy as np

from ...base.types import Array, Indices
from ...meshes import Mesh, simplex
from ...meshes.locate import locate_inside
from ...model.formulas.term import LENIENT
from ...model.states import aggregates
from ...model.states.solution import Solution
from ...model.system.collapse import may_collapse
from ...model.system.edges import lacks_ordinary_diffusion
from ...model.system.fluxes import flux_of
from ...model.system.system import System
from ...model.system.uniform import source_of
from .. import guards
from ..convolution import COARSER, relative_gap
from ..summits import summits
from .graph import Graph
from .operators import NodalOperators, OnNodes, gradient_matrix

# A peak is accurate if it is this many nodes wide at half its height.
_NODES_ACROSS_A_PEAK = 5
# On a tiny mesh, a peak with this share of all nodes is no spike.
_SHARE_OF_A_SPIKE = 1 / 24


class NodalSolution(Solution):
    def __init__(
        self, system: System, mesh: Mesh, graph: Graph, state: Array, t: float, operators: NodalOperators
    ) -> None:
        self.system = system
        self.t = t
        self.unknowns = len(graph.volumes)
        self._mesh = mesh
        self._graph = graph
        self._state = state
        self._operators = operators
        self.adapts = False
        self.can_be_finer = False
        """Whether the mesh can still be refined. If so, a peak of few nodes is only what a coarse run asks for."""

    @property
    def points(self) -> Array:
        return self._graph.points

    @property
    def weights(self) -> Array:
        return self._graph.volumes

    @cached_property
    def values(self) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self._state + self.system.levels(self.t)[:, None]

    def sample(self, points: Array) -> Array:
        return self._interpolated(self.values, points)

    def _interpolated(self, rows: Array, points: Array) -> Array:
        cells, reference = locate_inside(self._mesh, points)
        return (rows[:, self._graph.cells[cells]] * np.maximum(simplex.barycentric(reference), 0)).sum(axis=2)

    def gradient(self, field: int, points: Array | None = None) -> Array:
        at_the_nodes = self._operators.gradient(self._state[field])
        return at_the_nodes if points is None else self._interpolated(at_the_nodes, points)

    def error_of_its_kernels(self) -> float:
        gaps = [0.0]
        for field, kernel in self.system.kernels.items():
            source = source_of(self.system.equations[field])
            values = source.unchecked(self.local(source.derived))
            coarser = OnNodes(kernel, self._mesh, self._graph, COARSER)
            gaps.append(relative_gap(self._operators.convolutions[field](values), coarser(values)))
        return max(gaps)

    def summits(self) -> tuple[aggregates.Relief, Indices]:
        graph = self._graph
        density = self.values[0]
        mean = float(graph.volumes @ density / graph.volumes.sum())
        corner = graph.points.min(axis=0) if self._mesh.period else 0.0
        relief = aggregates.Relief(density, graph.starts, graph.neighbours, self._mesh.period, corner)
        return relief, summits(relief, mean, float(density.min()))

    def trouble(self) -> str | None:
        """Under terms that cannot collapse, a peak of a few nodes is only inaccurate, and the run gets a note."""
        fewest = min(guards.NODES_OF_A_SPIKE, _SHARE_OF_A_SPIKE * self.unknowns)
        for field, peak in enumerate([] if self.can_be_finer else self.values.max(axis=1).tolist()):
            is_a_spike = self.system.equations[field].is_density and peak > 0 and self._nodes_in_peak(field) < fewest
            if is_a_spike and may_collapse(self.system, field, peak, self._mesh.true_dimension):
                return guards.spike_message(self.t, peak, self.adapts)
        return None

    def has_a_narrow_peak(self) -> bool:
        is_few = not self.adapts and self._nodes_in_peak(0) < _NODES_ACROSS_A_PEAK**self._mesh.dimension
        return is_few or self.trouble() is not None

    def _nodes_in_peak(self, field: int) -> float:
        """The volume in which a field is above half its peak, in units of the largest node's volume there."""
        volumes = self._graph.volumes[self.values[field] >= self.values[field].max() / 2]
        return 2.0 * len(volumes) if self._mesh.revolved else float(volumes.sum() / volumes.max())

    def drawn(self) -> tuple[Array, Indices, Array, Array]:
        nodes = self._graph.nodes
        return self._mesh.points, self._mesh.oriented_cells(), self.values[:, nodes], self._flux().T[nodes]

    def _flux(self) -> Array:
        system = self.system
        local = {**self.local(system.derived_for([0])), **LENIENT}
        # In a vacuum a pressure drives nothing, so there each cell counts with its least density.
        has_a_vacuum = system.equations[0].is_density and lacks_ordinary_diffusion(system, 0)
        matrix = gradient_matrix(
            self._mesh, self._graph, self.values[0, self._graph.cells].min(axis=1) if has_a_vacuum else 1.0
        )
        shape = self.points.T.shape
        drive = flux_of(system, 0, self._mesh.dimension).drive(local)
        return -drive.along_the_axes(lambda field: (matrix @ self._state[field]).reshape(shape), shape)
