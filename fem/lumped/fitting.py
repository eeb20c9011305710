"""How the lumped scheme lives on a mesh that follows the solution."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...base.types import Array, Indices
from ...meshes import Mesh
from ...meshes.files.flips import flipped_to_delaunay
from ...meshes.refining.bisection import Bisection
from ...meshes.refining.refine import bent_only_at_the_wall
from ...model import Start
from ...model.cases.sections import FemSettings
from ...model.states.solution import Solution
from ...model.system.system import System
from ..adapt.solver import Fitting
from ..revolved import in_its_domain
from .graph import graph_of
from .masses import kept_under, make_positive
from .nodes import Nodes
from .sizes import SHORTEST, Sizer
from .solver import LumpedSolver
from .start import graph_for, initial_state
from .transfer import carried

# The mesh is judged again once a field has changed somewhere by this share of its size.
_CHANGE = 0.2
# It is made anew once an edge is this many times too long, or once this share of its added nodes would do.
_TOO_LONG, _TOO_MANY = 1.45, 0.5
# What lies between nodes is not known, so one change shortens an edge at most this many times.
_LARGEST_CUT = 4
# A known peak is missed if the nearest node has less than this share of it.
_MISSED = 0.8


class LumpedFitting(Fitting):
    solver: LumpedSolver

    def __init__(self, system: System, base: Mesh, start: Start, settings: FemSettings, coarseness: float) -> None:
        self._system = system
        self.base = base
        self._start = start
        self._settings, self._coarseness = settings, coarseness
        self._sizer = Sizer(system, base, coarseness)
        self.root = bent_only_at_the_wall(base)

    def _adopt(self, bisection: Bisection) -> None:
        base = self.base
        self._mesh = base if bisection.is_the_base else flipped_to_delaunay(bent_only_at_the_wall(bisection.mesh))
        graph = graph_for(self._system, self._mesh)
        # Parabolas miss a trace of a curved wall's volume.
        self._graph = replace(graph, volumes=graph.volumes * (base.volume / graph.volumes.sum()))
        self._spans = graph_of(replace(self._mesh, revolved=0)).volumes if base.revolved else self._graph.volumes
        self._nodes = Nodes(graph.points, graph.edges.first, graph.edges.second, base.period)
        self._longest = np.zeros(len(graph.volumes))
        corners = graph.nodes[bisection.mesh.cells.T.ravel()]
        np.maximum.at(self._longest, corners, np.tile(bisection.mesh.edge_lengths().max(axis=1), base.dimension + 1))
        self._added_nodes = None

    def lay_out(self, bisection: Bisection) -> Array | None:
        self._adopt(bisection)
        self._judged = initial_state(self._mesh, self._graph, self._system, self._start)
        sizes = self._sizes_for(self._judged)
        if self._start.peaks is not None:
            sizes = self._down_to_the_peaks(sizes, self._start.peaks)
        return self._if_outgrown(sizes)

    def _down_to_the_peaks(self, sizes: Array, peaks: Array) -> Array:
        points = self._graph.points
        nearest = np.asarray(KDTree(points).query(peaks)[1])
        missed = nearest[self._start.density(points[nearest]) < _MISSED * self._start.density(peaks)]
        sizes[missed] = np.minimum(sizes[missed], self._longest[missed] / _LARGEST_CUT**2)
        return self._nodes.graded(sizes, 0.5) if missed.size else sizes

    def begin(self) -> None:
        self.solver = LumpedSolver(
            self._system, self._mesh, self._graph, self._judged, self._settings, self._coarseness
        )

    def resume(self, bisection: Bisection, checkpoint: Array) -> None:
        self._adopt(bisection)
        self._judged = checkpoint[2:].reshape(len(self._system.equations), len(self._graph.volumes)).copy()
        self.begin()
        self.solver.restore(checkpoint)

    def sizes(self) -> Array | None:
        state = self.solver.state
        if not self._sizer.has_changed(self._judged, state, _CHANGE):
            return None
        self._judged = state
        return self._if_outgrown(self._sizes_for(state))

    def _sizes_for(self, state: Array) -> Array:
        return self._sizer.sizes(self._nodes, self._spans, state)

    def _if_outgrown(self, sizes: Array) -> Array | None:
        added = self._sizer.added_nodes(self._spans, sizes)
        if self._added_nodes is None:
            self._added_nodes = added
        is_wasteful = added < _TOO_MANY * self._added_nodes and len(sizes) > 1.1 * len(self.base.points)
        if not (is_wasteful or (self._longest > _TOO_LONG * sizes).any()):
            return None
        return np.maximum(sizes, self._longest / _LARGEST_CUT)[self._graph.nodes]

    def move(self, bisection: Bisection, origins: Indices) -> None:
        nodes, before = self._nodes, self._graph
        self._adopt(bisection)
        origins = np.where(origins < 0, -1, before.nodes[origins])
        levels = self._system.levels(self.solver.t)
        state = carried(self._system, nodes, before.volumes, self.solver.state, bisection, origins, self._graph)
        for values, level, equation in zip(state, levels, self._system.equations, strict=True):
            if equation.stays_positive and values.min() < -level:
                values += level
                make_positive(self._graph, values, None)
                values -= level
            values[:] = kept_under(self._graph, values, equation.ceiling)
        self.solver.move_to(self._mesh, self._graph, state)
        self._judged = state

    def solution(self) -> Solution:
        solution = self.solver.on_the_nodes()
        solution.adapts = True
        solution.can_be_finer = bool(self._nodes.lengths.min() >= 2 * SHORTEST * self._sizer.extent)
        return in_its_domain(solution, self.base)
