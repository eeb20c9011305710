"""Reading and writing case files."""

import itertools
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...base import InputError, limits
from ...base.files import decode, read_bytes
from ..formulas.parameters import parameter_meant
from .case import FORMAT, Case
from .keys import flat_items, require_known_fields
from .toml_fixes import fix_for
from .unused_keys import unused_keys


def load_case(path: str | Path | None = None, changes: Mapping[str, Any] | None = None) -> Case:
    """The case in a TOML file, or the paper's, with keys such as "model.f0", or whole sections as tables, changed."""
    return case_and_keys(path, changes or {})[0]


def case_and_keys(path: str | Path | None, changes: Mapping[str, Any]) -> tuple[Case, list[str]]:
    """With the keys that the user wrote."""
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
    return Case().updated(keys), list(keys)


def parse_value(text: str) -> Any:
    """A value from the command line: TOML, or else plain text."""
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        try:
            return float(text)  # TOML has no .5 or 5.
        except ValueError:
            return text
    return document["value"] if len(document) == 1 else text


def flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    """Nested sections as keys such as "model.f0"."""
    keys: dict[str, Any] = {}
    for section, content in document.items():
        if section.lower() == "format":
            if content != FORMAT:
                raise InputError(f"format = {content!r}: this release reads case format {FORMAT}")
            continue
        if "." in section and not isinstance(content, dict):  # a quoted key, which is not the nested one
            section = section.replace(".", " ")
        for key, value in flat_items({section: content}):
            if key in keys:
                raise InputError(f"{key} is given twice, in different letter case")
            keys[key] = value
    return keys


def case_as_toml(case: Case) -> str:
    """Without the keys that are at their defaults and have no effect."""
    keys = flatten(case.as_dict())
    idle = unused_keys(case, keys).keys() - unused_keys(case).keys() | ({"domain.shape"} if case.domain.mesh else set())
    return _as_toml({key: value for key, value in keys.items() if key not in idle})


def keys_as_toml(keys: Mapping[str, Any]) -> str:
    """Those of a stored run, which are no case if its pressure law was given in Python."""
    return _as_toml(keys) if keys.get("model.pressure") == "custom" else case_as_toml(Case().updated(keys))


def _as_toml(keys: Mapping[str, Any]) -> str:
    lines = [f"format = {FORMAT}"]
    for section, own in itertools.groupby(keys, lambda key: key.rpartition(".")[0]):
        if section:
            lines += ["", f"[{'.'.join(map(_toml_name, section.split('.')))}]"]
            lines += [_toml_entry(key.rpartition(".")[2], keys[key]) for key in own]
    for wall in keys.get("walls", ()):
        lines += ["", "[[walls]]", *itertools.starmap(_toml_entry, wall.items())]
    return "\n".join(lines) + "\n"


def _toml_name(name: str) -> str:
    return name if name.isascii() else json.dumps(name, ensure_ascii=False)


def _toml_entry(name: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{_toml_name(name)} = {{ {', '.join(itertools.starmap(_toml_entry, value.items()))} }}"
    return f"{_toml_name(name)} = {json.dumps(value, ensure_ascii=False)}"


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
    if isinstance(mesh, str) and mesh.isprintable():
        as_written = path.parent / mesh
        keys["domain.mesh"] = str(as_written if os.path.exists(as_written) else path.parent / mesh.replace("\\", "/"))
    return keys


def _hint(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:120]
    return f"\n  {line}\n{fix_for(line, message)}".rstrip() if line else ""
