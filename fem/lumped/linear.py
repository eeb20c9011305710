"""Solves with a − J, for the Jacobian J of ρ and c together: by sparse LU while that is faster, by multigrid beyond."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ...base.types import Array, Operator
from ..equilibrium import pinned
from .equations import Equations

# Nodes up to which LU wins, by dimension.
_DIRECT = {1: 10**9, 2: 60_000, 3: 3_000}
# The solution is a change of the state, so its error counts against a small thing.
_ITERATIVE_TOLERANCE = 1e-5
# With τ = 0 each explicit stage solves for c, and is this many times as dear, by dimension.
_WITH_AN_EQUILIBRIUM = {1: 3, 2: 15, 3: 60}


def cost_in_stages(nodes: int, dimension: int, tau: float) -> float:
    """Of an implicit step, as measured. It is no clock, so that a run takes the same steps on every machine."""
    cost = min({1: 25, 2: 10 * nodes**0.45, 3: 2 * nodes**0.75}[dimension], 1000)
    return cost if tau else cost / _WITH_AN_EQUILIBRIUM[dimension]


def shifted_solver(
    equations: Equations, state: Array, t: float, a: float, dimension: int
) -> Callable[[Array, float], tuple[Array, float]]:
    """From a load and its mass, the change and its mass. A failed solve gives NaN."""
    model, volumes, slopes = equations.model, equations.volumes, equations.reactions(state, t)
    of_rho, of_c = (a - slopes.G_rho) * volumes, (model.tau * a + slopes.decay) * volumes
    diagonals = [[of_rho, -slopes.G_c * volumes], [-slopes.deposit * volumes, of_c]]
    if dimension == 1 and of_c.any():
        (by_i, by_j, by_c), diffusion = equations.flux_slopes(state, t), model.nu0 * equations.graph.edges.weights
        fluxes = {(0, 0): (by_i, by_j), (0, 1): (-by_c, by_c), (1, 1): (diffusion, -diffusion)}
        solve = equations.band.solver(diagonals, fluxes)
    else:
        by_rho, by_c = equations.jacobian(state, t)
        (density, pull), (source, attractant) = ([*map(sparse.diags_array, row)] for row in diagonals)
        attractant = attractant + model.nu0 * equations.stiffness
        solve = (_direct if equations.size <= _DIRECT[dimension] else _iterative)(
            density + by_rho, pull + by_c, source, attractant if of_c.any() else pinned(attractant)
        )
    filled = state[0] / (volumes @ state[0])

    def conserving(load: Array, its_mass: float) -> tuple[Array, float]:
        change = solve(volumes * load * [[1], [model.tau]])
        grown = float(its_mass + volumes @ (slopes.G_rho * change[0] + slopes.G_c * change[1])) / a
        # That is the exact solution's mass. What the solver's own error adds goes back to where the density is.
        change[0] -= (volumes @ change[0] - grown) * filled
        return change, grown

    return conserving


def _direct(density: Any, pull: Any, source: Any, attractant: Any) -> Operator:
    matrix = sparse.block_array([[density, pull], [source, attractant]], format="csc")
    try:
        # Pivots from the diagonal keep the ordering, and keep an empty node's change exactly zero.
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot was exactly zero
        return lambda load: np.full_like(load, np.nan)
    return lambda load: factors.solve(load.ravel()).reshape(2, -1)


def _iterative(density: Any, pull: Any, source: Any, attractant: Any) -> Operator:
    """GMRES for ρ, with c eliminated: one cycle on each block leaves only a compact remainder."""
    import pyamg  # slow to import

    def cycle(matrix: Any) -> Operator:
        return pyamg.ruge_stuben_solver(sparse.csr_matrix(matrix), max_coarse=300).aspreconditioner().matvec

    for_rho, for_c, size = cycle(density), cycle(attractant), density.shape[0]
    # c in units of the density that would produce it, so that GMRES weighs both alike.
    unit = float(abs(source).sum() / attractant.sum()) or 1.0

    def precondition(first: Array, second: Array) -> Array:
        rho = for_rho(first)
        return np.concatenate([rho, for_c(second - source @ rho) / unit])

    def apply(vector: Array) -> Array:
        rho, c = vector[:size], unit * vector[size:]
        return precondition(density @ rho + pull @ c, source @ rho + attractant @ c)

    operator = LinearOperator((2 * size, 2 * size), apply, dtype=float)

    def solve(load: Array) -> Array:
        if not np.isfinite(load).all():
            return np.full_like(load, np.nan)
        solution, failed = gmres(operator, precondition(*load), rtol=_ITERATIVE_TOLERANCE, restart=20, maxiter=4)
        return solution.reshape(2, -1) * [[1], [unit]] * (np.nan if failed else 1)

    return solve
