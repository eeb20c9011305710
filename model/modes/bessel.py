"""The Neumann modes of a disk, as functions."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from ...base.types import Array


@cache
def zeros(p: int, count: int) -> Array:
    """The first positive zeros of J_p', from j'_p1 to j'_p,count."""
    return special.jnp_zeros(p, count)


def zero(p: int, m: int) -> float:
    return float(zeros(p, m)[-1])


def radial(p: int, m: int, r: Array) -> Array:
    """The radial factor J_p(j'_pm r) of a mode of the unit disk."""
    argument = zero(p, m) * r
    # j0 and j1 are twenty times as fast as jv.
    if p == 2:
        return 2 * special.j1(argument + 1e-100) / (argument + 1e-100) - special.j0(argument)
    return special.j0(argument) if p == 0 else special.j1(argument) if p == 1 else special.jv(p, argument)


def mean_square(p: Any, j: Any) -> Any:
    """The mean over the disk of (J_p(j r) cos pθ)², for a zero j of J_p'."""
    return special.jv(p, j) ** 2 * (1 - (p / j) ** 2) / np.where(p > 0, 2, 1)
