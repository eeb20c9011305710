"""Reading and writing case files."""

import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...base import InputError, limits
from ...base.files import decode, read_bytes
from ..data.experiments import read_experiment
from ..formulas.parameters import parameter_meant
from .case import FORMAT, Case
from .keys import LISTS, flat_items, require_known_fields
from .toml_fixes import fix_for
from .unused_keys import unused_keys

_MOST_SNAPSHOTS_FOR_DATA = 250


def load_case(path: str | Path | None = None, changes: Mapping[str, Any] | None = None) -> Case:
    """Read a case, and check its keys.

    Args:
        path: A TOML file. Without one, the case is that of the paper.
        changes: Keys such as "model.f0" with their values, or whole sections as dictionaries.

    Example:
        >>> model.load_case(None, {"model.f0": 3, "domain": {"shape": "interval", "width": 5}})
    """
    return case_and_keys(path, changes or {})[0]


def case_and_keys(path: str | Path | None, changes: Mapping[str, Any]) -> tuple[Case, list[str]]:
    """Load a case, and return it with the keys that the user wrote."""
    keys = {} if path is None else _read_keys(Path(path))
    changed = dict(flat_items(changes))
    if "domain.shape" in changed:
        keys.pop("domain.mesh", None)
    require_known_fields([key.split(".")[1] for key in keys if key.startswith("fields.")], changed)
    parameters = [key.partition(".")[2] for key in keys if key.startswith("parameters.")]
    for key, value in changed.items():
        if key.startswith("parameters."):
            key = (
                f"parameters.{parameter_meant(key.partition('.')[2], parameters, [*keys.values(), *changed.values()])}"
            )
        keys[key] = value
    case = Case().updated(keys)
    return _up_to_its_data(case, keys) if case.data else case, list(keys)


def _up_to_its_data(case: Case, written: Mapping[str, Any]) -> Case:
    """By default a run ends with the data, and has a snapshot at each of their times."""
    if "time.end" in written and "time.snapshots" in written:
        return case
    times = {frame.t for entry in case.data for frame in read_experiment(entry, case).frames}
    end = case.time.end if "time.end" in written else max(times)
    snapshots = sorted({*np.linspace(0, end, 21).round(12 - math.floor(math.log10(end or 1))).tolist()[:-1], *times})
    snapshots = [t for t in snapshots if t <= end]
    is_free = "time.snapshots" not in written and len(snapshots) <= _MOST_SNAPSHOTS_FOR_DATA
    return case.updated({"time.end": end} | ({"time.snapshots": snapshots} if is_free else {}))


def parse_value(text: str) -> Any:
    """A value from the command line: TOML, or else plain text."""
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        try:
            return float(text)  # TOML does not accept numbers such as ".5" or "5.".
        except ValueError:
            return text
    return document["value"] if len(document) == 1 else text


def flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    """Turn nested sections into keys such as "model.f0"."""
    keys: dict[str, Any] = {}
    for section, content in document.items():
        if section.lower() == "format":
            if content != FORMAT:
                raise InputError(f"format = {content!r}: this release reads case format {FORMAT}")
            continue
        if "." in section and not isinstance(content, dict):  # A quoted key is not the nested one.
            section = section.replace(".", " ")
        for key, value in flat_items({section: content}):
            if key in keys:
                raise InputError(f"{key} is given twice, in different letter case")
            keys[key] = value
    return keys


def case_as_toml(case: Case) -> str:
    """Write the case as TOML, without the keys that are at their defaults and have no effect."""
    keys = flatten(case.as_dict())
    idle = unused_keys(case, keys).keys() - unused_keys(case).keys() | ({"domain.shape"} if case.domain.mesh else set())
    return _as_toml({key: value for key, value in keys.items() if key not in idle})


def keys_as_toml(keys: Mapping[str, Any]) -> str:
    """Write a stored run's keys as TOML. They make no valid case if its pressure law was given in Python."""
    return _as_toml(keys) if keys.get("model.pressure") == "custom" else case_as_toml(Case().updated(keys))


def _as_toml(keys: Mapping[str, Any]) -> str:
    lines = [f"format = {FORMAT}"]
    for section, own in itertools.groupby(keys, lambda key: key.rpartition(".")[0]):
        if section:
            lines += ["", f"[{'.'.join(map(_toml_name, section.split('.')))}]"]
            lines += [_toml_entry(key.rpartition(".")[2], keys[key]) for key in own]
    for section in LISTS:
        for entry in keys.get(section, ()):
            lines += ["", f"[[{section}]]", *itertools.starmap(_toml_entry, entry.items())]
    return "\n".join(lines) + "\n"


def _toml_name(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _toml_entry(name: str, value: Any) -> str:
    return f"{_toml_name(name)} = {_toml_value(value)}"


def _toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(itertools.starmap(_toml_entry, value.items()))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _read_keys(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, "case file", limits.CASE_BYTES))
    if text is None:
        raise InputError(f"case file '{path}' is not a text file")
    try:
        keys = flatten(tomllib.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"case file '{path}' is not valid TOML: {error}{_hint(text, str(error))}") from None
    mesh = keys.get("domain.mesh")
    # A disk is the default, so a file may well name it beside a mesh.
    if mesh is not None and str(keys.pop("domain.shape", "disk")).lower() != "disk":
        raise InputError(f"{path}: domain.shape and domain.mesh are both given; keep one")
    if mesh is not None:
        keys["domain.mesh"] = _beside(path, mesh)
    for entry in keys["data"] if isinstance(keys.get("data"), list) else ():
        for name in (name for name in entry if name.lower() == "file") if isinstance(entry, dict) else ():
            entry[name] = _beside(path, entry[name])
    return keys


def _beside(case_file: Path, given: Any) -> Any:
    """Resolve a path in a case file from that file's folder. A value that is not a path is refused later."""
    if not (isinstance(given, str) and given.isprintable()):
        return given
    as_written = case_file.parent / given
    return str(as_written if os.path.exists(as_written) else case_file.parent / given.replace("\\", "/"))


def _hint(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:120]
    return f"\n  {line}\n{fix_for(line, message)}".rstrip() if line else ""
