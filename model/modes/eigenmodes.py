"""The eigenvalues and eigenfunctions of −∇² that theory gives, for the built-in shapes."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial, reduce

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.
from scipy import special

from ...base.types import Array
from ..cases.sections import Domain
from . import bessel


@dataclass(frozen=True, eq=False)
class Eigenmode:
    eigenvalue: float
    name: str
    values: Callable[[Array], Array]
    """The mode as a function of points of shape (point, coordinate). Its values are at most 1 in size."""


@dataclass(frozen=True, eq=False)
class Eigenmodes:
    """A set of modes in no order, including the constant.

    Of the modes that turn or shift into each other only one is listed.
    """

    eigenvalues: Array
    multiplicities: Array
    """The number of modes that each listed mode stands for."""
    mode: Callable[[int], Eigenmode]


def eigenmodes(domain: Domain, wavenumber: float, like: Domain | None = None) -> Eigenmodes:
    """List at least the modes up to this wavenumber, and always the first few.

    With `like`, list the same modes as that domain has.
    """
    like = like or domain
    if domain.sides and like.sides:
        periods = domain.period or [0.0] * len(domain.sides)
        sides = zip(domain.corner, domain.sides, periods, np.multiply(wavenumber, like.sides), strict=True)
        return reduce(_product, [_of_a_side(axis, *side) for axis, side in enumerate(sides)])
    across = _round(domain, wavenumber * like.radius)
    if domain.shape != "cylinder":
        return across
    return _product(across, _of_a_side(2, 0.0, domain.height, 0.0, wavenumber * like.height))


def wave_in_words(function: str, halves: int, coordinate: str, low: float, length: float) -> str:
    """Name a wave of this many half waves along a side, such as cos(3πx/10). The name is empty if there are none."""
    place = f"({coordinate} {'+' if low < 0 else '−'} {abs(low):g})" if low else coordinate
    return f"{function}({halves if halves > 1 else ''}π{place}{f'/{length:.6g}' * (length != 1)})" if halves else ""


def bessel_in_words(p: int, wavenumber: float, function: str = "cos") -> str:
    if not wavenumber:
        return ""
    return f"J{p}({wavenumber:.5g} r)" + (f" {function} {p if p > 1 else ''}θ" if p else "")


def _product(first: Eigenmodes, second: Eigenmodes) -> Eigenmodes:
    def mode(number: int) -> Eigenmode:
        one, other = divmod(number, len(second.eigenvalues))
        factors = first.mode(one), second.mode(other)
        return Eigenmode(
            sum(each.eigenvalue for each in factors),
            " ".join(each.name for each in factors if each.name),
            lambda points: factors[0].values(points) * factors[1].values(points),
        )

    eigenvalues = np.add.outer(first.eigenvalues, second.eigenvalues).ravel()
    return Eigenmodes(eigenvalues, np.outer(first.multiplicities, second.multiplicities).ravel(), mode)


def _of_a_side(axis: int, low: float, length: float, period: float, reach: float) -> Eigenmodes:
    """The modes along one side. `reach` is the wavenumber times the length."""
    halves = np.arange(0, reach / math.pi + 5, 2 if period else 1).astype(int)
    waves = math.pi / length * halves

    def mode(number: int) -> Eigenmode:
        name = wave_in_words("cos", int(halves[number]), "xyz"[axis], low, length)
        return Eigenmode(
            float(waves[number] ** 2), name, lambda points: np.cos(waves[number] * (points[:, axis] - low))
        )

    return Eigenmodes(waves**2, 1 + (halves > 0) * bool(period), mode)


def _round(domain: Domain, reach: float) -> Eigenmodes:
    """The modes of a ball, or of a disk with the domain's radius. `reach` is the wavenumber times the radius."""
    is_a_ball = domain.shape == "ball"
    reach = max(reach, 4.0)
    zeros_of, mode_of = (_spherical_zeros, _of_a_ball) if is_a_ball else (bessel.zeros, _of_a_disk)
    listed = [(0, 0.0)]
    for order in range(1 if domain.symmetry == "radial" else int(reach) + 1):
        # Counts are rounded up, so that the zeros are found in a cache at the next radius.
        count = 2 ** math.ceil(math.log2((reach - order) / math.pi + 2))
        listed += zip(itertools.repeat(order), (zeros_of(order, count) / domain.radius).tolist())
    orders, waves = np.array(listed).T
    multiplicities = 2 * orders + 1 if is_a_ball else 1 + (orders > 0)
    return Eigenmodes(waves**2, multiplicities.astype(int), lambda number: mode_of(*listed[number]))


@cache
def _spherical_zeros(order: int, count: int) -> Array:
    """The positive zeros of the derivative of j_order. They are more than 1 apart."""
    slope = partial(special.spherical_jn, order, derivative=True)
    places = max(order, 1.0) + np.arange(0, math.pi * (count + 2) + order)
    changes = np.flatnonzero(np.diff(np.sign(slope(places))))[:count]
    return np.array([scipy.optimize.brentq(slope, *places[k : k + 2].tolist(), xtol=1e-14) for k in changes])


def _of_a_disk(order: int, wave: float) -> Eigenmode:
    def values(points: Array) -> Array:
        angles = np.arctan2(points[:, 1], points[:, 0]) if order else 0.0
        return special.jv(order, wave * np.linalg.norm(points[:, :2], axis=1)) * np.cos(order * angles)

    return Eigenmode(wave**2, bessel_in_words(order, wave), values)


def _of_a_ball(order: int, wave: float) -> Eigenmode:
    def values(points: Array) -> Array:
        r = np.linalg.norm(points, axis=1)
        return special.spherical_jn(order, wave * r) * special.eval_legendre(order, points[:, -1] / (r + 1e-300))

    return Eigenmode(wave**2, f"j{order}({wave:.5g} r){f' P{order}(z/r)' * bool(order)}" if wave else "", values)
