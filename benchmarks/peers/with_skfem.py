"""A plain scikit-fem loop: Galerkin in (rho, c), BDF2, assembled and factorised at each step."""

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad
from skfem.models import laplace, mass

from .schedule import CHI0, F0, INITIAL_C, MODE_NORM, mode, steps


@skfem.BilinearForm
def weighted_laplace(u, v, w):
    return w.weight * dot(grad(u), grad(v))


def run(end, refinements, degree, count):
    element = (skfem.ElementTriP2, skfem.ElementTriP3, skfem.ElementTriP4)[degree - 2]()
    mesh = skfem.MeshTri2.init_circle(refinements)
    basis = skfem.Basis(mesh, element)
    M, K = mass.assemble(basis), laplace.assemble(basis)
    history = np.array([np.concatenate([basis.project(lambda x: 1 + 0.2 * mode(*x)), np.full(basis.N, INITIAL_C)])])
    for a, past_weights, predictor in steps(end, count, 2):
        past = (past_weights @ history[: len(past_weights)]).reshape(2, -1)
        rho = np.maximum(basis.interpolate((predictor @ history[: len(predictor)])[: basis.N]), 0)
        spreading, drift = (weighted_laplace.assemble(basis, weight=weight) for weight in (rho * (1 + rho), CHI0 * rho))
        matrix = sparse.bmat([[a * M + spreading, -drift], [-F0 * M, (a + 1) * M + K]], "csc")
        state = splu(matrix, "MMD_AT_PLUS_A").solve(np.concatenate([M @ past[0], M @ past[1]]))
        history = np.vstack([state, history[:2]])
    x, y = basis.global_coordinates()
    rho = np.asarray(basis.interpolate(history[0, : basis.N]))
    return float(np.hypot(*((rho * basis.dx * mode(*pair)).sum() for pair in ((x, y), (y, x))))) / MODE_NORM
