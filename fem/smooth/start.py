"""An initial state in the element space, and what its nodes would miss."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ...base.types import Array, Mask
from ...meshes import cubature, simplex
from ...meshes.locate import locate
from ...model import Start
from ...model.system.forcing import hides_a_peak
from ...model.system.system import System
from ..space import Space
from .transfer import with_totals
from .walls import SmoothWalls

_SLIGHT = {1: 1e-3, 2: 1e-5, 3: 1e-6}
# A rule whose total is this near the true one, by dimension, has missed no step.
_SAME_TOTAL = {1: 1e-7, 2: 2e-6, 3: 2e-5}


def node_places(space: Space) -> Array:
    """Return the nodes as (cell, node, coordinate), just inside each cell so that a pole at a vertex is finite."""
    reference = simplex.nodes(space.mesh.dimension, space.degree)
    return space.mesh.place(reference + cubature.INSET * (reference.mean(axis=0) - reference))


def interpolated(system: System, space: Space, start: Start, places: Array) -> Array:
    points = np.empty((space.size, space.mesh.dimension))
    points[space.dofs] = places
    state = start.state(points, system.means) - system.levels(0.0)[:, None]
    SmoothWalls(system, space).impose(state, 0.0)
    return state


def is_slight(system: System, space: Space, state: Array) -> Mask:
    """Return for each cell whether it holds too little of the domain and of each field to be worth cutting."""
    held = np.vstack([np.abs(state[:, space.dofs]).max(axis=2), np.ones(len(space.dofs))]) * space.cell_volumes
    wholes = held.sum(axis=1)
    for field in (field for field in range(len(state)) if any(each.is_fixed for each in system.conditions(field))):
        wholes[field] = space.volume * np.abs(state[field]).max()  # The wall may yet let this much in.
    return (held <= _SLIGHT[space.mesh.dimension] * wholes[:, None]).all(axis=0)


def hides_a_feature(system: System, space: Space, start: Start, state: Array, places: Array) -> Mask:
    """Return for each cell whether the start has a peak that lies between its nodes."""
    lower, upper = places.min(axis=1), places.max(axis=1)
    found = np.zeros(len(places), bool)
    for field, values in enumerate(state + system.levels(0.0)[:, None]):
        if (own := start.of_field(field)) and own.bounds:
            found |= hides_a_peak(values[space.dofs], *own.bounds(lower, upper))
    if start.peaks is not None and len(start.peaks):
        cells = locate(space.mesh, start.peaks)[0]
        found[cells[state[0, space.dofs[cells]].max(axis=1) < 0.8 * start.first(start.peaks)]] = True
    return found


def projected(system: System, space: Space, start: Start) -> Array:
    """The nearest state in the mean square. It keeps the moments of a step, and those are what outlasts it."""
    levels = system.levels(0.0)
    walls = SmoothWalls(system, space)
    sampled = start.state(space.points, system.means).reshape(len(levels), *space.weights.shape)
    state = np.zeros((len(levels), space.size))
    is_known = np.zeros(len(levels), bool)
    for field, values in enumerate(sampled):
        if (own := start.of_field(field)) and system.means[field] > 0 and values.min() >= 0:
            is_known[field] = not walls.held[field].any()
            if (
                own.is_to_be_integrated
                and abs(space.integral(values) / space.volume / system.means[field] - 1)
                > _SAME_TOTAL[space.mesh.dimension]
            ):
                _give_true_moments(space, own, values)
        values -= levels[field]
        state[field] = space.local_fit(values) if np.ptp(values) else values.flat[0]
    walls.impose(state, 0.0)
    for field in np.flatnonzero(system.taus):
        if np.ptp(state[field]):
            state[field] += _correction(space, sampled[field] - space.values(state[field]), ~walls.held[field])
    totals = np.where(is_known, (system.means - levels) * space.volume, state @ space.node_weights)
    return np.where(is_known[:, None], with_totals(space, state, totals, levels), state)


def _give_true_moments(space: Space, start: Start, values: Array) -> None:
    """Correct the samples in place. Those of a cell with a step become the polynomial that is nearest to it."""
    true = cubature.integrate(space.mesh, start.density, start.bounds, degree=space.degree)
    shapes = space.tables.values
    is_cut = true.moments.any(axis=1)
    masses = (space.weights[is_cut, None] * shapes) @ shapes.T
    values[is_cut] = np.linalg.solve(masses, true.moments[is_cut, :, None])[..., 0] @ shapes
    # The mass and the first moments are known best, since their errors along a step cancel.
    hats = simplex.barycentric(space.tables.points)
    missed = true.hats - (space.weights * values) @ hats
    products = np.einsum("cq,qa,qb->cab", space.weights, hats, hats)
    values += np.linalg.solve(products, missed[..., None])[..., 0] @ hats.T


def _correction(space: Space, misfit: Array, is_free: Mask) -> Array:
    free = np.flatnonzero(is_free)
    mass = space.mass if is_free.all() else space.mass[free][:, free]
    change = np.zeros(space.size)
    change[free] = cg(mass, space.load(misfit)[free], rtol=1e-4, M=sparse.diags_array(1 / mass.diagonal()))[0]
    return change
