"""Boundary conditions in an element space.

A fixed (Dirichlet) value holds its nodes, and an influx is integrated over its facets.
"""

from typing import NamedTuple

import numpy as np

from ...base.types import Array, Indices
from ...meshes import Mesh, simplex
from ...meshes.walls import WallSamples, open_facets
from ...model.formulas.term import Local, Term
from ...model.system.system import System
from ..space import Space
from ..walls import held_facets, owners


class Held(NamedTuple):
    field: int
    term: Term
    nodes: Indices
    places: Array


class Influx(NamedTuple):
    field: int
    term: Term
    cells: Indices
    shapes: Array
    """The values of the shape functions, as (facet, sample, node of its cell)."""
    weights: Array
    places: Array
    """The places of the samples, as (coordinate, facet, sample)."""


class SmoothWalls:
    def __init__(self, system: System, space: Space) -> None:
        self._system, self._space = system, space
        self.values: list[Held] = []
        self.influxes: list[Influx] = []
        self.held = np.zeros((len(system.equations), space.size), bool)
        if not system.walls:
            return
        mesh = space.mesh
        wall, rule = _sampled(mesh, 2 * space.degree)
        cells, opposite = _cells_behind(mesh, wall.facets)
        shapes, weights, places = _in_their_cells(space, wall, rule, cells, opposite)
        on_the_facet = simplex.lattice(mesh.dimension, space.degree).T[opposite] == 0
        for field, owner in enumerate(owners(system, wall)):
            for number, condition in ((k, each.conditions.get(field)) for k, each in enumerate(system.walls)):
                if condition and condition.is_fixed:
                    facets = held_facets(owner, number)
                    nodes = np.unique(space.dofs[cells[facets]][on_the_facet[facets]])
                    self.values.append(Held(field, condition.term, nodes, space.nodes[nodes].T))
                    self.held[field, nodes] = True
                elif condition and (facets := np.flatnonzero((owner == number).any(axis=1))).size:
                    own = (weights * (owner == number))[facets]
                    self.influxes.append(
                        Influx(field, condition.term, cells[facets], shapes[facets], own, places[:, facets])
                    )

    def impose(self, state: Array, t: float) -> None:
        for patch in self.values:
            state[patch.field, patch.nodes] = patch.term(self._system.local(state[:, patch.nodes], patch.places, t))

    def local(self, influx: Influx, state: Array, t: float) -> Local:
        values = np.einsum("kfn,fsn->kfs", state[:, self._space.dofs[influx.cells]], influx.shapes)
        return self._system.local(values, influx.places, t)

    def load(self, influx: Influx, values: Array) -> Array:
        """Return ∫ values v over the wall, for each test function v."""
        by_node = np.einsum("fs,fsn->fn", influx.weights * values, influx.shapes)
        return np.bincount(self._space.dofs[influx.cells].ravel(), by_node.ravel(), self._space.size)


def _sampled(mesh: Mesh, exactness: int) -> tuple[WallSamples, Array]:
    """Sample the wall at the points of a Gauss rule, and return the samples and the rule's weights."""
    facets = open_facets(mesh)
    points, weights = (
        simplex.quadrature(mesh.dimension - 1, exactness) if mesh.dimension > 1 else (np.zeros((1, 0)), [1.0])
    )
    hats = simplex.barycentric(points)
    return WallSamples(facets, hats, hats @ mesh.points[facets], np.empty(0)), np.asarray(weights)


def _cells_behind(mesh: Mesh, facets: Indices) -> tuple[Indices, Indices]:
    """Return the cell behind each facet, and the vertex of that cell which faces it."""
    vertices, of_cell = mesh.facets
    numbers = simplex.unique_rows(np.vstack([vertices, facets]))[1][len(vertices) :]
    places = np.empty(len(vertices), np.intp)
    places[of_cell.ravel()] = np.arange(of_cell.size)
    cells, sides = np.divmod(places[numbers], mesh.dimension + 1)
    return cells, mesh.dimension - sides


def _in_their_cells(
    space: Space, wall: WallSamples, rule: Array, cells: Indices, opposite: Indices
) -> tuple[Array, ...]:
    """An `Influx`'s shapes, weights and places, for the whole wall."""
    mesh = space.mesh
    dimension = space.mesh.dimension
    count = len(rule)
    corners = np.vstack([np.zeros(dimension), np.eye(dimension)])
    sides = np.array([np.delete(corners, vertex, axis=0) for vertex in range(dimension + 1)])
    reference = wall.hats @ sides
    shapes = np.array([simplex.lagrange_values(space.degree, points).T for points in reference])[opposite]
    places, jacobian = mesh.map_each(cells.repeat(count), reference[opposite].reshape(-1, dimension))
    tangents = np.einsum("xdn,ned->nex", jacobian, (sides[:, 1:] - sides[:, :1])[opposite].repeat(count, axis=0))
    areas = np.sqrt(np.linalg.det(tangents @ tangents.transpose(0, 2, 1))) * mesh.sweep(places)
    return shapes, areas.reshape(-1, count) * rule, places.T.reshape(dimension, -1, count)
