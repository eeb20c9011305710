"""The case: everything that defines a problem and how finely to solve it."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from ..base import InputError, limits
from .equations import TERMS, Model
from .formulas.expression import names_in
from .formulas.formula import Formula, constant
from .formulas.names import COORDINATES, OF_THE_DOMAIN, PARAMETERS
from .formulas.parameters import checked_parameters, parameter_meant
from .formulas.parser import parse
from .section import Constants, NonNegative, Positive, Section

FORMAT = 1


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
    periodic: Annotated[bool, Field(strict=True)] = False
    mesh: str | None = None

    @property
    def sizes(self) -> dict[str, float]:
        """Those that the shape has."""
        return {name: getattr(self, name) for name in SIZES[self.shape]}

    @property
    def sides(self) -> tuple[float, ...] | None:
        """Of an interval, rectangle or box."""
        return None if self.mesh or "radius" in self.sizes else tuple(self.sizes.values())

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
        if not isinstance(value, str | None) and (type(value) not in (int, float) or not 0 <= value < 1e100):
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

    linked: tuple[tuple[str, str], ...] = Field(default=(), exclude=True, repr=False)
    """The keys whose numbers come from formulas in the parameters, with those formulas."""

    @model_validator(mode="after")
    def _starts_are_formulas(self) -> Self:
        for name, text in (("rho", self.initial.rho), ("c", self.initial.c)):
            try:
                if isinstance(text, str):
                    clashing = self.start_formula(text).names & {"r", "theta"} & set(self.parameters)
                    if clashing:
                        raise InputError(f"{min(clashing)} is both a coordinate and one of [parameters]; rename that")
            except InputError as error:
                raise ValueError(f"initial.{name} = {_shown(text)}: {error}") from None
        return self

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.model.parameters

    def start_formula(self, text: str) -> Formula:
        return Formula(text, (*self.parameters, *COORDINATES, *PARAMETERS))

    def updated(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with keys such as "model.f0" changed. None restores a key's default."""
        keys = {f"{name}.{key}": value for name in _SECTIONS for key, value in getattr(self, name)} | dict(self.linked)
        changed = {canonical_key(key): _plain(value) for key, value in changes.items()}
        keys |= ({"domain.mesh": None} if "domain.shape" in changed else {}) | changed
        own = {key.split(".")[1]: keys.pop(key) for key in changed if key.startswith("parameters.")}
        own = {parameter_meant(name, self.parameters, keys.values()): value for name, value in own.items()}
        parameters = checked_parameters(self.parameters, own)
        numbers, linked = _numbers_from_formulas(keys, parameters)
        sections: dict[str, Any] = {name: {} for name in _SECTIONS}
        for key, value in (keys | numbers).items():
            if value is not None:
                sections[key.split(".")[0]][key.split(".")[1]] = value
        held = {} if "model.rho0" in changed else {k: v for k, v in self.model.context.items() if k == "rho0"}
        sections["model"] |= {"parameters": parameters, "context": held | _sizes_named(sections)}
        try:
            return Case.model_validate(sections | {"linked": linked})
        except ValidationError as error:
            raise InputError("\n".join(map(_explain, error.errors()))) from None

    def with_mean_density(self, rho0: float) -> "Case":
        """In the terms' formulas, rho0 keeps its value."""
        linked = tuple(link for link in self.linked if link[0] != "model.rho0")
        return self.model_copy(update={"model": self.model.replace(rho0=rho0), "linked": linked})

    def as_dict(self) -> dict[str, Any]:
        """Plain data. A pressure law given in Python is named "custom"."""
        sections = self.model_dump(exclude_none=True, exclude={"model": {"pressure"}})
        sections["model"]["pressure"] = self.model.pressure if isinstance(self.model.pressure, str) else "custom"
        for section, name in (key.split(".") for key in _SILENT_AT_THEIR_DEFAULTS):
            if sections[section][name] == _SECTIONS[section].model_fields[name].default:
                del sections[section][name]
        for key, text in self.linked:
            sections[key.split(".")[0]][key.split(".")[1]] = text
        return sections | ({"parameters": dict(self.parameters)} if self.parameters else {})


_SECTIONS: dict[str, Any] = {name: field.annotation for name, field in Case.model_fields.items() if not field.exclude}
_KEYS = {
    f"{name}.{key}".lower(): f"{name}.{key}"
    for name, kind in _SECTIONS.items()
    for key, field in kind.model_fields.items()
    if not field.exclude
}
# Stored runs and sweeps are recognised by their keys, and those of format 1 lack these.
_SILENT_AT_THEIR_DEFAULTS = (
    *(f"model.{name}" for name in ("tau", *TERMS)),
    *("domain.depth", "domain.periodic", "fem.scheme"),
)
_NOT_NUMBERS = {
    *(f"model.{name}" for name in ("pressure", *TERMS)),
    *("domain.shape", "domain.mesh", "domain.periodic", "initial.rho", "initial.c", "time.settle"),
    *("fem.scheme", "fem.adapt"),
}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _numbers_from_formulas(
    keys: Mapping[str, Any], parameters: Constants
) -> tuple[dict[str, Any], tuple[tuple[str, str], ...]]:
    """For the keys that take numbers and were given text. And those among them that follow the parameters."""

    def number(key: str, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [number(key, item) for item in given]
        try:
            return constant(given, parameters) if isinstance(given, str) else given
        except InputError as error:
            raise InputError(f"{key} = {_shown(given)}: should be a number, or a constant formula: {error}") from None

    numbers = {key: number(key, value) for key, value in keys.items() if key not in _NOT_NUMBERS}
    texts = {key: text for key in numbers if isinstance(text := keys[key], str)}
    return numbers, tuple((key, text) for key, text in texts.items() if names_in(parse(text, tuple(parameters))))


def _sizes_named(sections: Mapping[str, Any]) -> dict[str, float]:
    """The sizes of a built-in shape that the terms may refer to."""
    text = " ".join(str(sections["model"].get(key, "")) for key in ("pressure", *TERMS)).lower()
    sizes = {name: sections["domain"].get(name, 1.0) for name in OF_THE_DOMAIN if name in text}
    return {} if "mesh" in sections["domain"] else {k: v for k, v in sizes.items() if isinstance(v, int | float)}


def is_section(name: str) -> bool:
    return name.strip().lower() in (*_SECTIONS, "parameters")


def canonical_key(key: str) -> str:
    """The key in its proper letter case."""
    wanted = key.strip().lower()
    if wanted in _KEYS:
        return _KEYS[wanted]
    section, _, name = wanted.rpartition(".")
    if section == "parameters":
        return f"parameters.{key.strip().rpartition('.')[2]}"
    misplaced = sorted((k for k in _KEYS if k.endswith(f".{name}")), key=lambda k: not k.startswith(section[:3]))
    names = {k.split(".")[1]: k for k in _KEYS if section not in _SECTIONS or k.startswith(section)}
    close = misplaced or [names[found] for found in difflib.get_close_matches(name, list(names), 1, 0.5)]
    if close:
        raise InputError(f"unknown key '{key}'; did you mean '{_KEYS[close[0]]}'?")
    if section in _SECTIONS:
        raise InputError(f"unknown key '{key}'; did you mean one of {', '.join(_KEYS[k] for k in names.values())}?")
    sections = difflib.get_close_matches(section or name, [*_SECTIONS, "parameters"], 1) or _SECTIONS
    raise InputError(f"unknown key '{key}'; did you mean the section {' or '.join(sections)}?")


def _explain(error: Any) -> str:
    key = ".".join(map(str, error["loc"][:2]))
    message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    value = error["input"]
    if len(error["loc"]) < 2:
        return message
    if error["type"] == "less_than_equal":
        message = f"is above the limit of {error['ctx']['le']:g}"
    return f"{key} = {_shown(value)}: {message}"


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
