"""The loop that gives the derivatives of one field's fluxes."""

from collections.abc import Callable
from functools import cache

from ...base.types import Array, Indices
from ..compiling import compiled, inlined
from . import fluxes
from . import program as p
from .graph import Edges
from .inflow import Variant

# These name the rows that the kernel fills for each edge. The last is the first of a row for each pull and push.
BY_FIRST = 0
BY_SECOND = 1
BY_DRIFT = 2
STRENGTHS = 3


@inlined
def _limited(
    i: int, j: int, drift: float, rows: Indices, numbers: Array, u: Array, nodal: Array, slopes: Array
) -> tuple:
    """The derivatives of the flux, as in `fluxes.limited_slopes`. Row 0 of `nodal` and of `slopes` holds zeros."""
    pressure, attraction = rows[p.PRESSURE], rows[p.ATTRACTION]
    push = nodal[pressure, i] - nodal[pressure, j]
    slope_i, slope_j = slopes[pressure, i] - slopes[attraction, i], slopes[pressure, j] - slopes[attraction, j]
    return fluxes.limited_slopes(u[i], u[j], push + drift, numbers[p.CONCAVITY], slope_i, slope_j)


@inlined
def _blended(i: int, j: int, drift: float, plain: float, rows: Indices, u: Array, nodal: Array) -> tuple:
    """The derivatives of the blended flux, with the `plain` diffusivity held constant."""
    push = nodal[rows[p.PRESSURE], i] - nodal[rows[p.PRESSURE], j]
    log_ratio = nodal[rows[p.LOG], i] - nodal[rows[p.LOG], j]
    own_i, own_j = nodal[rows[p.OWN_DIFFUSIVITY], i], nodal[rows[p.OWN_DIFFUSIVITY], j]
    diffusivity = plain + fluxes.edge_diffusivity(push, log_ratio, own_i, own_j)
    curvature = (nodal[rows[p.CURVATURE], i] + nodal[rows[p.CURVATURE], j]) / 2
    return fluxes.blended_slopes(u[i], u[j], drift, diffusivity, log_ratio, curvature, own_i + plain, own_j + plain)


def slopes_kernel(variant: Variant) -> Callable[..., None]:
    flags = variant.kind == p.LIMITED, variant.kind == p.BLENDED, variant.has_pulls, variant.has_a_velocity
    return _kernel(*flags, variant.has_pushes)


@cache
def _kernel(is_limited: bool, is_blended: bool, has_pulls: bool, has_a_velocity: bool, has_pushes: bool) -> Callable:
    def linearise(plain_edges: tuple, tables: tuple, field: int, arrays: tuple, reach: Array, out: Array) -> None:
        """Add the sizes of the derivatives at each node to `reach`, for Gershgorin's bound.

        `arrays` are the state, `nodal`, and the derivatives of its rows by this field. Unless `out` is empty, it gets
        the derivatives of each edge's weighted flux by u_i, by u_j and by the drift, and then the strength of each
        pull and push.
        """
        edges = Edges(*plain_edges)
        state, nodal, slopes = arrays
        all_rows, all_numbers, couplings = tables
        rows, numbers = all_rows[field], all_numbers[field]
        u = state[field]
        climbed = nodal[rows[p.ATTRACTION]] if rows[p.ATTRACTION] else state[rows[p.CLIMBED]]
        for edge in range(len(edges.weights)):
            i, j, weight = edges.first[edge], edges.second[edge], edges.weights[edge]
            drift = drift_by_i = drift_by_j = 0.0
            if has_pulls:
                for pull in range(rows[p.FIRST_PULL], rows[p.FIRST_PUSH]):
                    other, row = couplings[pull, 0], couplings[pull, 1]
                    rise = state[other, j] - state[other, i]
                    felt, of_i, of_j = fluxes.edge_sensitivity(nodal[row, i], nodal[row, j], rise)
                    drift += rise * felt
                    drift_by_i += rise * of_i * slopes[row, i]
                    drift_by_j += rise * of_j * slopes[row, j]
                    if out.size:
                        out[STRENGTHS + pull - rows[p.FIRST_PULL], edge] = felt
            if has_a_velocity:
                for axis in range(edges.vectors.shape[1]):
                    row = rows[p.VELOCITY] + axis
                    half = edges.vectors[edge, axis] / 2
                    drift += half * (nodal[row, i] + nodal[row, j])
                    drift_by_i += half * slopes[row, i]
                    drift_by_j += half * slopes[row, j]
            drift += numbers[p.CLIMB] * (climbed[j] - climbed[i])

            if is_limited:
                by_i, by_j, by_drift, mobility = _limited(i, j, drift, rows, numbers, u, nodal, slopes)
            else:
                diffusion, attraction = rows[p.DIFFUSION], rows[p.ATTRACTION]
                plain = numbers[p.CONSTANT_DIFFUSION] + (nodal[diffusion, i] + nodal[diffusion, j]) / 2
                if is_blended:
                    by_i, by_j, by_drift, mobility = _blended(i, j, drift, plain, rows, u, nodal)
                else:
                    by_i, by_j, by_drift, mobility = fluxes.fitted_slopes(u[i], u[j], drift, plain, 0.0, plain, plain)
                half_gap = (u[i] - u[j]) / 2
                by_i += half_gap * slopes[diffusion, i] - by_drift * slopes[attraction, i]
                by_j += half_gap * slopes[diffusion, j] + by_drift * slopes[attraction, j]
            by_i += by_drift * drift_by_i
            by_j += by_drift * drift_by_j

            if has_pushes:
                for push in range(rows[p.FIRST_PUSH], rows[p.END_OF_PUSHES]):
                    other, row = couplings[push, 0], couplings[push, 1]
                    rise = state[other, j] - state[other, i]
                    felt, of_i, of_j = fluxes.edge_cross_diffusion(nodal[row, i], nodal[row, j], rise)
                    by_i -= rise * of_i * slopes[row, i]
                    by_j -= rise * of_j * slopes[row, j]
                    if out.size:
                        out[STRENGTHS + push - rows[p.FIRST_PULL], edge] = felt * weight
            if len(edges.obtuse) and rows[p.LOWEST_NEARBY]:
                allowed = edges.reserve[edge] * max(nodal[rows[p.LOWEST_NEARBY], i], nodal[rows[p.LOWEST_NEARBY], j])
                weight += edges.obtuse[edge] * (1 - allowed / max(mobility, allowed) if allowed else 1.0)
            both = max(weight, 0.0) * (abs(by_i) + abs(by_j))  # A negative weight only lowers the rates.
            reach[i] += both
            reach[j] += both
            if out.size:
                out[BY_FIRST, edge] = weight * by_i
                out[BY_SECOND, edge] = weight * by_j
                out[BY_DRIFT, edge] = weight * by_drift

    return compiled(linearise, (is_limited, is_blended, has_pulls, has_a_velocity, has_pushes))
