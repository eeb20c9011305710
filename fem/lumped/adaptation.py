"""Mesh adaptation for the lumped scheme."""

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
from ...model.system.traces import Traces
from ..adapt.solver import Adaptation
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
# The mesh is adapted once an edge is this many times too long.
_TOO_LONG = 1.45
# The mesh is also adapted once this share of its added nodes would do.
_TOO_MANY = 0.5
# What lies between nodes is not known, so one change shortens an edge at most this many times.
_LARGEST_CUT = 4
# A known peak is missed if the nearest node has less than this share of it.
_MISSED = 0.8
# Traces and a forcing that moves are looked at after this many steps.
_STEPS_BETWEEN_LOOKS = 8
# A trace has changed its shape once one place has gained this many e-folds on another.
_FOLDS = 3.0


class LumpedAdaptation(Adaptation):
    solver: LumpedSolver

    def __init__(self, system: System, base: Mesh, start: Start, settings: FemSettings, coarseness: float) -> None:
        self._system = system
        self.base = base
        self._start = start
        self._settings, self._coarseness = settings, coarseness
        self._sizer = Sizer(system, base, coarseness)
        self._steps = 0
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
        self._traces = Traces(self._system, graph.points.T)

    def lay_out(self, bisection: Bisection) -> Array | None:
        self._adopt(bisection)
        self._judged = initial_state(self._mesh, self._graph, self._system, self._start)
        sizes = self._sizes_for(self._judged, 0.0)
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
        t = self.solver.t
        if not (self._sizer.has_changed(self._judged, state, _CHANGE) or self._has_changed_unseen(state, t)):
            return None
        self._judged = state
        return self._if_outgrown(self._sizes_for(state, t))

    def _has_changed_unseen(self, state: Array, t: float) -> bool:
        """Return whether a trace or a forcing may have changed, which the ranges of the fields do not show."""
        if not (self._traces.fields or self._system.forcing.moves):
            return False
        self._steps += 1
        if self._steps % _STEPS_BETWEEN_LOOKS:
            return False
        if self._system.forcing.moves:
            return True
        change = self._logs(state, t) - self._logs(self._judged, t)
        return bool(np.ptp(change, axis=1).max() > _FOLDS)

    def _logs(self, state: Array, t: float) -> Array:
        local = self._system.local(state, self._graph.points.T, t)
        return np.log([self._traces.sizes(field, local) for field in self._traces.fields])

    def _sizes_for(self, state: Array, t: float) -> Array:
        forcing = self._system.forcing
        cells = self._graph.cells
        times = forcing.timetable.span(t, self._system.duration)
        profiles = [*forcing.profiles(self._mesh.points[self._mesh.cells], times)] if forcing.of_the_place else []
        at_nodes = np.zeros((len(profiles), len(self._spans)))
        for values, profile in zip(at_nodes, profiles, strict=True):
            values[cells] = profile.values
        sizes = self._sizer.sizes(self._nodes, self._spans, state, self._logs(state, t), [*at_nodes])
        if not any(profile.is_hiding.any() for profile in profiles):
            return sizes
        narrowest = forcing.narrowest_peak(self._mesh.points.min(axis=0), self._mesh.points.max(axis=0), times)
        for profile in profiles:
            np.minimum.at(sizes, cells[profile.is_hiding], narrowest)
        return self._nodes.graded(sizes, 0.5)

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
        for values, earlier, level, equation in zip(
            state, self.solver.state, levels, self._system.equations, strict=True
        ):
            if equation.stays_positive and values.min() < -level:
                values += level
                make_positive(self._graph, values, None)
                values -= level
            # Nothing would smooth the overshoot of a cubic in a field that is only carried.
            is_capped = equation.is_only_carried and equation.stays_positive
            values[:] = kept_under(self._graph, values, earlier.max() if is_capped else equation.ceiling)
        self.solver.move_to(self._mesh, self._graph, state)
        self._judged = state

    def solution(self) -> Solution:
        solution = self.solver.on_the_nodes()
        solution.adapts = True
        solution.can_be_finer = bool(self._nodes.lengths.min() >= 2 * SHORTEST * self._sizer.extent)
        return in_its_domain(solution, self.base)
