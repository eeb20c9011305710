"""The kernel K of a field a(x) = ∫ K(x − x') F(x') dx', and what it does to each wave.

K is integrated along rays from 0, on panels that are halved until it is a polynomial on each. So a jump or a kink costs
no accuracy, and neither does a singularity at 0 that can be integrated.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
import scipy  # SciPy loads scipy.interpolate on first use.
from scipy import special

from ...base import InputError
from ...base.types import Array, Indices
from ..formulas.expression import Expression, evaluator
from ..formulas.rays import NotIntegrable, Panels, panels_of

# Along a periodic axis, images count up to this many times the domain's diameter.
_FARTHEST = 40
# The part of K beyond the reach is under this share of the whole.
_NEGLIGIBLE = 1e-11
# Beyond a domain's diameter K meets nothing, so it is faded out from this multiple of the diameter on.
_FADE_FROM = 1.0
# The fade ends at this multiple of the diameter.
_FADE_TO = 1.5
# The reach is looked for at this many distances in each decade.
_IN_A_DECADE = 600
# The search for the reach covers this many decades.
_DECADES = 11
# On the one ray of a radial kernel, a panel may err by this share of the whole.
_ON_ONE_RAY = 1e-13
# On the many rays of any other kernel, a panel may err by this share of the whole.
_ON_MANY_RAYS = 1e-7
# A quarter of a circle has at least this many rays, by dimension.
_FEWEST_RAYS = {2: 24, 3: 8}
# One more ray is added for this many radians of a wave's phase.
_PHASE_FOR_A_RAY = 2.0
# A wave of more radians than this within the reach counts as not passed on.
_MOST_PHASE = 20_000
# The transform is tabulated with this many radians between its entries.
_PHASE_OF_AN_ENTRY = 0.15
_NUMBERS_AT_ONCE = 2_000_000
_SAME = 1e-9


class Surroundings(NamedTuple):
    """The domain's bounding box, with an entry for each axis."""

    corner: tuple[float, ...]
    sides: tuple[float, ...]
    wraps: tuple[bool, ...]


@lru_cache(maxsize=64)
def kernel_of(key: str, expression: Expression, surroundings: Surroundings) -> "Kernel":
    return Kernel(key, expression, surroundings)


class Kernel:
    def __init__(self, key: str, expression: Expression, surroundings: Surroundings) -> None:
        """The `expression` is in the displacement x, y and z. `key` names it in messages."""
        self.key = key
        self.expression = expression
        self.surroundings = surroundings
        self.dimension = len(surroundings.sides)
        self._diameter = math.hypot(*surroundings.sides)
        self._fades = False
        self._evaluate = evaluator(expression)
        self._rules: dict[float, tuple[Array, Array]] = {}
        self.reach = self._reach()
        """The distance beyond which the kernel is as good as 0."""
        self.is_even, self.is_radial = self._symmetries()
        weights = self.rule(0.0)[1]
        self.total = float(weights.sum())
        self.size = float(np.abs(weights).sum())
        """The integral of the kernel's magnitude."""
        self.is_signed = bool((weights < -_NEGLIGIBLE * self.size).any())

    def __reduce__(self) -> tuple[object, ...]:
        return kernel_of, (self.key, self.expression, self.surroundings)

    @property
    def meets_a_wall(self) -> bool:
        return not all(self.surroundings.wraps)

    def __call__(self, displacements: Array) -> Array:
        """Evaluate the kernel at displacements of shape (…, coordinate)."""
        variables = {"y": 0.0, "z": 0.0, **dict(zip("xyz", np.moveaxis(displacements, -1, 0), strict=False))}
        with np.errstate(all="ignore"):
            values = np.broadcast_to(self._evaluate(variables), displacements.shape[:-1])
            if not self._fades:
                return values
            share = (np.linalg.norm(displacements, axis=-1) / self._diameter - _FADE_FROM) / (_FADE_TO - _FADE_FROM)
            # Where no two points of the domain are so far apart, it need not have a value.
            return np.where(np.isfinite(values) | (share < 0), values, 0.0) * special.erfc(9 * (share - 0.5)) / 2

    def _reach(self) -> float:
        has_images = any(self.surroundings.wraps)
        farthest = self._diameter * (_FARTHEST if has_images else _FADE_FROM)
        radii = farthest * np.logspace(-_DECADES, 0, _DECADES * _IN_A_DECADE)
        values = self(radii[:, None, None] * _directions(self.dimension, 4)[0])
        if not (is_finite := np.isfinite(values).all(axis=1)).all():
            raise InputError(f"{self.key} has no finite value at the distance {radii[~is_finite][0]:.4g}")
        beyond = np.cumsum((np.abs(values).max(axis=1) * radii**self.dimension)[::-1])[::-1]
        last = int(np.count_nonzero(beyond > _NEGLIGIBLE * beyond[0]))
        if last < len(radii):
            # A kernel that is not radial may reach further between these rays, as a square does at its corners.
            return float(1.1 * radii[last]) if last else self._diameter
        if has_images:
            raise InputError(
                f"{self.key} has not died away at {_FARTHEST} times the size of the domain, so the sum over its images "
                'along a periodic axis cannot be taken. Cut it off, as in "(r < 5)*…"'
            )
        self._fades = True
        return _FADE_TO * self._diameter

    def _symmetries(self) -> tuple[bool, bool]:
        random = np.random.default_rng(0)
        directions = random.standard_normal((4000, self.dimension))
        radii = self.reach * random.random((len(directions), 1)) ** 2
        points = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        own = self(points)

        def is_the_same_at(others: Array) -> bool:
            return np.allclose(self(others), own, _SAME, _SAME * np.median(np.abs(own)))

        return is_the_same_at(-points), is_the_same_at(radii * np.eye(self.dimension)[0])

    def _panels(self, directions: Array) -> Panels:
        def integrand(rays: Indices, radii: Array) -> Array:
            with np.errstate(all="ignore"):
                return self(radii[..., None] * directions[rays, None]) * radii ** (self.dimension - 1)

        try:
            return panels_of(
                integrand, len(directions), self.reach, _ON_ONE_RAY if len(directions) < 3 else _ON_MANY_RAYS
            )
        except NotIntegrable as error:
            raise InputError(f"{self.key} is too singular at the distance {error.place:.4g} to be integrated") from None

    @cached_property
    def _panels_along_x(self) -> Panels:
        return self._panels(np.eye(self.dimension)[:1])

    def rule(self, wavenumber: float) -> tuple[Array, Array]:
        """A quadrature rule whose weights include K, for waves up to this wavenumber.

        The points of a radial kernel all lie along x.
        """
        phase = 2.0 ** math.ceil(math.log2(max(wavenumber * self.reach, 16)))
        if phase not in self._rules:
            if self.is_radial:
                directions = np.eye(self.dimension)[:1]
                angles = np.array([2, 2 * np.pi, 4 * np.pi])[[self.dimension - 1]]
            else:
                count = _FEWEST_RAYS.get(self.dimension, 0) + math.ceil(phase / _PHASE_FOR_A_RAY)
                directions, angles = _directions(self.dimension, count)
            panels = self._panels_along_x if self.is_radial else self._panels(directions)
            rays, radii, lengths = panels.gauss_points(phase / self.reach)
            points = radii[:, None] * directions[rays]
            weights = self(points) * radii ** (self.dimension - 1) * lengths * angles[rays]
            self._rules[phase] = points[weights != 0], weights[weights != 0]
        return self._rules[phase]

    def transform(self, wavenumbers: Array) -> Array:
        """The Fourier transform ∫ K exp(−i k·x) dx, averaged over the directions of k."""
        found = np.zeros(len(wavenumbers))
        is_passed = wavenumbers <= self._shortest_wave
        octaves = np.ceil(np.log2(np.maximum(wavenumbers * self.reach, 16)))
        for octave in np.unique(octaves[is_passed]):
            chosen = is_passed & (octaves == octave)
            found[chosen] = self._summed(wavenumbers[chosen])
        return found

    def _summed(self, wavenumbers: Array) -> Array:
        radii, weights = self._shells(float(wavenumbers.max()))
        wave = (np.cos, special.j0, lambda phase: np.sinc(phase / np.pi))[self.dimension - 1]
        parts = np.array_split(wavenumbers, 1 + len(wavenumbers) * len(radii) // _NUMBERS_AT_ONCE)
        return np.concatenate([wave(part[:, None] * radii) @ weights for part in parts])

    def _shells(self, wavenumber: float) -> tuple[Array, Array]:
        """The radii and weights of K summed over the directions.

        For a kernel that is not radial this only gives scales, so a few rays will do.
        """
        if self.is_radial:
            points, weights = self.rule(wavenumber)
            return points[:, 0], weights
        directions, angles = _directions(self.dimension, 4)
        rays, radii, lengths = self._panels(directions).gauss_points(wavenumber)
        return radii, self(radii[:, None] * directions[rays]) * radii ** (self.dimension - 1) * lengths * angles[rays]

    @cached_property
    def envelope(self) -> tuple[Array, Array]:
        """Wavenumbers an octave apart, and about the largest transform in the octave below each, divided by `size`."""
        tops, shares = [], []
        for top in 2.0 ** np.arange(math.log2(_MOST_PHASE if self.is_radial else 512)) / self.reach:
            tried = top * np.linspace(0.5, 1, 11) ** 1.1
            tops.append(top)
            shares.append(
                np.abs(self._summed(tried) if self.is_radial else self._across(tried)).max() / (self.size or 1)
            )
            if top * self.reach > 16 and max(shares[-2:]) < (
                _ON_ONE_RAY * 1e3 if self.is_radial else _ON_MANY_RAYS * 10
            ):
                break
        return np.array(tops), np.array(shares)

    def _across(self, wavenumbers: Array) -> Array:
        """The transform along each axis."""
        points, weights = self.rule(min(float(wavenumbers.max()), 512 / self.reach))
        return np.array([np.exp(-1j * k * points.T) @ weights for k in wavenumbers])

    @cached_property
    def _shortest_wave(self) -> float:
        return float(self.envelope[0][-1]) if self.is_radial else 512 / self.reach

    def on_a_lattice(self, wavenumbers: Sequence[Array]) -> Array:
        """The transform ∫ K exp(−i k·x) dx for every combination of these wavenumbers along the axes.

        It is complex unless K is radial.
        """
        sizes = np.sqrt(reduce(np.add.outer, [own**2 for own in wavenumbers]))
        if not self.is_radial:
            return self._summed_over_the_lattice(wavenumbers, float(sizes.max()))
        highest = min(float(sizes.max()), self._shortest_wave)
        entries = np.arange(-5, 6 + highest * self.reach / _PHASE_OF_AN_ENTRY) * _PHASE_OF_AN_ENTRY / self.reach
        if len(entries) > sizes.size:
            return self.transform(sizes.ravel()).reshape(sizes.shape)
        spline = scipy.interpolate.make_interp_spline(entries, self.transform(np.abs(entries)), 5)
        return np.where(sizes <= highest, spline(np.minimum(sizes, highest)), 0.0)

    def _summed_over_the_lattice(self, wavenumbers: Sequence[Array], highest: float) -> Array:
        points, weights = self.rule(highest)
        *others, last = wavenumbers
        found = np.zeros((math.prod(map(len, others)), len(last)), complex)
        for part in np.array_split(np.arange(len(weights)), 1 + len(weights) * sum(found.shape) // _NUMBERS_AT_ONCE):
            product = weights[None, part].astype(complex)
            for k, x in zip(others, points[part].T, strict=False):
                product = (product[:, None] * np.exp(-1j * k[:, None] * x)).reshape(-1, len(part))
            found += product @ np.exp(-1j * points[part, -1:] * last)
        return found.reshape([*map(len, wavenumbers)])


@cache
def _directions(dimension: int, count: int) -> tuple[Array, Array]:
    """The directions of rays, and the angles that they stand for.

    Each quadrant has a Gauss rule of its own, since K may jump at an axis.
    """
    roots, weights = special.roots_legendre(count)
    turns, shares = np.pi / 4 * (roots + 1), np.pi / 4 * weights
    directions, angles = np.ones((1, 1)), np.ones(1)
    for power in range(dimension - 1):
        tilted = [np.column_stack([directions * np.sin(turn), np.full(len(angles), np.cos(turn))]) for turn in turns]
        directions, angles = np.vstack(tilted), np.outer(shares * np.sin(turns) ** power, angles).ravel()
    signs = np.array([*itertools.product((1, -1), repeat=dimension)])
    return (signs[:, None] * directions).reshape(-1, dimension), np.tile(angles, len(signs))
