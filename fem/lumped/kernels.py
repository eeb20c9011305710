"""The loops over nodes and edges. They know no pressure law: that is evaluated at the nodes beforehand.

A state is (2, node): ρ and the excess attractant. A block of nodes works out all its own fluxes, so it can go to any
thread with the same result.
"""

from typing import NamedTuple

import numpy as np

from ...base.types import Array, Indices
from ...model import aggregates
from . import fluxes
from .compiling import compiled, inlined
from .graph import LONGEST_STRIP, Edges

PRESSURE, LOWEST_NEARBY, LOG_DENSITY, DIFFUSIVITY, CROWN, SENSITIVITY, GROWTH, SOURCE = range(8)
"""The rows of `nodal`. The second is used only with obtuse cells, the next three only by the fitted flux, and the last
three only if the model has such terms."""

# Smaller densities are set to zero: denormal numbers are a hundred times slower.
_NEGLIGIBLE = 1e-100
_LARGEST_CROWN = 0.05


class Terms(NamedTuple):
    chi0: float
    f0: float
    """This and the next two are over τ, or 0 if c is at equilibrium."""
    g0: float
    nu0: float
    rho0: float
    fitted: float
    """1 for the fitted flux, 0 for the limited one."""
    bulge: float
    sensitive: float
    reacts: float
    """Whether growth and the source are in `nodal`."""


Block = tuple[int, int, Indices, Array, tuple]
"""A range of nodes, their strips, all nodes' volumes, and the `Edges`. Numba takes plain tuples in faster."""


@inlined
def _ends(scattered: bool, edges: tuple, head: tuple, k: int) -> tuple:
    """`head` is a strip's first edge and its ends. Unsigned indices need no test for their sign."""
    edge, i, j = head
    if scattered:
        return np.uint64(edges[0][edge + k]), np.uint64(edges[1][edge + k])
    return i + k, j + k


@inlined
def _strip_fluxes(
    scattered: bool, edge: int, count: int, edges: tuple, terms: Terms, state: Array, nodal: Array, out: Array
) -> None:
    """Those of ρ and c. With `scattered` a constant, each loop is vectorised."""
    _, _, weights, obtuse, reserve = edges
    rho, c, flux, c_flux, drifts, chi0 = state[0], state[1], out[0], out[1], out[2], terms.chi0
    pressure, lowest, logs, own = nodal[PRESSURE], nodal[LOWEST_NEARBY], nodal[LOG_DENSITY], nodal[DIFFUSIVITY]
    # Read inside a loop, the first ends might change with each write, and no loop would be vectorised.
    head, sensitive = (edge, np.uint64(edges[0][edge]), np.uint64(edges[1][edge])), terms.sensitive != 0
    if sensitive:
        S = nodal[SENSITIVITY]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            drifts[k] = chi0 * (c[b] - c[a]) * fluxes.edge_sensitivity(S[a], S[b], chi0 * (c[b] - c[a]))[0]
    if terms.fitted:
        crown = nodal[CROWN]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            diffusivity = fluxes.edge_diffusivity(pressure[a] - pressure[b], logs[a] - logs[b], own[a], own[b])
            drift, log_ratio = drifts[k] if sensitive else chi0 * (c[b] - c[a]), logs[a] - logs[b]
            flux[k] = fluxes.blended(rho[a], rho[b], drift, diffusivity, log_ratio, (crown[a] + crown[b]) / 2)
    else:
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            drop = (pressure[a] - pressure[b]) + (drifts[k] if sensitive else chi0 * (c[b] - c[a]))
            flux[k] = fluxes.limited(rho[a], rho[b], drop, terms.bulge)
    if len(obtuse):
        # The negative part of a weight carries only as much as the cell's other edges are sure to outweigh.
        for k in range(count):
            (a, b), e = _ends(scattered, edges, head, k), edge + k
            drop = (pressure[a] - pressure[b]) + (drifts[k] if sensitive else chi0 * (c[b] - c[a]))
            allowed = reserve[e] * max(lowest[a], lowest[b]) * abs(drop)
            flux[k] = (weights[e] + obtuse[e]) * flux[k] - obtuse[e] * min(max(flux[k], -allowed), allowed)
            c_flux[k] = weights[e] * (c[a] - c[b])
    else:
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            flux[k] *= weights[edge + k]
            c_flux[k] = weights[edge + k] * (c[a] - c[b])


@compiled
def _inflows(
    first: int, last: int, strips: Indices, edges: tuple, terms: Terms, state: Array, nodal: Array, out: Array
) -> None:
    """Adds those of ρ and c, at the nodes from `first` up to `last`."""
    both = np.empty((3, LONGEST_STRIP))
    flux, c_flux, into_rho, into_c = both[0], both[1], out[0], out[1]
    for strip in range(len(strips)):
        edge, count = strips[strip, 0], strips[strip, 1]
        if strips[strip, 2]:
            _strip_fluxes(True, edge, count, edges, terms, state, nodal, both)
            for k in range(count):
                i, j = edges[0][edge + k], edges[1][edge + k]
                if first <= i < last:
                    into_rho[i] -= flux[k]
                    into_c[i] -= c_flux[k]
                if first <= j < last:
                    into_rho[j] += flux[k]
                    into_c[j] += c_flux[k]
            continue
        _strip_fluxes(False, edge, count, edges, terms, state, nodal, both)
        i, j = np.uint64(edges[0][edge]), np.uint64(edges[1][edge])
        if first <= edges[0][edge] < last:
            for k in range(count):
                into_rho[i + k] -= flux[k]
                into_c[i + k] -= c_flux[k]
        if first <= edges[1][edge] < last:
            for k in range(count):
                into_rho[j + k] += flux[k]
                into_c[j + k] += c_flux[k]


@inlined
def _c_rate(terms: Terms, source: float, c: float, inflow: float) -> float:
    return terms.nu0 * inflow + terms.f0 * source - terms.g0 * c


@compiled
def rates(block: Block, terms: tuple, state: Array, nodal: Array, out: Array) -> None:
    """`out` must hold zeros."""
    first, last, strips, volumes, edges = block
    constants = Terms(*terms)
    _inflows(first, last, strips, edges, constants, state, nodal, out)
    for i in range(first, last):
        out[0, i] = out[0, i] / volumes[i] + (nodal[GROWTH, i] if constants.reacts else 0.0)
        source = nodal[SOURCE, i] if constants.reacts else state[0, i] - constants.rho0
        out[1, i] = _c_rate(constants, source, state[1, i], out[1, i] / volumes[i])


@compiled
def chebyshev_stage(
    block: Block, terms: tuple, weights: tuple, begun: Array, old: Array, nodal: Array, older: Array, work: Array
) -> None:
    """Overwrites `older`, and leaves zeros in `work` as it found them. `begun` is the step's first state and its rate.
    Working on changes from that state keeps round-off out of the mass."""
    first, last, strips, volumes, edges = block
    constants, (of_old, of_older, of_rate, of_first_rate) = Terms(*terms), weights
    _inflows(first, last, strips, edges, constants, old, nodal, work)
    size, growth, reacts = volumes[first:last], nodal[GROWTH, first:last], constants.reacts != 0
    made, balanced = (nodal[SOURCE, first:last], 0.0) if reacts else (old[0, first:last], constants.rho0)
    for field in range(2):
        y0, f0, y1 = begun[0, field, first:last], begun[1, field, first:last], old[field, first:last]
        inflow, y2 = work[field, first:last], older[field, first:last]
        for i in range(len(y0)):
            if field:
                rate = _c_rate(constants, made[i] - balanced, y1[i], inflow[i] / size[i])
            else:
                rate = inflow[i] / size[i] + (growth[i] if reacts else 0.0)
            change = of_old * (y1[i] - y0[i]) + of_older * (y2[i] - y0[i]) + of_rate * rate + of_first_rate * f0[i]
            new = y0[i] + change
            y2[i], inflow[i] = new if abs(new) > _NEGLIGIBLE else 0.0, 0.0


@compiled
def lowest_nearby(first: int, last: int, starts: Indices, neighbours: Indices, rho: Array, out: Array) -> None:
    for i in range(first, last):
        lowest = rho[i]
        for link in range(starts[i], starts[i + 1]):
            lowest = min(lowest, rho[neighbours[link]])
        out[i] = max(lowest, 0.0)


@compiled
def crowns(edges: Edges, logs: Array, out: Array) -> None:
    """−h² (ln ρ)''/4 for each node's spacing h: the share by which a mean along an edge falls short at a peak."""
    first, second, weights = edges.first, edges.second, edges.weights
    sums = np.zeros((len(logs), 2))
    for edge in range(len(weights)):
        i, j, weight = first[edge], second[edge], weights[edge]
        sums[i, 0] += weight * (logs[i] - logs[j])
        sums[j, 0] += weight * (logs[j] - logs[i])
        sums[i, 1] += weight
        sums[j, 1] += weight
    for i in range(len(logs)):
        out[i] = min(max(sums[i, 0] / sums[i, 1] / 2, -_LARGEST_CROWN), _LARGEST_CROWN)


@compiled
def linearise(
    edges: Edges, volumes: Array, terms: Terms, state: Array, nodal: Array, slopes: Array, out: Array
) -> float:
    """Gershgorin's bound on the rates of ρ. Unless `out` is empty, it gets the derivatives of each edge's weighted
    flux by ρ_i, ρ_j and c_j. `slopes` are those of Π and S by ρ."""
    ends_i, ends_j, weights, obtuse, reserve = edges
    rho, c, reach = state[0], state[1], np.zeros(len(volumes))
    slope, S, S_slope = slopes[0], nodal[SENSITIVITY], slopes[1]
    pressure, lowest, logs, own = nodal[PRESSURE], nodal[LOWEST_NEARBY], nodal[LOG_DENSITY], nodal[DIFFUSIVITY]
    for edge in range(len(weights)):
        i, j, weight = ends_i[edge], ends_j[edge], weights[edge]
        push, rise = pressure[i] - pressure[j], terms.chi0 * (c[j] - c[i])
        felt, of_i, of_j = fluxes.edge_sensitivity(S[i], S[j], rise) if terms.sensitive else (1.0, 0.0, 0.0)
        drift = rise * felt
        if terms.fitted:
            diffusivity = fluxes.edge_diffusivity(push, logs[i] - logs[j], own[i], own[j])
            crown = (nodal[CROWN, i] + nodal[CROWN, j]) / 2
            found = fluxes.blended_slopes(rho[i], rho[j], drift, diffusivity, logs[i] - logs[j], crown, own[i], own[j])
        else:
            found = fluxes.limited_slopes(rho[i], rho[j], push + drift, terms.bulge, float(slope[i]), float(slope[j]))
        by_i, by_j, by_drift, mobility = found
        by_i, by_j = by_i + by_drift * rise * of_i * S_slope[i], by_j + by_drift * rise * of_j * S_slope[j]
        if len(obtuse):
            allowed = reserve[edge] * max(lowest[i], lowest[j])
            weight += obtuse[edge] * (1 - allowed / max(mobility, allowed) if allowed else 1.0)
        both = max(weight, 0.0) * (abs(by_i) + abs(by_j))  # a negative weight only lowers the rates
        reach[i] += both
        reach[j] += both
        if out.size:
            out[0, edge], out[1, edge], out[2, edge] = (
                weight * by_i,
                weight * by_j,
                weight * terms.chi0 * felt * by_drift,
            )
    fastest = 0.0
    for i in range(len(volumes)):
        fastest = max(fastest, reach[i] / volumes[i])
    return fastest


@compiled
def at_least(values: Array, floor: float) -> Array:
    """Faster than np.maximum, which looks out for NaN."""
    out = np.empty_like(values)
    for i in range(len(values)):
        out[i] = max(values[i], floor)
    return out


@compiled
def gradient_squared(edges: Edges, u: Array) -> float:
    total, first, second, weights = 0.0, edges.first, edges.second, edges.weights
    for edge in range(len(weights)):
        total += weights[edge] * (u[first[edge]] - u[second[edge]]) ** 2
    return total


@compiled
def repay(volumes: Array, starts: Indices, neighbours: Indices, rho: Array, sweeps: int) -> None:
    """Where a step drew more from a node than it held, its neighbours give that back."""
    for sweep in range(sweeps):
        settled = True
        for k in range(len(rho)):
            i = len(rho) - 1 - k if sweep % 2 else k
            if rho[i] >= 0:
                continue
            debt, held, room = -rho[i] * volumes[i], 0.0, 0.0
            for link in range(starts[i], starts[i + 1]):
                j = neighbours[link]
                held, room = held + max(rho[j], 0.0) * volumes[j], room + volumes[j]
            # What they lack becomes their own debt.
            share, passed_on = (debt / held, 0.0) if debt < held else (1.0, debt - held)
            for link in range(starts[i], starts[i + 1]):
                j = neighbours[link]
                rho[j] -= share * max(rho[j], 0.0) + passed_on / room
            rho[i], settled = 0.0, settled and passed_on == 0
        if settled:
            break


@compiled
def repay_from_afar(
    volumes: Array, starts: Indices, neighbours: Indices, rho: Array, c: Array, rising: Indices
) -> None:
    """Deep in a vacuum no neighbour can pay. What was overdrawn there went up the slope of c, and the debt follows it.
    `rising` sorts the nodes by c."""
    for i in rising:
        if rho[i] < 0:
            payer = i
            for link in range(starts[i], starts[i + 1]):
                payer = np.int64(neighbours[link]) if c[neighbours[link]] > c[payer] else payer
            debt, rho[i] = rho[i] * volumes[i], 0.0
            rho[payer] += debt / volumes[payer]


@compiled
def tops(starts: Indices, neighbours: Indices, rho: Array, floor: float) -> Indices:
    """The nodes above `floor` that have no higher neighbour."""
    found, count = np.empty(len(rho), np.int64), 0
    for i in range(len(rho)):
        link, end = np.int64(starts[i]), np.int64(starts[i + 1])
        while rho[i] > floor and link < end and rho[neighbours[link]] <= rho[i]:
            link += 1
        if link == end:
            found[count], count = i, count + 1
    return found[:count]


stand_apart = compiled(aggregates.stand_apart)
