"""The initial state that a case describes."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import InputError
from ..base.types import Array
from ..meshes import Mesh
from ..meshes.geometry import Disk
from ..model import Case, Start, bessel
from ..model.formulas.formula import Mode
from ..model.formulas.intervals import Interval, as_interval
from ..model.formulas.names import PARAMETERS
from ..model.grain import grain_field, largest_grain

_Wave = tuple[float, Callable[[Array], Array]]
"""An eigenvalue, and a function of points that is at most 1 in size."""


def start_of(case: Case, disk: Disk | None, mesh: Mesh | None, mean_of: Callable[[Start], float]) -> Start:
    initial = case.initial
    if initial.rho is None and initial.c is None and initial.grain is None:
        return _noise(case, disk, mesh)
    if initial.rho == 0:
        raise InputError("initial.rho is 0; it needs some mass")
    given = case.model.rho0 if initial.rho is None else initial.rho
    rho = _Field("initial.rho", given, case, disk, mesh)
    c = None if initial.c is None else _Field("initial.c", initial.c, case, disk, mesh)

    def fields(points: Array) -> tuple[Array, Array | None]:
        attractant = c(points) if c else None
        return rho(points), attractant

    start = Start(fields, bounds=rho.bounds) if isinstance(given, str) else Start(fields, given)
    return _with_grain(start, case, mesh, start.mean or mean_of(start)) if initial.grain else start


def _with_grain(start: Start, case: Case, mesh: Mesh | None, mean: float) -> Start:
    """The noise adds no mass, and fades where the density is too thin to take it, so that a vacuum stays one."""
    initial, period = case.initial, _period(case, mesh)

    def noise(points: Array, rho: Array) -> Array:
        size = np.minimum(initial.noise * mean, rho / largest_grain(points.shape[1]))
        return size * grain_field(points, initial.grain or 1.0, initial.seed, period)

    def fields(points: Array) -> tuple[Array, Array | None]:
        rho, c = start.fields(points)
        return np.maximum(rho + noise(points, rho), 0), c

    return Start(fields, mean, bounds=start.bounds)


def _period(case: Case, mesh: Mesh | None) -> tuple[float, ...] | None:
    return mesh.period if mesh else case.domain.sides if case.domain.periodic else None


class _Field:
    """A key's number or formula, as a function of points."""

    def __init__(self, key: str, given: float | str, case: Case, disk: Disk | None, mesh: Mesh | None) -> None:
        self._key, self._formula = key, case.start_formula(str(given))
        is_cylinder = mesh is None and case.domain.shape == "cylinder"
        self._section = disk or (Disk(case.domain.radius) if is_cylinder else None)
        sizes = dict(case.domain) if mesh is None else {"radius": disk.radius} if disk else {}
        self._parameters = {name: value for name, value in (dict(case.model) | sizes).items() if name in PARAMETERS}
        self._parameters |= case.parameters
        self._is_ball = mesh is None and case.domain.shape == "ball"

    def __call__(self, points: Array) -> Array:
        values = self._evaluate(list(points.T), lambda p, m: self._mode(p, m, points)) * np.ones(len(points))
        finite = np.abs(values) < 1e100
        bad = ~finite | (values < -1e-12 * np.abs(values[finite]).max(initial=0))
        if bad.any():
            where = ", ".join(f"{x:.4g}" for x in points[bad][0])
            raise InputError(
                f"{self._key} = {self._formula.text[:80]!r} is {values[bad][0]:.4g} at ({where}); "
                "it must be finite and not negative"
            )
        return np.maximum(values, 0)

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """A mode is a wave, which samples cannot miss, so it counts with its value at the box's centre."""
        coordinates = [Interval(*ends) for ends in zip(lower.T, upper.T, strict=True)]
        found = as_interval(self._evaluate(coordinates, lambda p, m: self._mode(p, m, (lower + upper) / 2)))
        return found.low, found.high

    def _evaluate(self, coordinates: list[Any], mode: Mode) -> Any:
        centre = self._section.centre if self._section else (0.0, 0.0)
        variables = self._parameters | {"y": 0.0, "z": 0.0, **dict(zip("xyz", coordinates, strict=False))}
        x, y = np.subtract(variables["x"], centre[0]), np.subtract(variables["y"], centre[1])
        across = np.hypot(y, variables["z"]) if self._is_ball else y
        polar = {"r": lambda: np.hypot(x, across), "theta": lambda: np.atan2(y, x)}
        variables |= {name: value() for name, value in polar.items() if name in self._formula.names}
        try:
            return self._formula(variables, mode)
        except InputError as error:
            raise InputError(f"{self._key}: {error}") from None

    def _mode(self, p: int, m: int, points: Array) -> Array:
        if self._section is None:
            raise InputError("mode(p, m) is a mode of a disk, and this domain is not one")
        r, theta = self._section.polar(points)
        return bessel.radial(p, m, r) * np.cos(p * theta)


def shortest_wave_of_noise(case: Case, disk: Disk | None, mesh: Mesh | None) -> float:
    """The highest wavenumber in the default start."""
    waves = _disk_waves(disk, np.random.default_rng(0)) if disk else _box_waves(case, mesh)
    return max(eigenvalue for eigenvalue, _ in waves) ** 0.5


def _noise(case: Case, disk: Disk | None, mesh: Mesh | None) -> Start:
    """Low modes with seeded amplitudes that fall as 1/k², and the attractant that they would keep up."""
    model, random = case.model, np.random.default_rng(case.initial.seed)
    waves = _disk_waves(disk, random) if disk else _box_waves(case, mesh)
    eigenvalues = np.array([eigenvalue for eigenvalue, _ in waves])
    sizes = random.uniform(0.75, 1, len(waves)) * random.choice([-1, 1], len(waves)) / eigenvalues
    sizes *= case.initial.noise * model.rho0 * min(eigenvalues.min(), 2 / np.abs(sizes).sum())

    linear = model.dispersion

    def fields(points: Array) -> tuple[Array, Array]:
        rho, c = np.full(len(points), model.rho0), np.full(len(points), model.homogeneous_c())
        for size, (eigenvalue, wave) in zip(sizes, waves, strict=True):
            excess = size * wave(points)
            rho += excess
            c += linear.response(eigenvalue) * excess
        return rho, c

    return Start(fields, model.rho0)


def _disk_waves(disk: Disk, random: np.random.Generator) -> list[_Wave]:
    def wave(p: int, m: int, phase: float) -> _Wave:
        def values(points: Array) -> Array:
            r, theta = disk.polar(points)
            return bessel.radial(p, m, r) * np.cos(p * (theta - phase))

        return (bessel.zero(p, m) / disk.radius) ** 2, values

    return [wave(p, m, random.uniform(0, 2 * np.pi)) for p in range(3) for m in (1, 2, 3)]


def _box_waves(case: Case, mesh: Mesh | None) -> list[_Wave]:
    """The cosines of the bounding box."""
    domain = case.domain
    if mesh:
        corner, sides = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    elif domain.sides:
        corner, sides = np.zeros(len(domain.sides)), np.array(domain.sides)
    elif domain.shape == "ball":
        corner, sides = np.full(3, -domain.radius), np.full(3, 2 * domain.radius)
    else:
        corner, sides = -domain.radius * np.array([1, 1, 0]), np.array([2 * domain.radius] * 2 + [domain.height])

    is_periodic, random = bool(_period(case, mesh)), np.random.default_rng(case.initial.seed)

    def wave(k: Array) -> _Wave:
        phases = is_periodic * (k > 0) * random.uniform(0, 2 * np.pi, len(k))
        return float(k @ k), lambda points: np.cos((points - corner) * k + phases).prod(axis=1)

    counts = itertools.product(range(3 if len(sides) > 1 else 9), repeat=len(sides))
    return [wave((1 + is_periodic) * np.pi * np.array(n) / sides) for n in counts if any(n)]
