"""The case: everything that defines a problem and how finely to solve it."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from ..base import InputError, limits
from .equations import Model
from .formula import Formula
from .section import NonNegative, Positive, Section

FORMAT = 1


def _whole(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("should be a whole number")
    return value


Whole = Annotated[int, BeforeValidator(_whole)]
_ANY_LETTER_CASE = BeforeValidator(lambda name: name.strip().lower() if isinstance(name, str) else name)


class Domain(Section):
    shape: Annotated[Literal["disk", "rectangle", "cylinder"], _ANY_LETTER_CASE] = "disk"
    radius: Positive = 1.0
    width: Positive = 1.0
    height: Positive = 1.0
    mesh: str | None = None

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
    def _not_too_thin(self) -> Self:
        across = self.width if self.shape == "rectangle" else self.radius
        if self.shape != "disk" and not 1 / limits.ASPECT <= self.height / across <= limits.ASPECT:
            raise ValueError(f"domain.height makes the {self.shape} thinner than the limit of 1 to {limits.ASPECT:,}")
        return self


class Initial(Section):
    rho: float | str | None = None
    c: float | str | None = None
    noise: Annotated[NonNegative, Field(le=0.3)] = 0.04
    grain: Positive | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0

    @field_validator("rho", "c", mode="before")
    @classmethod
    def _number_or_formula(cls, value: Any) -> Any:
        if isinstance(value, str):
            Formula(value)
        elif value is not None and (type(value) not in (int, float) or not 0 <= value < 1e100):
            raise ValueError("should be a finite number that is not negative, or a formula in quotes")
        return value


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
        """In order, and always with the end."""
        times = np.linspace(0, self.end, self.snapshots) if isinstance(self.snapshots, int) else self.snapshots
        return sorted({*map(float, times), self.end})


class FemSettings(Section):
    scheme: Annotated[Literal["auto", "galerkin", "lumped"], _ANY_LETTER_CASE] = "auto"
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


class Case(Section):
    """The defaults are the case of Bae and Baek (2019)."""

    model: Model = Model()
    domain: Domain = Domain()
    initial: Initial = Initial()
    time: Time = Time()
    fem: FemSettings = FemSettings()
    spectral: SpectralSettings = SpectralSettings()

    def updated(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with keys such as "model.f0" changed. None restores a key's default."""
        sections = {name: dict(getattr(self, name)) for name in _SECTIONS}
        changed = {canonical_key(key): value for key, value in changes.items()}
        if "domain.shape" in changed:
            sections["domain"]["mesh"] = None
        for key, value in changed.items():
            section, name = key.split(".")
            sections[section][name] = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        given = {name: {k: v for k, v in keys.items() if v is not None} for name, keys in sections.items()}
        try:
            return Case.model_validate(given)
        except ValidationError as error:
            raise InputError("\n".join(map(_explain, error.errors()))) from None

    def as_dict(self) -> dict[str, Any]:
        """Plain data. A pressure law given in Python is named "custom"."""
        sections = self.model_dump(exclude_none=True, exclude={"model": {"pressure"}})
        sections["model"]["pressure"] = self.model.pressure if isinstance(self.model.pressure, str) else "custom"
        # Stored runs and sweeps are recognised by their keys, and older ones lack this.
        if self.fem.scheme == "auto":
            del sections["fem"]["scheme"]
        return sections


_SECTIONS: dict[str, Any] = {name: field.annotation for name, field in Case.model_fields.items()}
_KEYS = {f"{name}.{key}".lower(): f"{name}.{key}" for name, kind in _SECTIONS.items() for key in kind.model_fields}


def is_section(name: str) -> bool:
    return name.strip().lower() in _SECTIONS


def canonical_key(key: str) -> str:
    """The key in its proper letter case."""
    wanted = key.strip().lower()
    if wanted in _KEYS:
        return _KEYS[wanted]
    section, _, name = wanted.rpartition(".")
    misplaced = sorted((k for k in _KEYS if k.endswith(f".{name}")), key=lambda k: not k.startswith(section[:3]))
    names = {k.split(".")[1]: k for k in _KEYS if section not in _SECTIONS or k.startswith(section)}
    close = misplaced or [names[found] for found in difflib.get_close_matches(name, list(names), 1, 0.5)]
    if close:
        raise InputError(f"unknown key '{key}'; did you mean '{_KEYS[close[0]]}'?")
    if section in _SECTIONS:
        raise InputError(f"unknown key '{key}'; did you mean one of {', '.join(_KEYS[k] for k in names.values())}?")
    sections = difflib.get_close_matches(section or name, list(_SECTIONS), 1) or _SECTIONS
    raise InputError(f"unknown key '{key}'; did you mean the section {' or '.join(sections)}?")


def _explain(error: Any) -> str:
    key = ".".join(map(str, error["loc"][:2]))
    message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    value = error["input"]
    if len(error["loc"]) < 2:
        return f"{key}: {message}"
    if error["type"] == "less_than_equal":
        message = f"is above the limit of {error['ctx']['le']:g}"
    if isinstance(value, str) and value.replace(",", "", 1).strip("+- ").isdigit() and "," in value:
        message = "this looks like a decimal comma; write a point"
    shown = repr(value)
    return f"{key} = {shown if len(shown) <= 80 else shown[:77] + '...'}: {message}"
