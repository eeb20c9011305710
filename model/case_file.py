"""Reading and writing case files."""

import itertools
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base import InputError, limits
from ..base.files import decode, read_bytes
from .case import FORMAT, Case, canonical_key, is_section
from .unused_keys import unused_keys

_DECIMAL_COMMA = re.compile(r"=\s*[-+]?\d+,\d")


def load_case(path: str | Path | None = None, changes: Mapping[str, Any] | None = None) -> Case:
    """The case in a TOML file, or the paper's, with keys such as "model.f0" changed."""
    return Case().updated(written_keys(path, changes))


def written_keys(path: str | Path | None, changes: Mapping[str, Any] | None) -> dict[str, Any]:
    keys = {} if path is None else _read_keys(Path(path))
    changed = {canonical_key(key): value for key, value in (changes or {}).items()}
    if "domain.shape" in changed:
        keys.pop("domain.mesh", None)
    return keys | changed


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
        elif not isinstance(content, dict) or not (content or is_section(section)):
            canonical_key(section.replace(".", " "))
        else:
            for name, value in content.items():
                key = canonical_key(f"{section}.{name}")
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
    return _as_toml(keys) if keys["model.pressure"] == "custom" else case_as_toml(Case().updated(keys))


def _as_toml(keys: Mapping[str, Any]) -> str:
    lines = [f"format = {FORMAT}"]
    for section, own in itertools.groupby(keys, lambda key: key.partition(".")[0]):
        lines += ["", f"[{section}]"]
        for key in own:
            name = key.partition(".")[2]
            name = name if name.isascii() else json.dumps(name, ensure_ascii=False)
            lines.append(f"{name} = {json.dumps(keys[key], ensure_ascii=False)}")
    return "\n".join(lines) + "\n"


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
    if _DECIMAL_COMMA.search(line):
        return f"\n  {line}\nThis looks like a decimal comma; write a point."
    if "\\" in line:
        return f"\n  {line}\nTOML reads backslashes in double quotes as escapes; use forward slashes or single quotes."
    if re.search("[“”‘’−\xa0]", line):
        return f"\n  {line}\nThis line has a typographic quote, minus sign or space; type the plain one."
    return f"\n  {line}" if line else ""
