"""The loops that sum the fluxes of one field. They follow a `program`, and know no model.

A block of nodes works out all its own fluxes, so it can go to any thread with the same result.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...base.types import Array, Indices
from ..compiling import compiled, inlined
from . import fluxes
from . import program as p
from .graph import LONGEST_STRIP, Edges


class Strip(NamedTuple):
    """A run of edges, with the two ends of its first edge. Unsigned indices need no test for their sign."""

    edge: int
    length: int
    i: Any
    j: Any


class Variant(NamedTuple):
    """The features that a kernel needs. Compiling only these takes a tenth of the time that all would take."""

    kind: int
    is_scattered: bool
    has_a_law: bool
    has_a_varying_diffusion: bool
    has_pulls: bool
    has_a_velocity: bool
    is_guarded: bool
    has_pushes: bool

    @classmethod
    def of(cls, rows: Indices, edges: Edges, is_scattered: bool) -> "Variant":
        return cls(
            int(rows[p.KIND]),
            is_scattered,
            bool(rows[p.OWN_DIFFUSIVITY]),
            bool(rows[p.DIFFUSION]),
            bool(rows[p.FIRST_PULL] < rows[p.FIRST_PUSH]),
            bool(rows[p.VELOCITY]),
            bool(len(edges.obtuse) and rows[p.LOWEST_NEARBY]),
            bool(rows[p.FIRST_PUSH] < rows[p.END_OF_PUSHES]),
        )


@inlined
def _ends(is_scattered: bool, edges: Edges, strip: Strip, k: int) -> tuple:
    if is_scattered:
        return np.uint64(edges.first[strip.edge + k]), np.uint64(edges.second[strip.edge + k])
    return strip.i + k, strip.j + k


@cache
def inflow_kernel(variant: Variant) -> Callable[..., None]:
    """Compile the kernel for a variant. Its flags are constants to Numba, which drops the branches they rule out."""
    kind, is_scattered, has_a_law, has_a_varying_diffusion, has_pulls, has_a_velocity, is_guarded, has_pushes = variant
    is_diffusing, is_limited, is_blended = kind == p.DIFFUSING, kind == p.LIMITED, kind == p.BLENDED
    is_carried, is_fitted = kind == p.CARRIED, kind == p.FITTED
    varies = has_a_law or has_a_varying_diffusion
    has_further_drifts = has_pulls or has_a_velocity

    def inflow(block: tuple, tables: tuple, field: int, state: Any, nodal: Any, into: Array) -> None:
        """Add a field's inflow to `into` at the block's nodes.

        Numba takes plain tuples in faster, so they get their names here.
        """
        first, last, strips, plain_edges, buffers = block
        edges = Edges(*plain_edges)
        all_rows, all_numbers, couplings = tables
        rows, numbers = all_rows[field], all_numbers[field]
        weights = edges.weights
        u = state[field]
        flux, drifts, diffusivities, drops = buffers[0], buffers[1], buffers[2], buffers[3]
        constant, climb = numbers[p.CONSTANT_DIFFUSION], numbers[p.CLIMB]
        climbed = nodal[rows[p.ATTRACTION]] if rows[p.ATTRACTION] else state[rows[p.CLIMBED]]
        for number in range(len(strips)):
            edge, count = strips[number, 0], strips[number, 1]
            # If the first ends were read inside a loop, any write might change them, and no loop would be vectorised.
            strip = Strip(edge, count, np.uint64(edges.first[edge]), np.uint64(edges.second[edge]))

            if has_a_law:
                pressure, logs, own = nodal[rows[p.PRESSURE]], nodal[rows[p.LOG]], nodal[rows[p.OWN_DIFFUSIVITY]]
                for k in range(count):
                    a, b = _ends(is_scattered, edges, strip, k)
                    of_the_law = fluxes.edge_diffusivity(pressure[a] - pressure[b], logs[a] - logs[b], own[a], own[b])
                    diffusivities[k] = constant + of_the_law
            if has_a_varying_diffusion:
                diffusion = nodal[rows[p.DIFFUSION]]
                for k in range(count):
                    a, b = _ends(is_scattered, edges, strip, k)
                    diffusivities[k] = (diffusivities[k] if has_a_law else 0.0) + (diffusion[a] + diffusion[b]) / 2

            if has_further_drifts:
                for k in range(count):
                    drifts[k] = 0.0
            if has_pulls:
                for pull in range(rows[p.FIRST_PULL], rows[p.FIRST_PUSH]):
                    other, sensitivity = state[couplings[pull, 0]], nodal[couplings[pull, 1]]
                    for k in range(count):
                        a, b = _ends(is_scattered, edges, strip, k)
                        rise = other[b] - other[a]
                        drifts[k] += rise * fluxes.edge_sensitivity(sensitivity[a], sensitivity[b], rise)[0]
            if has_a_velocity:
                for axis in range(edges.vectors.shape[1]):
                    velocity = nodal[rows[p.VELOCITY] + axis]
                    for k in range(count):
                        a, b = _ends(is_scattered, edges, strip, k)
                        drifts[k] += (velocity[a] + velocity[b]) / 2 * edges.vectors[edge + k, axis]

            if is_diffusing:
                for k in range(count):
                    a, b = _ends(is_scattered, edges, strip, k)
                    flux[k] = weights[edge + k] * (diffusivities[k] if varies else constant) * (u[a] - u[b])
            if is_limited:
                pressure, concavity = nodal[rows[p.PRESSURE]], numbers[p.CONCAVITY]
                for k in range(count):
                    a, b = _ends(is_scattered, edges, strip, k)
                    drop = (pressure[a] - pressure[b]) + climb * (climbed[b] - climbed[a])
                    drop += drifts[k] if has_further_drifts else 0.0
                    if is_guarded:
                        drops[k] = drop
                    flux[k] = (1.0 if is_guarded else weights[edge + k]) * fluxes.limited(u[a], u[b], drop, concavity)
            if is_blended:
                logs, curvature = nodal[rows[p.LOG]], nodal[rows[p.CURVATURE]]
                for k in range(count):
                    a, b = _ends(is_scattered, edges, strip, k)
                    diffusivity = diffusivities[k] if varies else constant
                    log_ratio = logs[a] - logs[b]
                    drift = climb * (climbed[b] - climbed[a]) + (drifts[k] if has_further_drifts else 0.0)
                    if is_guarded:
                        drops[k] = diffusivity * log_ratio + drift
                    blend = fluxes.blended(u[a], u[b], drift, diffusivity, log_ratio, (curvature[a] + curvature[b]) / 2)
                    flux[k] = (1.0 if is_guarded else weights[edge + k]) * blend
            if is_carried:
                around = rows[p.AROUND]
                lowest, highest = nodal[around + p.LEAST_AROUND], nodal[around + p.GREATEST_AROUND]
                bends = nodal[around + p.BEND_AROUND]
                for k in range(count):
                    a, b = _ends(is_scattered, edges, strip, k)
                    drift = climb * (climbed[b] - climbed[a]) + (drifts[k] if has_further_drifts else 0.0)
                    transfer = weights[edge + k] * drift
                    donor, taker, sign = (a, b, 1.0) if transfer > 0 else (b, a, -1.0)
                    rise = 0.0
                    for axis in range(edges.vectors.shape[1]):
                        rise += sign * nodal[around + p.GRADIENT_AROUND + axis, donor] * edges.vectors[edge + k, axis]
                    bend = min(abs(bends[donor]), abs(u[donor]))
                    flux[k] = transfer * fluxes.carried(u[donor], u[taker], rise, lowest[donor], highest[donor], bend)
            if is_fitted:
                for k in range(count):
                    a, b = _ends(is_scattered, edges, strip, k)
                    drift = climb * (climbed[b] - climbed[a]) + (drifts[k] if has_further_drifts else 0.0)
                    diffusivity = diffusivities[k] if varies else constant
                    flux[k] = weights[edge + k] * fluxes.fitted(u[a], u[b], drift, diffusivity)

            if is_guarded:
                # The negative part of a weight carries only as much as the cell's other edges are sure to outweigh.
                lowest = nodal[rows[p.LOWEST_NEARBY]]
                for k in range(count):
                    a, b = _ends(is_scattered, edges, strip, k)
                    obtuse = edges.obtuse[edge + k]
                    allowed = edges.reserve[edge + k] * max(lowest[a], lowest[b]) * abs(drops[k])
                    flux[k] = (weights[edge + k] + obtuse) * flux[k] - obtuse * min(max(flux[k], -allowed), allowed)
            if has_pushes:
                for push in range(rows[p.FIRST_PUSH], rows[p.END_OF_PUSHES]):
                    other, coefficient = state[couplings[push, 0]], nodal[couplings[push, 1]]
                    for k in range(count):
                        a, b = _ends(is_scattered, edges, strip, k)
                        rise = other[b] - other[a]
                        felt = fluxes.edge_cross_diffusion(coefficient[a], coefficient[b], rise)[0]
                        flux[k] -= weights[edge + k] * rise * felt

            if is_scattered:
                for k in range(count):
                    i, j = edges.first[edge + k], edges.second[edge + k]
                    if first <= i < last:
                        into[i] -= flux[k]
                    if first <= j < last:
                        into[j] += flux[k]
            else:
                if first <= edges.first[edge] < last:
                    for k in range(count):
                        into[strip.i + k] -= flux[k]
                if first <= edges.second[edge] < last:
                    for k in range(count):
                        into[strip.j + k] += flux[k]

    return compiled(inflow, variant)


def buffers_of_a_block() -> Array:
    return np.zeros((4, LONGEST_STRIP))
