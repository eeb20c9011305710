"""True thresholds and special points on an interval, from the finite volumes' own rate. All fields must have τ = 1."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from .runs import Truth, extrapolated
from .volumes import Volumes

_NUDGE = 1e-5
# No wave of the drawn cases grows beyond this wavenumber.
_SHORTEST_WAVE = 12.0
# These have a multiple of 60 cells, so that a pattern of up to six half waves is symmetric on each.
_GRIDS = (60, 120, 240)


def _at(case, value):
    return case | {"parameters": case.get("parameters", {}) | {"p": value}}


def growth_rates(case, state):
    """(mode, root): the real parts, in order. A cosine is a mode of the grid too, which gives the part in k²."""
    grid = Volumes(case | {"domain": {"shape": "interval", "width": np.pi}}, 4)
    even = np.outer(state, np.ones(5))

    def response(shape):
        nudges = (_NUDGE * np.outer(unit, shape) for unit in np.eye(len(state)))
        return np.transpose([(grid.rate(even + each) - grid.rate(even - each))[:, 0] / (2 * _NUDGE) for each in nudges])

    reactions = response(np.ones(5))
    transport = (reactions - response(np.cos(grid.x))) / (2 * np.sin(grid.spacing / 2) / grid.spacing) ** 2
    waves = np.arange(0, _SHORTEST_WAVE, np.pi / case["domain"]["width"])
    return np.sort(np.linalg.eigvals(reactions - waves[:, None, None] ** 2 * transport).real)


def threshold(case, state_at, low, high):
    """The first value of the parameter p at which the homogeneous state loses its stability, or None."""

    def fastest(value):
        return growth_rates(_at(case, value), state_at(value)).max()

    values = np.linspace(low, high, 41)
    for before, after in pairwise(values):
        if fastest(after) > 0 >= fastest(before):
            found = brentq(fastest, before, after, xtol=1e-12)
            return Truth(found, 1e-8 * found)
    return None


def crossings(case, state_at, low, high):
    """Every value of p at which a mode changes its stability, in order. A complex pair counts once."""

    def rates(value):
        return growth_rates(_at(case, value), state_at(value))

    values = np.linspace(low, high, 201)
    changes = np.argwhere(np.diff([rates(value) > 0 for value in values], axis=0))
    found = sorted(brentq(lambda p, own=tuple(own): rates(p)[own], *values[k : k + 2]) for k, *own in changes)
    return [Truth(value, 1e-8 * value) for k, value in enumerate(found) if not k or value - found[k - 1] > 1e-9]


class _Branch:
    """The steady states near the straight line between two guesses, each (value of p, places, fields)."""

    def __init__(self, case, guesses, cells):
        self._case = case
        self._cells = cells
        x = Volumes(_at(case, guesses[0][0]), cells).x
        ends = [np.append(CubicSpline(places, fields, axis=1)(x), value) for value, places, fields in guesses]
        self._first = ends[0]
        self._chord = ends[1] - ends[0]
        self._normal = np.append(self._chord[:-1] / cells, self._chord[-1])

    def _linearised(self, y):
        """The rate, and its derivatives by the state and by p. Nodes that are three apart are nudged together."""
        grid = Volumes(_at(self._case, y[-1]), self._cells)
        state = y[:-1].reshape(len(grid.names), -1)
        nodes = np.arange(state.shape[1])
        slopes = np.zeros((*state.shape, *state.shape))
        for field, first in np.ndindex(len(state), 3):
            nudge = np.zeros_like(state)
            nudge[field, first::3] = _NUDGE
            change = (grid.rate(state + nudge) - grid.rate(state - nudge)) / (2 * _NUDGE)
            nearest = nodes + (first - nodes + 1) % 3 - 1
            inside = (nearest >= 0) & (nearest < len(nodes))
            slopes[:, nodes[inside], field, nearest[inside]] = change[:, inside]
        rate = grid.rate(state).ravel()
        by_p = (Volumes(_at(self._case, y[-1] + _NUDGE), self._cells).rate(state).ravel() - rate) / _NUDGE
        return rate, slopes.reshape(state.size, state.size), by_p

    def at(self, share):
        """The value of p and the eigenvalues, this far from the first guess to the second."""
        y = guess = self._first + share * self._chord
        for _ in range(12):
            rate, slopes, by_p = self._linearised(y)
            bordered = np.vstack([np.column_stack([slopes, by_p]), self._normal])
            step = np.linalg.solve(bordered, np.append(rate, self._normal @ (y - guess)))
            y = y - step
            if np.abs(step).max() < 1e-9:
                return y[-1], np.linalg.eigvals(slopes)
        raise AssertionError("there is no steady state near the guess")


def unstable_counts(case, guesses):
    """The least and the most that a steady state between two guesses may have, given the error of the grid."""
    rates = _Branch(case, guesses, _GRIDS[-1]).at(0.5)[1].real
    return np.count_nonzero(rates > 0.01), np.count_nonzero(rates > -0.01)


def special_point(case, guesses, frequency):
    """The value of p between two guesses at which an eigenvalue of about this frequency crosses the axis."""
    values = []
    share, reach = 0.5, 0.3
    for cells in (_GRIDS[0], *_GRIDS):
        branch = _Branch(case, guesses, cells)
        # The Jacobian is singular at a branch point, so that is interpolated.
        shares = share + reach * np.array([-1, -0.4, 0.4, 1])
        parameters, spectra = zip(*map(branch.at, shares), strict=True)
        growth = [rates[np.abs(rates - 1j * frequency).argmin()].real for rates in spectra]
        roots = Polynomial.fit(shares, growth, 3).roots()
        share, reach = roots[np.abs(roots - share).argmin()].real, 0.05
        values.append(Polynomial.fit(shares, parameters, 3)(share))
    return extrapolated(values[1:], 1e-6 * values[-1])
