"""The initial state that a case describes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ...base import InputError
from ...base.periodic import Period
from ...base.types import Array
from ...meshes.geometry import Disk
from ...model import Case, Start
from ...model.formulas.formula import Formula, Mode, variables_in
from ...model.formulas.intervals import Interval, as_interval
from ...model.formulas.names import OF_THE_DOMAIN
from ...model.formulas.structure import has_steps
from ...model.modes import bessel
from ...model.states.grain import grain_field, largest_grain
from ...model.system.system import Equation
from .assembly import default_first_mean, mean_of
from .region import Region

# The square or the cube of a larger value would overflow.
_LARGEST = 1e100


def start_of(case: Case, region: Region, equations: Sequence[Equation]) -> Start:
    """Return the start of a case that gives some field, or a grain. `equations` are those of any `[fields]`."""
    densities = [equation.is_density for equation in equations] or [True, False]
    fields = [
        _Field(name, case.starts[name], case, region, is_density) if name in case.starts else None
        for name, is_density in zip(case.names, densities, strict=True)
    ]
    _require_evolving_fields(case, equations)
    if fields[0] is None:
        mean = default_first_mean(case, region, equations, [field and field.alone for field in fields])
        fields[0] = _Field(case.names[0], mean, case, region, densities[0])

    def all_fields(points: Array) -> tuple[Array | None, ...]:
        return tuple(field(points) if field else None for field in fields)

    first, *others = (field.alone if field else None for field in fields)
    assert first is not None
    if not case.fields and fields[1] and fields[1].is_smooth and not fields[1].is_a_number:
        others = [None]  # The values at the nodes show a model's smooth signal well enough.
    start = replace(first, fields=all_fields, others=tuple(others))
    if not case.initial.grain:
        return start
    return _with_grain(start, case, region.period, mean_of(region, start, 0), densities[0])


def _require_evolving_fields(case: Case, equations: Sequence[Equation]) -> None:
    """Refuse a start that uses a field with τ = 0, since such a field does not keep its own start."""
    quick = {each.name for each in equations if not each.tau} if equations else set() if case.model.tau else {"c"}
    for name, given in case.initial.given.items():
        if name not in quick and (used := quick & {token.text for token in variables_in(str(given))}):
            raise InputError(
                f"initial.{name} uses the field {min(used)}, which has tau = 0 and follows from the others"
            )


def _with_grain(start: Start, case: Case, period: Period | None, mean: float, is_density: bool) -> Start:
    """Add noise that adds no mass. It fades where a density is too thin to take it, so that a vacuum stays one."""
    initial = case.initial

    def fields(points: Array) -> tuple[Array | None, ...]:
        values, *others = start.fields(points)
        assert values is not None
        size = initial.noise * (abs(mean) or 1.0)
        size = np.minimum(size, np.abs(values) / largest_grain(points.shape[1])) if is_density or mean > 0 else size
        values = values + size * grain_field(points, initial.grain or 1.0, initial.seed, period)
        return np.maximum(values, 0) if is_density else values, *others

    return replace(start, fields=fields, mean=mean)


class _Field:
    """A key's number or formula, as a function of points."""

    def __init__(self, name: str, given: float | str, case: Case, region: Region, is_density: bool) -> None:
        self._key = key = f"initial.{name}"
        self._given = given
        self._is_density = is_density
        self._formula = case.start_formula(name) if isinstance(given, str) else Formula(str(given))
        self._section = region.disk or (Disk(case.domain.radius) if region.shape in ("cylinder", "disk") else None)
        self._is_ball = region.shape == "ball"
        self._parameters = {
            name: value for name, value in case.numbers.items() if region.shape or name not in OF_THE_DOMAIN
        }
        self._parameters |= {"radius": region.disk.radius} if region.disk else {}
        self.is_a_number = not isinstance(given, str)
        self.is_smooth = not has_steps(self._formula.expression)
        if is_density and self.is_a_number and float(given) < 0:
            raise InputError(f"{key} = {given}: a density must be finite and not negative")

    @property
    def alone(self) -> Start:
        if isinstance(self._given, str):
            return Start(lambda points: (self(points),), bounds=self.bounds)
        return Start(lambda points: (self(points),), float(self._given))

    def __call__(self, points: Array) -> Array:
        values = np.empty(len(points))
        values[:] = self._evaluate(list(points.T), lambda p, m: self._mode(p, m, points))
        if values.min(initial=0) >= (0 if self._is_density else -_LARGEST) and values.max(initial=0) < _LARGEST:
            return values
        bad = ~(np.abs(values) < _LARGEST)
        if self._is_density:
            bad |= values < -1e-12 * np.abs(values[~bad]).max(initial=0)
        if bad.any():
            where = ", ".join(f"{x:.4g}" for x in points[bad][0])
            raise InputError(
                f"{self._key} = {self._formula.text[:80]!r} is {values[bad][0]:.4g} at ({where}); "
                f"it must be finite{' and not negative' * self._is_density}"
            )
        return np.maximum(values, 0) if self._is_density else values

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bound the field in each box.

        A mode is a wave, which samples cannot miss, so it is taken at the box's centre.
        """
        coordinates = [Interval(*ends) for ends in zip(lower.T, upper.T, strict=True)]
        found = as_interval(self._evaluate(coordinates, lambda p, m: self._mode(p, m, (lower + upper) / 2)))
        return found.low * np.ones(len(lower)), found.high * np.ones(len(lower))

    def _evaluate(self, coordinates: list[Any], mode: Mode) -> Any:
        centre = self._section.centre if self._section else (0.0, 0.0)
        variables = self._parameters | {"y": 0.0, "z": 0.0, **dict(zip("xyz", coordinates, strict=False))}
        if not {"r", "theta"}.isdisjoint(self._formula.names):
            x, y = np.subtract(variables["x"], centre[0]), np.subtract(variables["y"], centre[1])
            offsets = (x, y, variables["z"]) if self._is_ball else (x, y)
            polar = {"r": lambda: np.sqrt(reduce(np.add, map(np.square, offsets))), "theta": lambda: np.atan2(y, x)}
            variables |= {name: value() for name, value in polar.items() if name in self._formula.names}
        try:
            return self._formula(variables, mode)
        except InputError as error:
            raise InputError(f"{self._key}: {error}") from None

    def _mode(self, p: int, m: int, points: Array) -> Array:
        if self._section is None:
            raise InputError("mode(p, m) is a mode of a disk, and this domain is not one")
        r, theta = self._section.polar(points if points.shape[1] > 1 else points * [1, 0])
        return bessel.radial(p, m, r) * np.cos(p * theta)
