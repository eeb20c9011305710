"""Compiled loops over a graph's nodes and their neighbours."""

import math

import numpy as np

from ...base.types import Array, Indices
from ..compiling import compiled
from . import program as p
from .graph import Edges

_LARGEST_CURVATURE = 0.05
_REACH_OF_A_BEND = 3


@compiled
def lowest_nearby(first: int, last: int, starts: Indices, neighbours: Indices, rho: Array, out: Array) -> None:
    for i in range(first, last):
        lowest = rho[i]
        for link in range(starts[i], starts[i + 1]):
            lowest = min(lowest, rho[neighbours[link]])
        out[i] = max(lowest, 0.0)


@compiled
def look_around(edges: Edges, volumes: Array, u: Array, out: Array) -> None:
    """Fill the rows of `out` for a field that is only carried.

    They are the least and the greatest value at each node and its neighbours; the bend that all nodes nearby share,
    where a bend is how far a node lies under its neighbours' mean; a row for work; and the gradient.
    """
    first, second, weights, vectors = edges.first, edges.second, edges.weights, edges.vectors
    lowest, highest = out[p.LEAST_AROUND], out[p.GREATEST_AROUND]
    bends, shared = out[p.BEND_AROUND], out[p.WORK_AROUND]
    gradient = out[p.GRADIENT_AROUND :]
    out[p.BEND_AROUND :] = 0.0
    for i in range(len(u)):
        lowest[i] = highest[i] = u[i]
    for edge in range(len(weights)):
        for i, j, sign in ((first[edge], second[edge], 1.0), (second[edge], first[edge], -1.0)):
            lowest[i] = min(lowest[i], u[j])
            highest[i] = max(highest[i], u[j])
            bends[i] += abs(weights[edge]) * (u[j] - u[i])
            shared[i] += abs(weights[edge])
            for axis in range(vectors.shape[1]):
                gradient[axis, i] += sign * weights[edge] * (u[j] - u[i]) * vectors[edge, axis] / (2 * volumes[i])
    for i in range(len(u)):
        bends[i] /= shared[i]
    # At the shoulder of a step the bend is gone within a few nodes, and on a summit it is not.
    for _ in range(_REACH_OF_A_BEND):
        shared[:] = bends
        for edge in range(len(weights)):
            i, j = first[edge], second[edge]
            common = math.copysign(min(abs(shared[i]), abs(shared[j])), shared[i]) * (shared[i] * shared[j] > 0)
            bends[i] = common if abs(common) < abs(bends[i]) else bends[i]
            bends[j] = common if abs(common) < abs(bends[j]) else bends[j]


@compiled
def log_curvatures(edges: Edges, logs: Array, out: Array) -> None:
    """Fill `out` with −h² (ln ρ)''/4 for each node's spacing h.

    This is the share by which a mean along an edge falls short at a peak.
    """
    first, second, weights = edges.first, edges.second, edges.weights
    sums = np.zeros((len(logs), 2))
    for edge in range(len(weights)):
        i, j, weight = first[edge], second[edge], weights[edge]
        sums[i, 0] += weight * (logs[i] - logs[j])
        sums[j, 0] += weight * (logs[j] - logs[i])
        sums[i, 1] += weight
        sums[j, 1] += weight
    for i in range(len(logs)):
        out[i] = min(max(sums[i, 0] / sums[i, 1] / 2, -_LARGEST_CURVATURE), _LARGEST_CURVATURE)


@compiled
def gradient_squared(edges: Edges, u: Array) -> float:
    total, first, second, weights = 0.0, edges.first, edges.second, edges.weights
    for edge in range(len(weights)):
        total += weights[edge] * (u[first[edge]] - u[second[edge]]) ** 2
    return total


@compiled
def redistribute(volumes: Array, starts: Indices, neighbours: Indices, rho: Array, sweeps: int) -> None:
    """Where a step drew more from a node than it held, its neighbours give that back."""
    for sweep in range(sweeps):
        settled = True
        for k in range(len(rho)):
            i = len(rho) - 1 - k if sweep % 2 else k
            if rho[i] >= 0:
                continue
            debt = -rho[i] * volumes[i]
            held = 0.0
            room = 0.0
            for link in range(starts[i], starts[i + 1]):
                j = neighbours[link]
                held = held + max(rho[j], 0.0) * volumes[j]
                room = room + volumes[j]
            # What the neighbours cannot pay becomes their own debt.
            share, passed_on = (debt / held, 0.0) if debt < held else (1.0, debt - held)
            for link in range(starts[i], starts[i + 1]):
                j = neighbours[link]
                rho[j] -= share * max(rho[j], 0.0) + passed_on / room
            rho[i], settled = 0.0, settled and passed_on == 0
        if settled:
            break


@compiled
def redistribute_uphill(
    volumes: Array, starts: Indices, neighbours: Indices, rho: Array, c: Array, rising: Indices
) -> None:
    """Pass each node's debt up the slope of c. `rising` sorts the nodes by c.

    Deep in a vacuum no neighbour can pay. What was overdrawn there went up that slope, and the debt follows it.
    """
    for i in rising:
        if rho[i] < 0:
            payer = i
            for link in range(starts[i], starts[i + 1]):
                payer = np.int64(neighbours[link]) if c[neighbours[link]] > c[payer] else payer
            debt, rho[i] = rho[i] * volumes[i], 0.0
            rho[payer] += debt / volumes[payer]
