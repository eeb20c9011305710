"""An initial state on the nodes."""

import numpy as np

from ...base import InputError
from ...base.types import Array
from ...meshes import Mesh, cubature
from ...model import Start
from ...model.system.system import System
from .graph import Graph, graph_of
from .masses import kept_under, with_masses

# A cell is smooth if the values at its vertices give its mass to this accuracy, and lie within a factor of 2.
_SMOOTH = 0.02


def graph_for(system: System, mesh: Mesh) -> Graph:
    return graph_of(
        mesh, with_vectors=any(equation.velocity or equation.is_only_carried for equation in system.equations)
    )


def initial_state(mesh: Mesh, graph: Graph, system: System, start: Start) -> Array:
    """Sample the start at the nodes. Where they miss a step or a peak, use each cell's own mass instead."""
    state = start.state(_just_inside(mesh)[graph.vertices], system.means)
    for field, equation in enumerate(system.equations):
        if equation.stays_positive:
            state[field] = np.maximum(state[field], 0)
        if (own := start.of_field(field)) and system.means[field] > 0 and state[field].min() >= 0:
            state[field] = _with_its_mass(mesh, graph, state[field], own, system.means[field], equation.name)
        state[field] = kept_under(graph, state[field], equation.ceiling)
        with np.errstate(all="ignore"):
            thin = np.maximum(state[field], 1e-12 * system.units[field])
            if equation.law and not np.isfinite(equation.law.pressure(thin)).all():
                raise InputError("the pressure is not finite at the initial density")
    return state - system.levels(0.0)[:, None]


def _with_its_mass(mesh: Mesh, graph: Graph, values: Array, start: Start, mean: float, name: str) -> Array:
    volumes = graph.volumes
    if start.is_to_be_integrated and not _shows_it_all(graph, values, mean):
        hats = cubature.integrate(mesh, start.density, start.bounds).hats
        values = np.bincount(graph.cells.ravel(), _masses(mesh, graph, values[graph.cells], hats).ravel()) / volumes
    if not volumes @ values > 0:
        raise InputError(f"initial.{name} is zero at every node, though it has some mass; lower fem.size")
    return with_masses(graph, values, np.zeros(len(values), np.intp), np.array([mean * volumes.sum()]))


def _shows_it_all(graph: Graph, rho: Array, mean: float) -> bool:
    volumes = graph.volumes
    return abs(volumes @ rho / (mean * volumes.sum()) - 1) < 1e-6 and not _is_steep(rho[graph.cells]).any()


def _is_steep(at_vertices: Array) -> Array:
    return at_vertices.min(axis=1) < at_vertices.max(axis=1) / 2


def _just_inside(mesh: Mesh) -> Array:
    cell_of = np.empty(len(mesh.points), np.intp)
    cell_of[mesh.cells] = np.arange(len(mesh.cells))[:, None]
    return mesh.points + cubature.INSET * (mesh.points[mesh.cells[cell_of]].mean(axis=1) - mesh.points)


def _masses(mesh: Mesh, graph: Graph, at_vertices: Array, hats: Array) -> Array:
    """Return the masses as (cell, vertex), from cell integrals only where the start is rough.

    Means would blur a smooth start by as much as the scheme's whole error.
    """
    true = hats.sum(axis=1)
    rough = np.abs(at_vertices.mean(axis=1) * mesh.cell_volumes - true) > _SMOOTH * true
    rough |= _is_steep(at_vertices)
    masses = graph.shares * at_vertices
    averaged = graph.shares[rough] * hats[rough]
    masses[rough] = averaged / np.maximum(averaged.sum(axis=1, keepdims=True), 1e-300) * true[rough, None]
    return masses
