"""The lowest modes of the Laplacian with no-flux walls."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from ..base import InputError, SolveError
from ..base.types import Array, Operator
from .linear.definite import inverse
from .space import Space


def neumann_modes(space: Space, count: int = 4) -> tuple[Array, Array]:
    """Return the first non-zero eigenvalues, ascending, and their modes as rows with mean square 1."""
    if space.size < count + 3:
        raise InputError("the mesh has too few nodes for an eigenproblem; lower fem.size")
    # The matrices are scaled to a domain of unit size, as ARPACK's tolerance has an absolute floor.
    mass = space.matrix(space.mass.data / space.volume)
    stiffness = space.matrix(space.stiffness.data * (space.mesh.extent**2 / space.volume))
    solve = inverse(space.matrix(stiffness.data + mass.data), space.mesh.dimension, space)
    shares = mass @ np.ones(space.size)

    def without_constant(load: Array) -> Array:
        solution = solve(load)
        return solution - shares @ solution

    _, modes = _nearest(stiffness, mass, without_constant, -1.0, count, "LM")
    values = (modes * (stiffness @ modes)).sum(axis=0) / (modes * (mass @ modes)).sum(axis=0)
    order = np.argsort(values)
    return values[order] / space.mesh.extent**2, modes.T[order]


def modes_near(space: Space, eigenvalue: float) -> tuple[Array, Array]:
    """Return the eigenvalues and modes nearest to `eigenvalue` on either side, in the form of `neumann_modes`."""
    lowest = neumann_modes(space, min(8, max(4, space.size - 3)))
    if lowest[0][-1] > eigenvalue:
        return lowest
    mass = space.mass / space.volume
    stiffness = space.stiffness / (eigenvalue * space.volume)
    solve = splu(sparse.csc_array(stiffness - mass), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}).solve
    values, modes = _nearest(stiffness, mass, solve, 1.0, 6, "BE")
    kept = values > 1e-6 / (eigenvalue * space.mesh.extent**2)
    return eigenvalue * values[kept], modes.T[kept]


def _nearest(stiffness: Any, mass: Any, solve: Operator, shift: float, count: int, which: Any) -> tuple[Array, Array]:
    """Find the eigenpairs nearest to `shift`, where `solve` inverts the shifted stiffness.

    The starting vector is seeded, so that the modes of a multiple eigenvalue always come out alike.
    """
    operator = LinearOperator(mass.shape, solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(mass.shape[0])
    try:
        return eigsh(stiffness, count, mass, sigma=shift, which=which, OPinv=operator, v0=start, tol=1e-10)
    except ArpackError as error:
        raise SolveError(f"the eigenproblem did not converge: {error}") from error
