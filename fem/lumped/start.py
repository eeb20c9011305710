"""An initial state on the nodes."""

import numpy as np

from ...base import InputError
from ...base.types import Array
from ...meshes import Mesh, cubature
from ...model import Model, Start
from ..guards import ceiling_over
from .graph import Graph
from .masses import kept_under, with_masses

# A cell is smooth if the values at its vertices give its mass to this accuracy, and lie within a factor of 2.
_SMOOTH = 0.02


def initial_state(mesh: Mesh, graph: Graph, model: Model, start: Start) -> tuple[Model, Array]:
    """The values at the nodes, but where those miss a step or a peak, each cell's own mass."""
    volumes = graph.volumes
    rho, c = start.fields(_just_inside(mesh)[graph.vertices])
    rho, mean = np.maximum(rho, 0), start.mean
    ceiling = ceiling_over(model, rho)
    if start.is_to_be_integrated and not (mean and _shows_it_all(graph, rho, mean)):
        hats = cubature.integrate(mesh, start.density, start.bounds).hats
        rho = np.bincount(graph.cells.ravel(), _masses(mesh, graph, rho[graph.cells], hats).ravel()) / volumes
        mean = mean or float(hats.sum() / volumes.sum())
    if not volumes @ rho > 0 or not mean:
        raise InputError("initial.rho is zero at every node; it needs some mass, or a smaller fem.size")
    rho = with_masses(graph, rho, np.zeros(len(rho), np.intp), np.array([mean * volumes.sum()]))
    model, rho = model.replace(rho0=mean), kept_under(graph, rho, ceiling)
    with np.errstate(all="ignore"):
        if not np.isfinite(model.law.pressure(np.maximum(rho, 1e-12 * mean))).all():
            raise InputError("the pressure is not finite at the initial density")
    return model, np.array([rho, np.zeros_like(rho) if c is None else c - model.homogeneous_c()])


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
    """(cell, vertex). Means would blur a smooth start by as much as the scheme's whole error."""
    true = hats.sum(axis=1)
    rough = np.abs(at_vertices.mean(axis=1) * mesh.cell_volumes - true) > _SMOOTH * true
    rough |= _is_steep(at_vertices)
    masses, averaged = graph.shares * at_vertices, graph.shares[rough] * hats[rough]
    masses[rough] = averaged / np.maximum(averaged.sum(axis=1, keepdims=True), 1e-300) * true[rough, None]
    return masses
