"""The sections of a case whose keys are fixed."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from ...base import limits
from ...base.periodic import Period
from .section import NonNegative, Positive, Real, Section, Table


def _whole(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("should be a whole number")
    return value


Whole = Annotated[int, BeforeValidator(_whole)]
_ANY_LETTER_CASE = BeforeValidator(lambda name: name.strip().lower() if isinstance(name, str) else name)


SIZES = {
    "disk": ("radius",),
    "rectangle": ("width", "height"),
    "cylinder": ("radius", "height"),
    "interval": ("width",),
    "box": ("width", "height", "depth"),
    "ball": ("radius",),
}


class Domain(Section):
    shape: Annotated[Literal["disk", "rectangle", "cylinder", "interval", "box", "ball"], _ANY_LETTER_CASE] = "disk"
    radius: Positive = 1.0
    width: Positive = 1.0
    height: Positive = 1.0
    depth: Positive = 1.0
    origin: tuple[Real, ...] | None = None
    periodic: bool | tuple[str, ...] = False
    symmetry: Annotated[Literal["none", "radial"], _ANY_LETTER_CASE] = "none"
    mesh: str | None = None

    @property
    def sizes(self) -> dict[str, float]:
        """The sizes that the shape has, by name."""
        return {name: getattr(self, name) for name in SIZES[self.shape]}

    @property
    def sides(self) -> tuple[float, ...] | None:
        """The side lengths of an interval, rectangle or box. Other domains give None."""
        return None if self.mesh or "radius" in self.sizes else tuple(self.sizes.values())

    @property
    def corner(self) -> tuple[float, ...]:
        """The lower corner of an interval, rectangle or box."""
        return self.origin or (0.0,) * len(self.sides or ())

    @property
    def period(self) -> Period | None:
        axes = "xyz" if self.periodic is True else self.periodic or ()
        sides = tuple(side if axis in axes else 0.0 for axis, side in zip("xyz", self.sides or (), strict=False))
        return sides if any(sides) else None

    @field_validator("periodic", mode="before")
    @classmethod
    def _flag_or_axes(cls, value: Any) -> Any:
        if isinstance(value, bool):
            return value
        axes = [value] if isinstance(value, str) else value
        if not isinstance(axes, list | tuple) or not all(str(axis).lower() in ("x", "y", "z") for axis in axes):
            raise ValueError('should be true, false, or a list of axes such as ["x"]')
        return tuple(sorted({axis.lower() for axis in axes})) or False

    @field_validator("origin", mode="before")
    @classmethod
    def _point(cls, value: Any) -> Any:
        return [value] if type(value) in (int, float) else value

    @field_validator("mesh", mode="before")
    @classmethod
    def _plain_path(cls, path: Any) -> Any:
        if isinstance(path, str) and any(character < " " for character in path):
            raise ValueError(
                "holds a control character, as TOML reads backslashes in double quotes as escapes; "
                "write the path with forward slashes or in single quotes"
            )
        return str(path) if isinstance(path, Path) else path

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        sizes = self.sizes
        if max(sizes.values()) > limits.ASPECT * min(sizes.values()):
            named = " and ".join(f"domain.{name}" for name in sizes)
            raise ValueError(f"{named} make the {self.shape} thinner than the limit of 1 to {limits.ASPECT:,}")
        if self.periodic and not self.sides:
            raise ValueError("domain.periodic needs a domain.shape with opposite walls: interval, rectangle or box")
        if self.symmetry == "radial" and (self.mesh or self.shape not in ("disk", "ball")):
            raise ValueError('domain.symmetry = "radial" needs domain.shape = "disk" or "ball", and no domain.mesh')
        dimension = len(self.sides or ())
        if isinstance(self.periodic, tuple) and "xyz".index(self.periodic[-1]) >= dimension:
            raise ValueError(f"domain.periodic names the axis {self.periodic[-1]}, which this {self.shape} lacks")
        if self.origin is not None and len(self.origin) != dimension:
            raise ValueError(
                f"domain.origin needs {dimension} coordinate(s) for this {self.shape}"
                if dimension
                else "domain.origin is the lower corner of an interval, rectangle or box, and this domain is none"
            )
        if self.origin and max(map(abs, self.origin)) > limits.ASPECT * min(sizes.values()):
            raise ValueError(f"domain.origin is more than the limit of {limits.ASPECT:,} sides away")
        return self


class Initial(Section):
    rho: float | str | None = None
    c: float | str | None = None
    noise: Annotated[NonNegative, Field(le=0.3)] = 0.04
    grain: Positive | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0

    fields: Any = Field(default=Table(), exclude=True)
    """The starts of a case's `[fields]`, by name."""

    @field_validator("rho", "c", mode="before")
    @classmethod
    def _number_or_formula(cls, value: Any) -> Any:
        if not isinstance(value, str | None) and (type(value) not in (int, float) or not abs(value) < 1e100):
            raise ValueError("should be a finite number, or a formula in quotes")
        return value

    @property
    def given(self) -> dict[str, float | str]:
        """The starts that are given, by field."""
        return {
            name: value for name, value in {"rho": self.rho, "c": self.c, **self.fields}.items() if value is not None
        }


class Time(Section):
    end: NonNegative = 50.0
    snapshots: int | tuple[float, ...] = 21
    settle: Annotated[bool, Field(strict=True)] = False

    @field_validator("snapshots", mode="before")
    @classmethod
    def _count_or_times(cls, value: Any) -> Any:
        listed = isinstance(value, list | tuple)
        if listed and not all(type(t) in (int, float) and 0 <= t < 1e100 for t in value):
            raise ValueError("times should be finite numbers that are not negative")
        count = len(value) if listed else value
        if not isinstance(count, int | float) or count is True or not 1 <= count <= limits.SNAPSHOTS or count % 1:
            raise ValueError(f"should be a count or a list of times, from 1 to the limit of {limits.SNAPSHOTS:,}")
        return value

    @model_validator(mode="after")
    def _inside_the_run(self) -> Self:
        if isinstance(self.snapshots, tuple) and max(self.snapshots) > self.end:
            raise ValueError(f"time.snapshots lists {max(self.snapshots):g}, after time.end = {self.end:g}")
        return self

    @property
    def snapshot_times(self) -> list[float]:
        """The times of the snapshots in order. The end is always among them."""
        times = np.linspace(0, self.end, self.snapshots) if isinstance(self.snapshots, int) else self.snapshots
        return sorted({*map(float, times), self.end})


class FemSettings(Section):
    scheme: Annotated[Literal["auto", "smooth", "galerkin", "lumped"], _ANY_LETTER_CASE] = "auto"
    adapt: Annotated[bool, Field(strict=True)] | None = None
    degree: Annotated[Whole, Field(ge=1, le=limits.DEGREE)] | None = None
    size: Positive | None = None
    tolerance: Annotated[Positive, Field(ge=1e-13, le=0.1)] | None = None
    dt: Positive | None = None
    order: Annotated[Whole, Field(ge=1, le=5)] | None = None
    floor: Annotated[Positive, Field(ge=1e-10, le=0.01)] = 1e-5

    @property
    def adapts(self) -> bool:
        return not (self.size or self.dt) if self.adapt is None else self.adapt


class SpectralSettings(Section):
    P: Annotated[Whole, Field(ge=1, le=limits.MODES)] = 3
    M: Annotated[Whole, Field(ge=1, le=limits.MODES)] = 3
    dt: Positive | None = None
    modes: Any = None
    """The number of modes along each axis, or "auto". On a disk, None is the paper's scheme with P and M."""
    tolerance: Annotated[Positive, Field(ge=1e-13, le=0.1)] | None = None

    @field_validator("modes", mode="before")
    @classmethod
    def _auto_or_a_count(cls, value: Any) -> Any:
        if value is None or (isinstance(value, str) and value.strip().lower() == "auto"):
            return value and "auto"
        if isinstance(value, int | float) and value > limits.UNKNOWNS:
            raise ValueError(f"is above the limit of {limits.UNKNOWNS:,}. Each domain has a lower one of its own")
        if not isinstance(value, int | float) or not value >= 4 or value % 1:
            raise ValueError('should be "auto", or the number of modes along each axis, from 4 on')
        return int(value)
