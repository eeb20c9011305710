"""The start of a case that gives none: a few long waves on a uniform state."""

import itertools
from collections.abc import Callable

import numpy as np
import scipy  # It loads scipy.optimize, which is slow to import, on first use.
from scipy import special

from ...base.types import Array
from ...meshes.geometry import Disk
from ...model import Case, Model, Start
from ...model.modes import bessel
from .region import Region

_Wave = tuple[float, Callable[[Array], Array]]
"""An eigenvalue, and a function of points that is at most 1 in size."""


def shortest_wave(case: Case, region: Region) -> float:
    """Return the highest wavenumber among the waves of the default start."""
    return max(eigenvalue for eigenvalue, _ in _waves(case, region, np.random.default_rng(0))) ** 0.5


def long_waves(case: Case, region: Region, mean: float, model: Model | None) -> Start:
    """Return long waves whose seeded amplitudes fall as 1/k². A `model` adds the attractant that they would keep up."""
    random = np.random.default_rng(case.initial.seed)
    waves = _waves(case, region, random)
    eigenvalues = np.array([eigenvalue for eigenvalue, _ in waves])
    sizes = random.uniform(0.75, 1, len(waves)) * random.choice([-1, 1], len(waves)) / eigenvalues
    sizes *= case.initial.noise * mean * min(eigenvalues.min(), 2 / np.abs(sizes).sum())
    linear = model and model.dispersion

    def fields(points: Array) -> tuple[Array, Array | None]:
        rho, c = np.full(len(points), mean), np.full(len(points), model.homogeneous_c() if model else 0.0)
        for size, (eigenvalue, wave) in zip(sizes, waves, strict=True):
            excess = size * wave(points)
            rho += excess
            c += linear.response(eigenvalue) * excess if linear else 0.0
        return rho, c if model else None

    return Start(fields, mean)


def _waves(case: Case, region: Region, random: np.random.Generator) -> list[_Wave]:
    if region.revolved:
        return _radial_waves(region)
    return _disk_waves(region.disk, random) if region.disk else _box_waves(region, case.initial.seed)


def _radial_waves(region: Region) -> list[_Wave]:
    def wave(k: float) -> _Wave:
        def values(points: Array) -> Array:
            r = np.linalg.norm(points, axis=1)
            return special.j0(k * r) if region.revolved == 2 else np.sinc(k * r / np.pi)

        return k * k, values

    roots = (
        special.jn_zeros(1, 3)
        if region.revolved == 2
        else [
            scipy.optimize.brentq(lambda x: special.spherical_jn(1, x), m * np.pi, (m + 0.5) * np.pi) for m in (1, 2, 3)
        ]
    )
    return [wave(float(root) / region.domain.radius) for root in np.array(roots)]


def _disk_waves(disk: Disk, random: np.random.Generator) -> list[_Wave]:
    def wave(p: int, m: int, phase: float) -> _Wave:
        def values(points: Array) -> Array:
            r, theta = disk.polar(points)
            return bessel.radial(p, m, r) * np.cos(p * (theta - phase))

        return (bessel.zero(p, m) / disk.radius) ** 2, values

    return [wave(p, m, random.uniform(0, 2 * np.pi)) for p in range(3) for m in (1, 2, 3)]


def _box_waves(region: Region, seed: int) -> list[_Wave]:
    """Return the cosine modes of the bounding box."""
    corner, opposite = region.bounding_box
    sides = opposite - corner
    random = np.random.default_rng(seed)
    repeats = np.array(region.period or [0] * len(sides)) > 0

    def wave(k: Array) -> _Wave:
        phases = repeats * (k > 0) * random.uniform(0, 2 * np.pi, len(k))
        return float(k @ k), lambda points: np.cos((points - corner) * k + phases).prod(axis=1)

    counts = itertools.product(range(3 if len(sides) > 1 else 9), repeat=len(sides))
    return [wave((1 + repeats) * np.pi * np.array(n) / sides) for n in counts if any(n)]
