"""The initial state that a case describes."""

import itertools
from collections.abc import Callable

import numpy as np

from ..base import InputError
from ..base.types import Array
from ..meshes import Mesh
from ..meshes.geometry import Disk
from ..model import Case, Start, bessel
from ..model.formula import PARAMETERS, Formula

_Wave = tuple[float, Callable[[Array], Array]]
"""An eigenvalue, and a function of points that is at most 1 in size."""


def start_of(case: Case, disk: Disk | None, mesh: Mesh | None) -> Start:
    initial = case.initial
    if initial.rho is None and initial.c is None:
        return _noise(case, disk, mesh)
    rho = case.model.rho0 if initial.rho is None else initial.rho

    def fields(points: Array) -> tuple[Array, Array | None]:
        c = None if initial.c is None else _evaluate("initial.c", initial.c, points, case, disk, mesh)
        return _evaluate("initial.rho", rho, points, case, disk, mesh), c

    if rho == 0:
        raise InputError("initial.rho is 0; it needs some mass")
    return Start(fields, None if isinstance(rho, str) else rho)


def _evaluate(key: str, given: float | str, points: Array, case: Case, disk: Disk | None, mesh: Mesh | None) -> Array:
    if not isinstance(given, str):
        return np.full(len(points), given)
    section = disk or (Disk(case.domain.radius) if mesh is None and case.domain.shape == "cylinder" else None)
    r, theta = (section or Disk(1.0)).polar(points)
    sizes = dict(case.domain) if mesh is None else {"radius": disk.radius} if disk else {}
    variables = {name: value for name, value in (dict(case.model) | sizes).items() if name in PARAMETERS}
    variables |= {"z": 0.0, **dict(zip("xyz", points.T, strict=False))}
    variables |= {"r": r * (section.radius if section else 1), "theta": theta}

    def mode(p: int, m: int) -> Array:
        if section is None:
            raise InputError("mode(p, m) is a mode of a disk, and this domain is not one")
        return bessel.radial(p, m, r) * np.cos(p * theta)

    try:
        values = Formula(given)(variables, mode) * np.ones(len(points))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    finite = np.abs(values) < 1e100
    bad = ~finite | (values < -1e-12 * np.abs(values[finite]).max(initial=0))
    if bad.any():
        where = ", ".join(f"{x:.4g}" for x in points[bad][0])
        raise InputError(
            f"{key} = {given[:80]!r} is {values[bad][0]:.4g} at ({where}); it must be finite and not negative"
        )
    return np.maximum(values, 0)


def _noise(case: Case, disk: Disk | None, mesh: Mesh | None) -> Start:
    """Low modes with seeded amplitudes that fall as 1/k², and the attractant that they would keep up."""
    model, random = case.model, np.random.default_rng(case.initial.seed)
    waves = _disk_waves(disk, random) if disk else _box_waves(case, mesh)
    eigenvalues = np.array([eigenvalue for eigenvalue, _ in waves])
    sizes = random.uniform(0.75, 1, len(waves)) * random.choice([-1, 1], len(waves)) / eigenvalues
    sizes *= case.initial.noise * model.rho0 * min(eigenvalues.min(), 2 / np.abs(sizes).sum())

    def fields(points: Array) -> tuple[Array, Array]:
        rho, c = np.full(len(points), model.rho0), np.full(len(points), model.homogeneous_c())
        for size, (eigenvalue, wave) in zip(sizes, waves, strict=True):
            excess = size * wave(points)
            rho += excess
            c += model.f0 / (model.g0 + model.nu0 * eigenvalue) * excess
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
    elif domain.shape == "rectangle":
        corner, sides = np.zeros(2), np.array([domain.width, domain.height])
    else:
        corner, sides = -domain.radius * np.array([1, 1, 0]), np.array([2 * domain.radius] * 2 + [domain.height])

    def wave(k: Array) -> _Wave:
        return float(k @ k), lambda points: np.cos((points - corner) * k).prod(axis=1)

    return [wave(np.pi * np.array(n) / sides) for n in itertools.product(range(3), repeat=len(sides)) if any(n)]
