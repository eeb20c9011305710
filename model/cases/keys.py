"""The keys of a case, such as "model.f0": how they are spelt, and how nested tables become them."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ...base import InputError
from ..pair.equations import Model
from .fields import TERMS
from .sections import Domain, FemSettings, Initial, SpectralSettings, Time

SECTIONS: dict[str, Any] = {
    "model": Model,
    "domain": Domain,
    "initial": Initial,
    "time": Time,
    "fem": FemSettings,
    "spectral": SpectralSettings,
}
SOLUTIONS = ("exact", "manufactured")
LISTS = ("walls", "data")
OPEN_SECTIONS = ("parameters", "fields", "walls", "measures", "data", "units", *SOLUTIONS)
"""The sections whose keys the user names."""

FIXED_KEYS = {
    f"{name}.{key}".lower(): f"{name}.{key}"
    for name, kind in SECTIONS.items()
    for key, field in kind.model_fields.items()
    if not field.exclude
}

# The literature and other programs have these words for the same things.
_TERMS_BY_OTHER_NAMES = {
    **dict.fromkeys(("advection", "convection", "drift", "flow"), "velocity"),
    **dict.fromkeys(("chemotaxis", "haptotaxis", "sensitivity", "chi"), "taxis"),
    **dict.fromkeys(("source", "sink", "growth", "decay", "production", "degradation", "kinetics"), "reaction"),
    **dict.fromkeys(("nonlocal", "convolution"), "kernel"),
}
_KEYS_BY_OTHER_NAMES = {
    **dict.fromkeys(("length", "l", "lx"), "domain.width"),
    **dict.fromkeys(("duration", "stop", "final", "tmax"), "time.end"),
    "diameter": "domain.radius",
    "ly": "domain.height",
    "lz": "domain.depth",
}


def canonical_key(key: str) -> str:
    """The key in its proper letter case. Names that the user chose keep theirs."""
    section, _, name = key.strip().partition(".")
    section = section.lower()
    # Only the case can say whether C is a field of its own or stands for c.
    if (wanted := f"{section}.{name.lower()}") in FIXED_KEYS and wanted != "initial.c":
        return FIXED_KEYS[wanted]
    if section == "fields" and name:
        return f"fields.{_of_a_field(key, name)}"
    if section in LISTS:
        return f"{section}.{name}".rstrip(".")
    if section in ("parameters", "measures", "units", "initial", *SOLUTIONS) and name:
        return f"{section}.{name}"
    raise unknown_key(key)


def _of_a_field(key: str, path: str) -> str:
    name, term, inner = [*path.split(".", 2), "", ""][:3]
    if term.lower() in TERMS:
        return ".".join(filter(None, [name, term.lower(), inner]))
    close = (
        [_TERMS_BY_OTHER_NAMES[term.lower()]] if term.lower() in _TERMS_BY_OTHER_NAMES else _spelt_alike(term, TERMS)
    )
    hint = f"did you mean 'fields.{name}.{close[0]}'?" if close else f"a field has {', '.join(TERMS)}"
    raise InputError(f"unknown key '{key}'; {hint}")


def _spelt_alike(word: str, names: Collection[str]) -> list[str]:
    """Find the names close to a word. A typo seldom changes the first letter, and a mere rhyme is no hint."""
    word = word.lower()
    same_start = [name for name in names if name[:1] == word[:1]]
    return difflib.get_close_matches(word, same_start, 1, 0.5) or difflib.get_close_matches(word, list(names), 1, 0.8)


def unknown_key(key: str) -> InputError:
    section, _, name = key.strip().lower().rpartition(".")
    if section.startswith(("bound", "bc", "wall")) or name in ("boundary", "wall"):
        example = "For example, --set walls.1.c=1 holds c at 1 on the whole wall"
        return InputError(f"unknown key '{key}'; what happens at the boundary is given in [[walls]]. {example}")
    misplaced = sorted((k for k in FIXED_KEYS if k.endswith(f".{name}")), key=lambda k: not k.startswith(section[:3]))
    names = {k.split(".")[1]: k for k in FIXED_KEYS if section not in SECTIONS or k.startswith(section)}
    meant = [_KEYS_BY_OTHER_NAMES[name]] if _KEYS_BY_OTHER_NAMES.get(name) in names.values() else []
    close = misplaced or meant or [names[found] for found in _spelt_alike(name, names)]
    if close:
        return InputError(f"unknown key '{key}'; did you mean '{FIXED_KEYS[close[0]]}'?")
    if section in SECTIONS:
        return InputError(
            f"unknown key '{key}'; did you mean one of {', '.join(FIXED_KEYS[k] for k in names.values())}?"
        )
    sections = difflib.get_close_matches(section.partition(".")[0] or name, [*SECTIONS, *OPEN_SECTIONS], 1) or SECTIONS
    return InputError(f"unknown key '{key}'; did you mean the section {' or '.join(sections)}?")


def flat_items(document: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the keys with their values, from any mixture of dotted keys and nested sections."""
    for key, value in document.items():
        section, *path = key.strip().lower().split(".")
        is_a_section = not path and section not in LISTS and (value or section in (*SECTIONS, *OPEN_SECTIONS))
        is_a_field = section == "fields" and len(path) == 1
        if isinstance(value, Mapping) and (is_a_section or is_a_field):
            inner = value or ({"tau": 1.0} if is_a_field else {})
            yield from flat_items({f"{key}.{name}": part for name, part in inner.items()})
        else:
            yield canonical_key(key), value


def require_known_fields(names: Collection[str], changed: Collection[str]) -> None:
    """Refuse a change to an unknown field, since a typo would otherwise add a field and do nothing else."""
    for key in (key for key in changed if names and key.startswith("fields.")):
        if (name := key.split(".")[1]) not in names and f"initial.{name}" not in changed:
            known = ", ".join(dict.fromkeys(names))
            raise InputError(f"unknown key '{key}': the fields are {known}. To add one, give initial.{name} too")


def with_inner_change(whole: Any, path: list[str], value: Any, key: str) -> Any:
    """Copy a table or list with one part changed, or removed if the value is None. Lists count from 1."""
    if not path:
        return value
    head, *rest = path
    if isinstance(whole, list | tuple):
        if not (head.isdecimal() and 1 <= int(head) <= len(whole) + 1):
            raise InputError(f"unknown key '{key}'; the entries of this list are numbered from 1 to {len(whole) + 1}")
        index = int(head) - 1
        changed = with_inner_change(whole[index] if index < len(whole) else {}, rest, value, key)
        return [*whole[:index], *([] if changed is None else [changed]), *whole[index + 1 :]]
    table = dict(whole) if isinstance(whole, Mapping) else {}
    table[head] = with_inner_change(table.get(head), rest, value, key)
    return {name: part for name, part in table.items() if part is not None}
