"""The benchmark cases, and the BDF steps that the peers' scripts share."""

import numpy as np
from scipy import special

CHI0, F0, INITIAL_C = 4.0, 3.0, 3.0
J11 = special.jnp_zeros(1, 1)[0]
MODE_NORM = np.pi / 2 * special.j1(J11) ** 2 * (1 - 1 / J11**2)

# name: (end time, Q11). The values come from independent converged computations.
CASES = {"smooth": (2.0, 0.498450178), "front": (3.25, 1.523989), "aggregate": (10.0, 2.64909)}


def mode(x, y):
    r = np.maximum(np.hypot(x, y), 1e-300)
    return special.j1(J11 * r) * x / r


def steps(end, count, order):
    """Yields a, the weights of past states in y' = a y - sum(w y), and those of the predictor.

    The steps are equal, after a short start in which they grow while the order rises.
    """
    ramp = 1.6 ** -np.arange(2 * order - 1, 0, -1.0)
    lengths = np.concatenate([ramp, np.ones(count)])
    lengths *= end / lengths.sum()
    for n in range(len(lengths)):
        if n <= len(ramp) + order:
            ages = np.cumsum(lengths[n::-1][: order + 1]).tolist()
            past = ages[: max(1, min(order, n))]
            step = (
                sum(1 / age for age in past),
                [w / age for w, age in zip(_lagrange(past), past, strict=True)],
                _lagrange(ages),
            )
        yield step


def _lagrange(ages):
    return [float(np.prod([other / (other - own) for other in ages if other != own])) for own in ages]
