"""The lumped scheme on a mesh that follows the solution."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...base.types import Array
from ...meshes import Mesh
from ...meshes.bisection import Bisection, replayed
from ...meshes.flips import flipped_to_delaunay
from ...meshes.refine import bent_only_at_the_wall
from ...model import Model, Start
from ...model.case import FemSettings
from .. import guards
from ..lumped.graph import graph_of
from ..lumped.masses import kept_under
from ..lumped.solver import LumpedSolver
from ..lumped.start import initial_state
from .nodes import Nodes
from .sizes import SHORTEST, Sizer, typical_pull
from .transfer import carried

# The mesh is judged again once the density or the attractant has changed somewhere by this share of its size.
_CHANGE = 0.2
# It is made anew once an edge is this many times too long, or once this share of its added nodes would do.
_TOO_LONG, _TOO_MANY = 1.45, 0.5
# What lies between nodes is not known, so one change shortens an edge at most this many times.
_LARGEST_CUT = 4
_MOST_ROUNDS_AT_THE_START = 12
# A collapse magnifies the errors of steps as it does those of the mesh.
_TOLERANCE_OF_A_COLLAPSE = 1e-5


class AdaptiveSolver(LumpedSolver):
    """The mesh that it is given is the coarsest that it uses."""

    adapts = True

    def __init__(self, model: Model, mesh: Mesh, start: Start, settings: FemSettings, coarseness: float = 1) -> None:
        self._settings, self._coarseness, self.base = settings, coarseness, mesh
        self._base_size = float(np.median(mesh.edge_lengths().max(axis=1)))
        self._adopt(Bisection.of(bent_only_at_the_wall(mesh)))
        state = self._laid_out(model, start)
        for _ in range(_MOST_ROUNDS_AT_THE_START):
            sizes = self._sizes_for(state)
            if start.peaks is not None:
                sizes = self._down_to_the_peaks(sizes, start, start.peaks)
            if not self._is_outgrown(sizes):
                break
            self._adopt(self._resized(sizes)[0])
            state = self._laid_out(model, start)
        self._begin(0.0, state)

    def _laid_out(self, model: Model, start: Start) -> Array:
        self.model, state = initial_state(self.mesh, self._graph, model, start)
        self._first_peak = float(state[0].max())
        return state

    def _down_to_the_peaks(self, sizes: Array, start: Start, peaks: Array) -> Array:
        """Shorter round each peak that the nearest node misses."""
        nearest = np.asarray(KDTree(self._graph.points).query(peaks)[1])
        missed = nearest[start.density(self._graph.points[nearest]) < 0.8 * start.density(peaks)]
        sizes[missed] = np.minimum(sizes[missed], self._longest[missed] / _LARGEST_CUT**2)
        return self._nodes.graded(sizes, 0.5) if missed.size else sizes

    def _adopt(self, bisection: Bisection) -> None:
        mesh = self.base if bisection.is_the_base else flipped_to_delaunay(bent_only_at_the_wall(bisection.mesh))
        graph = graph_of(mesh)
        # Parabolas miss a trace of a curved wall's volume.
        self._use(mesh, replace(graph, volumes=graph.volumes * (self.base.volume / graph.volumes.sum())))
        self._bisection, self._nodes = (
            bisection,
            Nodes(graph.points, graph.edges.first, graph.edges.second, mesh.period),
        )
        self._longest = np.zeros(self.unknowns)
        np.maximum.at(
            self._longest,
            graph.nodes[bisection.mesh.cells.T.ravel()],
            np.tile(bisection.mesh.edge_lengths().max(axis=1), mesh.dimension + 1),
        )
        self._added_nodes = None

    def _take(self, state: Array) -> None:
        super()._take(state)
        self._judged = state

    def _own_tolerance(self, state: Array) -> float:
        collapses = self.mesh.dimension < 3 and guards.may_collapse(self.model, state[0].max(), self.mesh.dimension)
        return _TOLERANCE_OF_A_COLLAPSE if collapses else super()._own_tolerance(state)

    @property
    def _sizer(self) -> Sizer:
        return Sizer(self.model, self.base.extent, self._base_size, self._first_peak, self._coarseness)

    def _sizes_for(self, state: Array) -> Array:
        return self._sizer.sizes(self._nodes, self._graph.volumes, state)

    def _is_outgrown(self, sizes: Array) -> bool:
        added = self._sizer.added_nodes(self._graph.volumes, sizes, self.mesh.dimension)
        if self._added_nodes is None:
            self._added_nodes = added
        is_wasteful = added < _TOO_MANY * self._added_nodes and self.unknowns > 1.1 * len(self.base.points)
        return bool(is_wasteful or (self._longest > _TOO_LONG * sizes).any())

    def _resized(self, sizes: Array) -> tuple[Bisection, Array]:
        """With each of its vertices' node on the present mesh, or −1."""
        nodes = self._graph.nodes
        bisection, origins = self._bisection.resized(np.maximum(sizes, self._longest / _LARGEST_CUT)[nodes])
        return bisection, np.where(origins < 0, -1, nodes[origins])

    def advance(self, until: float) -> Array:
        self.W_remesh, state = math.nan, self._now.state
        if self._has_changed(state):
            self._judged, sizes = state, self._sizes_for(state)
            if self._is_outgrown(sizes):
                self._remesh(sizes)
        return super().advance(until)

    def _has_changed(self, state: Array) -> bool:
        change = state - self._judged
        pull = typical_pull(self.model)
        return bool(
            np.abs(change[0]).max() > _CHANGE * state[0].max()
            or pull * np.ptp(change[1]) > _CHANGE * (pull * np.ptp(state[1]) + self.model.diffusivity)
        )

    def _remesh(self, sizes: Array) -> None:
        nodes, volumes, before = self._nodes, self._graph.volumes, self._now
        bisection, origins = self._resized(sizes)
        self._adopt(bisection)
        state = carried(nodes, volumes, before.state, bisection, origins, self._graph)
        state[0] = kept_under(self._graph, state[0], self._ceiling)
        self._take(state)
        self._control.implicit_cost = self._implicit_cost
        self.W_remesh = self._now.W - before.W if self.model.has_W else 0.0

    def trouble(self) -> str | None:
        """A peak of few nodes is what a coarse run asks for, unless the edges can be no shorter."""
        return super().trouble() if self._nodes.lengths.min() < 2 * SHORTEST * self.base.extent else None

    def checkpoint(self) -> Array:
        parents = self._bisection.parents
        return np.concatenate([super().checkpoint(), parents.ravel(), [len(parents), self._first_peak]])

    def restore(self, checkpoint: Array) -> None:
        count, self._first_peak = int(checkpoint[-2]), float(checkpoint[-1])
        own, parents = np.split(checkpoint[:-2], [-2 * count])
        self._adopt(replayed(self._bisection.base, parents.astype(np.intp).reshape(-1, 2)))
        if len(own) != 2 + 2 * self.unknowns:
            raise ValueError("these are no bisections of the base")
        super().restore(own)
