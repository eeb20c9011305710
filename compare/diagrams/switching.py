"""The directions in which branches leave a branch point."""

import itertools

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.

from ...base.types import Array
from ..steady.continuation import Point
from .family import BalanceFamily
from .likeness import Signatures, are_alike

# Directions are told apart by the states this far along them.
_PROBE = 0.3
_MOST_DIRECTIONS = 8
_TRIES_FOR_A_VECTOR = 3
# A mean cube under this is that of a shape whose negative is its own image.
_EVEN = 1e-3


def blends(family: BalanceFamily, origin: Point, kernel: list[Array]) -> list[Array]:
    """The weights of the kernel's vectors in each direction. None is a mirrored or moved image of another."""
    vectors, signatures = np.array(kernel), Signatures(family)
    kept, seen = list[Array](), list[Array]()
    for blend in _most_symmetric(np.array([family.values(vector) for vector in kernel]), family.basis.weights):
        for signed in (blend, -blend):
            direction = family.continuation.unit(np.append(signed @ vectors, 0.0))
            signature = signatures.of(origin.y + _PROBE * direction)
            if not any(are_alike(signature, other) for other in seen):
                kept.append(signed)
                seen.append(signature)
    return kept[:_MOST_DIRECTIONS]


def _most_symmetric(shapes: Array, weights: Array) -> list[Array]:
    """Find the blends that have more symmetry than their neighbours, since a branch is guaranteed along each.

    Such a blend is an extreme of every function that the symmetries leave alone, such as the mean cube and the mean
    fourth power.
    """
    count = len(shapes)
    shares = weights / weights.sum()
    if count == 1:
        return [np.ones(1)]
    shapes = shapes[:, np.abs(shapes).sum(axis=(0, 2)).argmax()]

    def moment(blend: Array, power: int, sign: float) -> tuple[float, Array]:
        values = blend @ shapes
        square, own = shares @ values**2, shares @ values**power
        slopes = power * shapes @ (shares * (values ** (power - 1) - own / square * values))
        return sign * own / square ** (power / 2), sign * slopes / square ** (power / 2)

    tries = np.vstack([np.eye(count), np.random.default_rng(0).uniform(0, 1, (_TRIES_FOR_A_VECTOR * count, count))])
    powers = (4, 3) if max(abs(moment(each, 3, 1)[0]) for each in tries) > _EVEN else (4,)
    found = []
    for start in tries:
        for goal in itertools.product(powers, (1, -1)):
            best = scipy.optimize.minimize(moment, start, goal, jac=True, options={"gtol": 1e-4}).x
            found.append(best / best[np.abs(best).argmax()])
    # Other symmetric blends are saddles, and so are extremes within a plane.
    for pair in map(list, itertools.combinations(range(count), 2)) if count > 2 else ():
        found += [blend @ np.eye(count)[pair] for blend in _most_symmetric(shapes[pair, None], weights)]
    return found
