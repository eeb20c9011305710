"""The section `[[data]]` of a case, as it was written."""

import difflib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...base import InputError, limits
from .keys import flat_items
from .section import Table, shown

PLACES = ("x", "y", "z", "r")
ROLES = (*PLACES, "t", "sd")
"""The roles that a column can have if it holds no observed quantity."""
_KEYS = ("file", "columns", "observe", "times", "extent", "sd", "counts", "start", "set")


@dataclass(frozen=True)
class DataEntry:
    """One experiment."""

    file: str
    columns: Table = field(default_factory=Table)
    """The names or numbers of the columns for each role, and for each formula or measure that is observed."""
    observe: str | None = None
    """The quantity shown by pictures, or by columns that are not named after anything."""
    times: tuple[float, ...] = ()
    extent: tuple[float, ...] = ()
    sd: float | None = None
    counts: bool = False
    """Whether the values are counts, which have Poisson noise."""
    start: bool = False
    set: Table = field(default_factory=Table)

    def as_dict(self) -> dict[str, Any]:
        given = {name: _with_lists(value) for name in _KEYS if (value := getattr(self, name))}
        if self.columns:
            given["columns"] = {role: own[0] if len(own) == 1 else [*own] for role, own in self.columns.items()}
        return given

    @property
    def quantities(self) -> list[str]:
        """The formulas and measures that this entry names."""
        return [name for name in (*self.columns, self.observe) if name and name not in ROLES]


def checked_data(entries: Any) -> tuple[DataEntry, ...]:
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError("data should be a list of tables; in a file, begin each with [[data]]")
    limits.require_at_most(len(entries), limits.EXPERIMENTS, "the number of [[data]]", "Join some in one table.")
    return tuple(_entry(f"data.{number}", entry) for number, entry in enumerate(entries, 1))


def _entry(key: str, written: Mapping[str, Any]) -> DataEntry:
    given = {name.lower(): value for name, value in written.items()}
    for name in (name for name in given if name not in _KEYS):
        close = difflib.get_close_matches(name, _KEYS, 1)
        hint = f"did you mean '{key}.{close[0]}'?" if close else f"[[data]] has {', '.join(_KEYS)}"
        raise InputError(f"unknown key '{key}.{name}'; {hint}")

    def require(name: str, holds: bool, what: str) -> None:
        if name in given and not holds:
            raise InputError(f"{key}.{name} = {shown(given[name])}: should be {what}")

    if "file" not in given:
        raise InputError(f'{key} needs its file, as in file = "assay.csv"')
    require("file", isinstance(given["file"], str) and given["file"].isprintable(), "a path in quotes")
    require("observe", isinstance(given.get("observe"), str), "a formula or the name of a measure, in quotes")
    for flag in ("start", "counts"):
        require(flag, isinstance(given.get(flag), bool), "true or false")
    require("sd", _is_a_number(given.get("sd")) and given["sd"] > 0, "a positive number. A column goes into columns")
    require("set", isinstance(given.get("set"), Mapping), 'a table of keys, such as { "parameters.K" = 2 }')
    require("columns", isinstance(given.get("columns"), Mapping), 'a table, such as { x = "Position", n = "Density" }')
    times, extent = (_as_a_tuple(given.get(name, ())) for name in ("times", "extent"))
    is_rising = all(map(_is_a_number, times)) and all(a < b for a, b in itertools.pairwise(times))
    require("times", is_rising and len(times) <= limits.SNAPSHOTS, "a list of times that rise")
    is_a_box = len(extent) in (2, 4, 6) and all(map(_is_a_number, extent))
    is_a_box = is_a_box and all(low < high for low, high in zip(extent[::2], extent[1::2], strict=True))
    require("extent", is_a_box, "the edges of the pictures, as [left, right, bottom, top]")
    columns = {role: _as_a_tuple(own) for role, own in given.get("columns", {}).items()}
    are_names = all(own and all(isinstance(each, str) or _is_a_count(each) for each in own) for own in columns.values())
    require("columns", are_names, "names of columns in quotes, or their numbers from 1")
    require(
        "columns", all(len(columns.get(role, "1")) == 1 for role in (*PLACES, "t")), "one column for each of x and t"
    )
    return DataEntry(
        given["file"],
        Table(columns),
        given.get("observe"),
        tuple(map(float, times)),
        tuple(map(float, extent)),
        given.get("sd"),
        given.get("counts", False),
        given.get("start", False),
        _own_keys(key, given.get("set", {})),
    )


def _own_keys(key: str, given: Mapping[str, Any]) -> Table:
    try:
        keys = dict(flat_items(given))
    except InputError as error:
        raise InputError(f"{key}.set: {error}") from None
    if any(name.partition(".")[0] == "data" for name in keys):
        raise InputError(f"{key}.set cannot change [[data]] itself")
    return Table({name: _frozen(value) for name, value in keys.items()})


def _is_a_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= limits.LARGEST


def _is_a_count(value: Any) -> bool:
    return type(value) is int and value >= 1


def _as_a_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Table({name: _frozen(part) for name, part in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _with_lists(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _with_lists(part) for name, part in value.items()}
    return [*map(_with_lists, value)] if isinstance(value, tuple) else value
