"""FiPy: finite volumes on a polar grid, which is orthogonal as they need. Both fields together, BDF2."""

import fipy
import numpy as np
from fipy.meshes.mesh2D import Mesh2D

from .schedule import CHI0, F0, INITIAL_C, MODE_NORM, mode, steps


def _polar_mesh(rings):
    sectors = 4 * rings
    # A tiny hole keeps every cell a quadrilateral, and the polygon is stretched to the disk's area.
    radii = np.linspace(1e-6, 1, rings + 1) / np.sqrt(np.sinc(2 / sectors))
    points = np.outer(radii, np.exp(2j * np.pi * np.arange(sectors) / sectors)).ravel()
    vertex = np.arange(len(points)).reshape(rings + 1, sectors)
    faces = np.hstack([[vertex.ravel(), np.roll(vertex, -1, 1).ravel()], [vertex[:-1].ravel(), vertex[1:].ravel()]])
    spoke = vertex[:-1] + vertex.size
    cells = np.array([vertex[:-1].ravel(), spoke.ravel(), vertex[1:].ravel(), np.roll(spoke, -1, 1).ravel()])
    return Mesh2D(np.array([points.real, points.imag]), faces, cells)


def run(end, rings, count):
    mesh = _polar_mesh(rings)
    x, y = mesh.cellCenters.value
    rho, c, mobility = (fipy.CellVariable(mesh, value=0.0) for _ in range(3))
    face = mobility.faceValue
    diffusion, rate = fipy.DiffusionTerm, fipy.TransientTerm
    # With the old value set to the past part of the formula, a backward Euler step of 1/a is a BDF step.
    equations = (rate(var=rho) == diffusion(face * (1 + face), var=rho) - diffusion(CHI0 * face, var=c)) & (
        rate(var=c) == diffusion(1.0, var=c) - fipy.ImplicitSourceTerm(1.0, var=c) + F0 * mobility
    )
    solver = fipy.LinearLUSolver(tolerance=1e-10)
    history = np.array([[1 + 0.2 * mode(x, y), np.full(len(x), INITIAL_C)]])
    for a, past_weights, predictor in steps(end, count, 2):
        rho.value, c.value = np.tensordot(past_weights, history[: len(past_weights)], 1) / a
        mobility.value = np.maximum(predictor @ history[: len(predictor), 0], 0)
        equations.solve(dt=1 / a, solver=solver)
        history = np.concatenate([[[rho.value, c.value]], history[:2]])
    weighted = history[0, 0] * mesh.cellVolumes
    return float(np.hypot(weighted @ mode(x, y), weighted @ mode(y, x))) / MODE_NORM
