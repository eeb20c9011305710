"""Boundary conditions at the nodes: a fixed (Dirichlet) value holds its nodes, and an influx is a source in them."""

from typing import NamedTuple

import numpy as np

from ...base.types import Array, Indices
from ...meshes import Mesh
from ...meshes.walls import sampled_wall
from ...model.formulas.term import Local, Term
from ...model.system.system import System
from ..walls import held_facets, owners
from .graph import Graph


class NodalPatch(NamedTuple):
    field: int
    term: Term
    nodes: Indices
    areas: Array
    """Each node's share of this part of the wall."""


class WallNodes:
    def __init__(self, system: System, mesh: Mesh, graph: Graph) -> None:
        self._system, self._graph = system, graph
        self.values: list[NodalPatch] = []
        self.influxes: list[NodalPatch] = []
        self.held = np.zeros((len(system.equations), len(graph.volumes)), bool)
        if not system.walls:
            return
        wall = sampled_wall(mesh)
        corners = graph.nodes[wall.facets]
        for field, owner in enumerate(owners(system, wall)):
            for number, condition in ((k, each.conditions.get(field)) for k, each in enumerate(system.walls)):
                if condition and condition.is_fixed:
                    nodes = np.unique(corners[held_facets(owner, number)])
                    self.values.append(NodalPatch(field, condition.term, nodes, np.empty(0)))
                    self.held[field, nodes] = True
                elif condition:
                    shares = wall.areas[:, None] * ((owner == number) @ wall.hats) / len(wall.hats)
                    areas = np.bincount(corners.ravel(), shares.ravel())
                    self.influxes.append(NodalPatch(field, condition.term, np.flatnonzero(areas), areas[areas > 0]))

    def local(self, patch: NodalPatch, state: Array, t: float) -> Local:
        return self._system.local(state[:, patch.nodes], self._graph.points[patch.nodes].T, t)

    def impose(self, state: Array, t: float) -> None:
        for patch in self.values:
            state[patch.field, patch.nodes] = patch.term(self.local(patch, state, t))

    def held_totals(self, state: Array) -> Array:
        return np.where(self.held, state, 0) @ self._graph.volumes if self.values else np.zeros(len(state))
