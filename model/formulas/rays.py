"""Integration along rays from 0, of a function that may jump, have a kink or be singular."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...base.types import Array, Indices

_FIRST_PANELS = 16
# A panel is tested at these points, which include its ends: a jump cannot hide beside one.
_TESTED = (chebyshev.chebpts2(17) + 1) / 2
_TOP_DEGREES = np.linalg.inv(chebyshev.chebvander(2 * _TESTED - 1, 16))[-3:].T
_ROOTS, _WEIGHTS = legendre.leggauss(8)
# The Gauss rule of a panel follows a wave through this many radians.
_PHASE_OF_A_PANEL = 4.0
_MOST_HALVINGS = 120
_MOST_PANELS = 200_000
# A panel this short beside its distance from 0 has too few digits to be halved.
_SHORTEST = 1e-14
# Panels that cannot be halved further may hold this share of the whole integral.
_LEFT_OVER = 1e-6


class NotIntegrable(Exception):
    def __init__(self, place: float) -> None:
        self.place = place


class Panels(NamedTuple):
    rays: Indices
    starts: Array
    lengths: Array

    def gauss_points(self, wavenumber: float) -> tuple[Indices, Array, Array]:
        """The rays, radii and weights of Gauss points that resolve the product with a wave up to this wavenumber."""
        parts = np.maximum(np.ceil(self.lengths * wavenumber / _PHASE_OF_A_PANEL), 1).astype(int)
        lengths = (self.lengths / parts).repeat(parts)
        places = np.arange(parts.sum()) - (np.cumsum(parts) - parts).repeat(parts)
        radii = (self.starts.repeat(parts) + places * lengths)[:, None] + lengths[:, None] * (_ROOTS + 1) / 2
        return self.rays.repeat(parts * len(_ROOTS)), radii.ravel(), np.outer(lengths, _WEIGHTS / 2).ravel()


def panels_of(integrand: Callable[[Indices, Array], Array], count: int, reach: float, tolerance: float) -> Panels:
    """Cut the rays into panels on which the function is a polynomial, to within a tolerance.

    The `tolerance` is a share of the integral of the function's magnitude along the mean ray.
    The `integrand` takes the rays by number, and radii as (ray, point).
    """
    edges = np.linspace(0, reach, _FIRST_PANELS + 1)
    waiting = Panels(np.arange(count).repeat(_FIRST_PANELS), np.tile(edges[:-1], count), np.tile(np.diff(edges), count))
    done = list[Panels]()
    finished = 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        rays, starts, lengths = waiting
        values = integrand(rays, starts[:, None] + lengths[:, None] * _TESTED)
        is_finite = np.isfinite(values)
        values = np.where(is_finite, values, 0.0)
        masses = lengths * np.abs(values).mean(axis=1)
        whole = (finished + masses.sum()) / count
        errors = np.where(is_finite.all(axis=1), lengths * np.abs(values @ _TOP_DEGREES).max(axis=1), masses)
        is_rough = errors > tolerance * whole
        is_stuck = is_rough & ((lengths < _SHORTEST * starts) | (halvings == _MOST_HALVINGS))
        if masses[is_stuck].sum() > _LEFT_OVER * whole or len(rays) > _MOST_PANELS:
            raise NotIntegrable(float(starts[is_rough][masses[is_rough].argmax()].round(12)))
        is_rough &= ~is_stuck
        done.append(Panels(*(own[~is_rough] for own in waiting)))
        finished += masses[~is_rough].sum()
        if not is_rough.any():
            break
        halves = lengths[is_rough] / 2
        waiting = Panels(
            np.tile(rays[is_rough], 2), np.append(starts[is_rough], starts[is_rough] + halves), np.tile(halves, 2)
        )
    return Panels(*map(np.concatenate, zip(*done, strict=True)))
