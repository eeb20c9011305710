"""Explicit second-order upwind finite volumes on a square, after Carrillo, Chertock and Huang (2015), in Numba.

It gets its best: vectorised loops over one flat array, each flux once, and Euler steps at the limit of stability,
which are so short that their own error does not show.
"""

import numba
import numpy as np

GHOSTS = 2
_compiled = numba.njit(fastmath=True, error_model="numpy", cache=True)


@_compiled
def _mirror(u):
    for k in range(GHOSTS):
        u[GHOSTS - 1 - k], u[k - GHOSTS] = u[GHOSTS + k], u[-GHOSTS - 1 - k]
    for row in range(len(u)):
        for k in range(GHOSTS):
            u[row, GHOSTS - 1 - k], u[row, k - GHOSTS] = u[row, GHOSTS + k], u[row, -GHOSTS - 1 - k]


@_compiled
def _fluxes(rho, Z, stride, out):
    """From each cell to the one `stride` further on. Slopes are central, cut so that no face's density is negative."""
    before, here, there, after = rho, rho[stride:], rho[2 * stride :], rho[3 * stride :]
    Z_here, Z_there, flux = Z[stride:], Z[2 * stride :], out[stride:]
    for k in range(len(after)):
        drop = Z_here[k] - Z_there[k]
        leaving = min(max(here[k] + 0.25 * (there[k] - before[k]), 0.0), 2 * here[k])
        entering = min(max(there[k] - 0.25 * (after[k] - here[k]), 0.0), 2 * there[k])
        flux[k] = drop * (leaving if drop > 0 else entering)


@_compiled
def _update(rho, c, across, along, row, ratio, dt, f0, new_c):
    own, into_x, out_x, into_y, out_y = rho[row:], across, across[row:], along[row - 1 :], along[row:]
    west, south, middle, north, east, new = c, c[row - 1 :], c[row:], c[row + 1 :], c[2 * row :], new_c[row:]
    for k in range(len(east)):
        spread = west[k] + east[k] + south[k] + north[k] - 4 * middle[k]
        new[k] = middle[k] + ratio * spread + dt * (f0 * own[k] - middle[k])
    for k in range(len(east)):
        density = own[k] + ratio * (into_x[k] - out_x[k] + into_y[k] - out_y[k])
        own[k] = density if density > 1e-100 else 0.0  # denormal numbers are slow


@_compiled
def _march(rho, c, h, end, chi0, f0, kappa):
    row, flat = len(rho), rho.reshape(-1)
    Z, across, along, spare = np.zeros(rho.size), np.zeros(rho.size), np.zeros(rho.size), c.copy()
    t, steps, diffusivity = 0.0, 0, 0.0
    while t < end:
        _mirror(rho)
        _mirror(c)
        if steps % 20 == 0:
            diffusivity = rho.max() * (1 + kappa * rho.max())
        dt, attractant = min(0.245 * h * h / max(diffusivity, 1.0 * (chi0 > 0)), end - t), c.reshape(-1)
        for k in range(len(Z)):
            Z[k] = flat[k] * (1 + 0.5 * kappa * flat[k]) - chi0 * attractant[k]
        _fluxes(flat, Z, row, across)
        _fluxes(flat, Z, 1, along)
        _update(flat, attractant, across, along, row, dt / (h * h), dt, f0, spare.reshape(-1))
        if chi0 > 0:
            c, spare = spare, c
        t, steps = t + dt, steps + 1
    return c


def run(start, side, cells, end, chi0, f0, kappa):
    """Under the virial law with D0 = ν0 = g0 = 1. Returns the cells' centres along a side, ρ, and W_excess."""
    h, inside = side / cells, (slice(GHOSTS, -GHOSTS),) * 2
    x = h * (np.arange(cells) + 0.5)
    rho = np.pad(start(x[:, None], x[None, :]), GHOSTS)
    mean = rho[inside].mean()
    c = _march(rho, np.full_like(rho, f0 * mean), h, end, chi0, f0, kappa)
    rho, pull = rho[inside], chi0 * (c[inside] - f0 * mean)
    energy = (rho**2 - mean**2) / 2 + kappa * (rho**3 - mean**3) / 6 - (rho - mean) * pull
    gradient = sum((np.diff(pull, axis=axis) ** 2).sum() for axis in (0, 1))
    return x, rho, h * h * (f0 * chi0 * energy + pull**2 / 2).sum() + gradient / 2
