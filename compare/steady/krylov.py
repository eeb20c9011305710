"""GMRES in a problem's own norm. SciPy's has only the Euclidean one, and costs more than the operator."""

import math

import numpy as np

from ...base import SolveError
from ...base.types import Array, Operator

_MOST_ITERATIONS = 200


def gmres(operator: Operator, load: Array, metric: Array, tolerance: float) -> Array:
    """`metric` has the weights of the norm's square, in which the residual is brought under `tolerance`."""
    size = math.sqrt(metric @ load**2)
    if size <= tolerance:
        return np.zeros_like(load)
    most = min(len(load), _MOST_ITERATIONS)
    basis = np.empty((most + 1, len(load)))
    hessenberg = np.zeros((most + 1, most))
    basis[0] = load / size
    # A vector orthogonal to the Hessenberg matrix's columns gives the residual without solving anything.
    null = np.ones(most + 1)
    count = 0
    while count < most:
        vector = operator(basis[count])
        count += 1
        for _ in range(2):  # The second pass removes the round-off of the first.
            overlaps = basis[:count] @ (metric * vector)
            vector -= overlaps @ basis[:count]
            hessenberg[:count, count - 1] += overlaps
        length = hessenberg[count, count - 1] = math.sqrt(metric @ vector**2)
        if not length > 1e-14:
            break
        basis[count], null[count] = vector / length, -(null[:count] @ hessenberg[:count, count - 1]) / length
        if size <= tolerance * np.linalg.norm(null[: count + 1]):
            break
    if not np.isfinite(hessenberg).all():
        raise SolveError("the steady equations have no value here")
    return np.linalg.lstsq(hessenberg[: count + 1, :count], size * np.eye(count + 1)[0])[0] @ basis[:count]
