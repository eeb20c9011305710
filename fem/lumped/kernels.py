"""The loops that give the rates, and their derivatives. They follow a `program`, and know no model.

A block of nodes works out all its own fluxes, so it can go to any thread with the same result.
"""

from typing import Any

import numpy as np

from ...base.types import Array, Indices
from . import fluxes
from . import program as p
from .compiling import compiled, inlined, summing
from .graph import LONGEST_STRIP

# Smaller values are set to zero: denormal numbers are a hundred times slower.
_NEGLIGIBLE = 1e-100

Block = tuple[int, int, Indices, Array, Array, tuple]
"""A range of nodes, their strips, all nodes' volumes and the inverses of those, and the `Edges`. Numba takes plain
tuples in faster, and so the `Tables` come as one too."""


@inlined
def _ends(scattered: bool, edges: tuple, head: tuple, k: int) -> tuple:
    """`head` is a strip's first edge and its ends. Unsigned indices need no test for their sign."""
    edge, i, j = head
    if scattered:
        return np.uint64(edges[0][edge + k]), np.uint64(edges[1][edge + k])
    return i + k, j + k


@inlined
def _further_drifts(
    scattered: bool, head: tuple, count: int, edges: tuple, tables: tuple, rows: Indices, both: tuple, out: Array
) -> bool:
    """Those beside the attraction: up other fields with a sensitivity, and with a velocity. False if there are none."""
    state, nodal = both
    if rows[p.FIRST_PULL] == rows[p.FIRST_PUSH] and not rows[p.VELOCITY]:
        return False
    for k in range(count):
        out[k] = 0.0
    for pull in range(rows[p.FIRST_PULL], rows[p.FIRST_PUSH]):
        other, sensitivity = state[tables[2][pull, 0]], nodal[tables[2][pull, 1]]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            rise = other[b] - other[a]
            out[k] += rise * fluxes.edge_sensitivity(sensitivity[a], sensitivity[b], rise)[0]
    for axis in range(edges[5].shape[1] if rows[p.VELOCITY] else 0):
        velocity = nodal[rows[p.VELOCITY] + axis]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            out[k] += (velocity[a] + velocity[b]) / 2 * edges[5][head[0] + k, axis]
    return True


@inlined
def _diffusivities(
    scattered: bool, head: tuple, count: int, edges: tuple, rows: Indices, constant: float, nodal: Array, out: Array
) -> bool:
    """False if they are all the `constant`."""
    if not (rows[p.DIFFUSION] or rows[p.OWN_DIFFUSIVITY]):
        return False
    if rows[p.OWN_DIFFUSIVITY]:
        pressure: Any = nodal[rows[p.PRESSURE]]
        logs: Any = nodal[rows[p.LOG]]
        own: Any = nodal[rows[p.OWN_DIFFUSIVITY]]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            out[k] = constant + fluxes.edge_diffusivity(pressure[a] - pressure[b], logs[a] - logs[b], own[a], own[b])
    else:
        for k in range(count):
            out[k] = 0.0
    if rows[p.DIFFUSION]:
        diffusion = nodal[rows[p.DIFFUSION]]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            out[k] += (diffusion[a] + diffusion[b]) / 2
    return True


@inlined
def _strip_fluxes(
    scattered: bool, edge: int, count: int, edges: tuple, tables: tuple, field: int, both: tuple, out: Array
) -> None:
    """Weighted, into the first row of `out`. With `scattered` a constant, each loop is vectorised."""
    state, nodal = both
    weights, obtuse, reserve = edges[2], edges[3], edges[4]
    rows = tables[0][field]
    numbers = tables[1][field]
    u = state[field]
    flux, drifts, diffusivities, drops = out[0], out[1], out[2], out[3]
    # Read inside a loop, the first ends might change with each write, and no loop would be vectorised.
    head = edge, np.uint64(edges[0][edge]), np.uint64(edges[1][edge])
    kind, constant, climb = rows[p.KIND], numbers[p.CONSTANT_DIFFUSION], numbers[p.CLIMB]
    climbed = nodal[rows[p.ATTRACTION]] if rows[p.ATTRACTION] else state[rows[p.CLIMBED]]
    varies = _diffusivities(scattered, head, count, edges, rows, constant, nodal, diffusivities)
    has_more = _further_drifts(scattered, head, count, edges, tables, rows, both, drifts)
    is_guarded = len(obtuse) > 0 and rows[p.LOWEST_NEARBY] > 0

    if kind == p.DIFFUSING:
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            flux[k] = weights[edge + k] * (diffusivities[k] if varies else constant) * (u[a] - u[b])
    elif kind == p.LIMITED:
        pressure = nodal[rows[p.PRESSURE]]
        concavity = numbers[p.CONCAVITY]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            drop = (pressure[a] - pressure[b]) + climb * (climbed[b] - climbed[a]) + (drifts[k] if has_more else 0.0)
            drops[k] = drop
            flux[k] = (1.0 if is_guarded else weights[edge + k]) * fluxes.limited(u[a], u[b], drop, concavity)
    elif kind == p.BLENDED:
        logs, curvature = nodal[rows[p.LOG]], nodal[rows[p.CURVATURE]]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            diffusivity = diffusivities[k] if varies else constant
            log_ratio = logs[a] - logs[b]
            drift = climb * (climbed[b] - climbed[a]) + (drifts[k] if has_more else 0.0)
            drops[k] = diffusivity * log_ratio + drift
            blend = fluxes.blended(u[a], u[b], drift, diffusivity, log_ratio, (curvature[a] + curvature[b]) / 2)
            flux[k] = (1.0 if is_guarded else weights[edge + k]) * blend
    elif kind == p.CARRIED:
        around = nodal[rows[p.AROUND] : rows[p.AROUND] + p.ROWS_AROUND]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            drift = climb * (climbed[b] - climbed[a]) + (drifts[k] if has_more else 0.0)
            transfer = weights[edge + k] * drift
            donor, taker, sign = (a, b, 1.0) if transfer > 0 else (b, a, -1.0)
            rise = 0.0
            for axis in range(edges[5].shape[1]):
                rise += sign * around[4 + axis, donor] * edges[5][edge + k, axis]
            limits = around[0, donor], around[1, donor], min(abs(around[2, donor]), abs(u[donor]))
            flux[k] = transfer * fluxes.carried(u[donor], u[taker], rise, *limits)
    else:
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            flux[k] = weights[edge + k] * fluxes.fitted(u[a], u[b], drifts[k], diffusivities[k] if varies else constant)

    if is_guarded:
        # The negative part of a weight carries only as much as the cell's other edges are sure to outweigh.
        lowest = nodal[rows[p.LOWEST_NEARBY]]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            e = edge + k
            allowed = reserve[e] * max(lowest[a], lowest[b]) * abs(drops[k])
            flux[k] = (weights[e] + obtuse[e]) * flux[k] - obtuse[e] * min(max(flux[k], -allowed), allowed)
    for push in range(rows[p.FIRST_PUSH], rows[p.END_OF_PUSHES]):
        other, coefficient = state[tables[2][push, 0]], nodal[tables[2][push, 1]]
        for k in range(count):
            a, b = _ends(scattered, edges, head, k)
            rise = other[b] - other[a]
            flux[k] -= weights[edge + k] * rise * fluxes.edge_cross_diffusion(coefficient[a], coefficient[b], rise)[0]


@compiled
def _inflow(block: Block, tables: tuple, field: int, both: tuple, into: Array) -> None:
    """Adds it at the block's nodes."""
    first, last, strips, _, _, edges = block
    buffers = np.zeros((4, LONGEST_STRIP))
    flux = buffers[0]
    for strip in range(len(strips)):
        edge, count = strips[strip, 0], strips[strip, 1]
        if strips[strip, 2]:
            _strip_fluxes(True, edge, count, edges, tables, field, both, buffers)
            for k in range(count):
                i, j = edges[0][edge + k], edges[1][edge + k]
                if first <= i < last:
                    into[i] -= flux[k]
                if first <= j < last:
                    into[j] += flux[k]
            continue
        _strip_fluxes(False, edge, count, edges, tables, field, both, buffers)
        i, j = np.uint64(edges[0][edge]), np.uint64(edges[1][edge])
        if first <= edges[0][edge] < last:
            for k in range(count):
                into[i + k] -= flux[k]
        if first <= edges[1][edge] < last:
            for k in range(count):
                into[j + k] += flux[k]


@summing
def _react(block: Block, tables: tuple, field: int, both: tuple, out: Array) -> float:
    """Turns the inflow in `out` into the rate, and gives the integral of the reaction over τ."""
    state, nodal = both
    first, last = block[0], block[1]
    rows, numbers, linear = tables[0][field], tables[1][field], tables[3][field]
    volumes = block[3][first:last]
    inverses = block[4][first:last]
    rate = out[first:last]
    own = state[field, first:last]
    partner = state[rows[p.PARTNER], first:last]
    source = nodal[rows[p.SOURCE], first:last]
    of_own = linear[field]
    of_partner = linear[rows[p.PARTNER]] * (rows[p.PARTNER] != field)
    offset = numbers[p.OFFSET]
    inverse_tau = numbers[p.INVERSE_TAU]
    gain = 0.0
    for other in range(len(linear)):
        if linear[other] and other != field and other != rows[p.PARTNER]:
            values = state[other, first:last]
            factor = linear[other]
            for i in range(len(rate)):
                gain += volumes[i] * factor * values[i]
                rate[i] += volumes[i] * factor * values[i]
    if not (rows[p.SOURCE] or of_own or of_partner or offset):
        for i in range(len(rate)):
            rate[i] *= inverses[i] * inverse_tau
        return gain * inverse_tau
    for i in range(len(rate)):
        reaction = (of_partner * partner[i] + offset) + of_own * own[i] + source[i]
        gain += volumes[i] * reaction
        rate[i] = (rate[i] * inverses[i] + reaction) * inverse_tau
    return gain * inverse_tau


@compiled
def rate_of(block: Block, tables: tuple, field: int, state: Array, nodal: Array, out: Array) -> float:
    """Of one field, into `out`, which must hold zeros. It gives the rate of the block's total, flows within aside."""
    rows = tables[0][field]
    volumes = block[3]
    if rows[p.KIND] != p.STILL:
        _inflow(block, tables, field, (state, nodal), out)
    gain = _react(block, tables, field, (state, nodal), out)
    for node in tables[4][rows[p.FIRST_FIXED] : rows[p.END_OF_FIXED]]:
        if block[0] <= node < block[1]:  # the wall supplies whatever holds it
            gain -= float(volumes[node] * out[node])
            out[node] = 0.0
    return gain


@compiled
def chebyshev_stage(
    block: Block, tables: tuple, fields: Indices, weights: tuple, states: tuple, nodal: Array, work: Array, gains: Array
) -> None:
    """`states` are the step's first, its rate, and those of the last two stages, of which the older is overwritten.

    `work` holds zeros before and after. `gains` are rows like the last three of the states, for what the block's
    totals have gained. Working on changes from the first state keeps round-off out of the mass.
    """
    first, last = block[0], block[1]
    begun, first_rate, old, older = states
    of_old, of_older, of_rate, of_first_rate = weights
    for field in fields:
        gain = rate_of(block, tables, field, old, nodal, work)
        gained = (
            of_old * gains[1, field] + of_older * gains[2, field] + of_rate * gain + of_first_rate * gains[0, field]
        )
        gains[2, field] = gains[1, field]
        gains[1, field] = gained
        y0, f0, y1 = begun[field, first:last], first_rate[field, first:last], old[field, first:last]
        rate = work[first:last]
        y2 = older[field, first:last]
        for i in range(len(y0)):
            change = of_old * (y1[i] - y0[i]) + of_older * (y2[i] - y0[i]) + of_rate * rate[i] + of_first_rate * f0[i]
            new = y0[i] + change
            y2[i] = new if abs(new) > _NEGLIGIBLE else 0.0
            rate[i] = 0.0


@inlined
def _drift_with_slopes(edges: tuple, edge: int, tables: tuple, rows: Indices, arrays: tuple, out: Array) -> tuple:
    """Beside the attraction, with its derivatives by the field's own two values. `out` gets each pull's strength."""
    state, nodal, slopes = arrays
    i, j = edges[0][edge], edges[1][edge]
    drift = by_i = by_j = 0.0
    for pull in range(rows[p.FIRST_PULL], rows[p.FIRST_PUSH]):
        other, row = tables[2][pull, 0], tables[2][pull, 1]
        rise = state[other, j] - state[other, i]
        felt, of_i, of_j = fluxes.edge_sensitivity(nodal[row, i], nodal[row, j], rise)
        drift += rise * felt
        by_i += rise * of_i * slopes[row, i]
        by_j += rise * of_j * slopes[row, j]
        if out.size:
            out[3 + pull - rows[p.FIRST_PULL], edge] = felt
    for axis in range(edges[5].shape[1] if rows[p.VELOCITY] else 0):
        row = rows[p.VELOCITY] + axis
        half = edges[5][edge, axis] / 2
        drift += half * (nodal[row, i] + nodal[row, j])
        by_i += half * slopes[row, i]
        by_j += half * slopes[row, j]
    return drift, by_i, by_j


@inlined
def _own_slopes(
    i: int, j: int, drift: float, rows: Indices, numbers: Array, u: Array, nodal: Array, slopes: Array
) -> tuple:
    """Of the flux, as in `fluxes.limited_slopes`. Row 0 of `nodal` and of `slopes` holds zeros."""
    kind, pressure, attraction = rows[p.KIND], rows[p.PRESSURE], rows[p.ATTRACTION]
    push = nodal[pressure, i] - nodal[pressure, j]
    if kind == p.LIMITED:
        slope_i, slope_j = slopes[pressure, i] - slopes[attraction, i], slopes[pressure, j] - slopes[attraction, j]
        return fluxes.limited_slopes(u[i], u[j], push + drift, numbers[p.CONCAVITY], slope_i, slope_j)
    plain = numbers[p.CONSTANT_DIFFUSION] + (nodal[rows[p.DIFFUSION], i] + nodal[rows[p.DIFFUSION], j]) / 2
    if kind == p.BLENDED:
        log_ratio = nodal[rows[p.LOG], i] - nodal[rows[p.LOG], j]
        own_i, own_j = nodal[rows[p.OWN_DIFFUSIVITY], i], nodal[rows[p.OWN_DIFFUSIVITY], j]
        diffusivity = plain + fluxes.edge_diffusivity(push, log_ratio, own_i, own_j)
        curvature = (nodal[rows[p.CURVATURE], i] + nodal[rows[p.CURVATURE], j]) / 2
        found = fluxes.blended_slopes(
            u[i], u[j], drift, diffusivity, log_ratio, curvature, own_i + plain, own_j + plain
        )
    else:
        found = fluxes.fitted_slopes(u[i], u[j], drift, plain, 0.0, plain, plain)
    by_i, by_j, by_drift, mobility = found
    half_gap = (u[i] - u[j]) / 2
    by_i += half_gap * slopes[rows[p.DIFFUSION], i] - by_drift * slopes[attraction, i]
    by_j += half_gap * slopes[rows[p.DIFFUSION], j] + by_drift * slopes[attraction, j]
    return by_i, by_j, by_drift, mobility


@compiled
def linearise(edges: tuple, volumes: Array, tables: tuple, field: int, arrays: tuple, out: Array) -> float:
    """Gershgorin's bound on the rates of one field's own flux. `arrays` are the state, `nodal`, and the derivatives of
    its rows by this field.

    Unless `out` is empty, it gets the derivatives of each edge's weighted flux by u_i, by u_j and by the drift, and
    then the strength of each pull and push.
    """
    state, nodal, slopes = arrays
    weights, obtuse, reserve = edges[2], edges[3], edges[4]
    rows = tables[0][field]
    numbers = tables[1][field]
    u = state[field]
    climbed = nodal[rows[p.ATTRACTION]] if rows[p.ATTRACTION] else state[rows[p.CLIMBED]]
    reach = np.zeros(len(volumes))
    for edge in range(len(weights)):
        i = edges[0][edge]
        j = edges[1][edge]
        weight = weights[edge]
        drift, drift_by_i, drift_by_j = _drift_with_slopes(edges, edge, tables, rows, arrays, out)
        drift += numbers[p.CLIMB] * (climbed[j] - climbed[i])
        by_i, by_j, by_drift, mobility = _own_slopes(i, j, drift, rows, numbers, u, nodal, slopes)
        by_i += by_drift * drift_by_i
        by_j += by_drift * drift_by_j
        for push in range(rows[p.FIRST_PUSH], rows[p.END_OF_PUSHES]):
            other, row = tables[2][push, 0], tables[2][push, 1]
            rise = state[other, j] - state[other, i]
            felt, of_i, of_j = fluxes.edge_cross_diffusion(nodal[row, i], nodal[row, j], rise)
            by_i -= rise * of_i * slopes[row, i]
            by_j -= rise * of_j * slopes[row, j]
            if out.size:
                out[3 + push - rows[p.FIRST_PULL], edge] = felt * weight
        if len(obtuse) and rows[p.LOWEST_NEARBY]:
            allowed = reserve[edge] * max(nodal[rows[p.LOWEST_NEARBY], i], nodal[rows[p.LOWEST_NEARBY], j])
            weight += obtuse[edge] * (1 - allowed / max(mobility, allowed) if allowed else 1.0)
        both = max(weight, 0.0) * (abs(by_i) + abs(by_j))  # a negative weight only lowers the rates
        reach[i] += both
        reach[j] += both
        if out.size:
            out[0, edge], out[1, edge], out[2, edge] = weight * by_i, weight * by_j, weight * by_drift
    fastest = 0.0
    for i in range(len(volumes)):
        fastest = max(fastest, reach[i] / volumes[i])
    return fastest
