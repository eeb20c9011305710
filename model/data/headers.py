"""The row that names a table's columns, and the role that each name gives its column."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...base import InputError
from .spreadsheets import NUMBER, plain

_UNITS = re.compile(r"\([^)]*\)|\[[^\]]*\]|@\s*\S+")
_ALIASES = {
    "x": r"x(?:[_/-]?(?:coord\w*|pos\w*|px|[nmcμu]?m))?|(?:points|coordinates)[:_]?0|pos|position",
    "y": r"y(?:[_/-]?(?:coord\w*|pos\w*|px|[nmcμu]?m))?|(?:points|coordinates)[:_]?1",
    "z": r"z(?:[_/-]?(?:coord\w*|pos\w*|px|[nmcμu]?m))?|(?:points|coordinates)[:_]?2",
    "r": r"(?:r|radius)(?:[_/-](?:px|[nmcμu]?m))?",
    "t": r"(?:t|time)(?:[_/-](?:s|sec|min|h|hrs?|hours?|d|days?))?",
    "sd": r"sd|std|stdev|stddev|sigma|σ",
}
_DENSITIES = ("rho", "ρ", "density")
_LABEL = re.compile(rf"(?:(t|time|day|x|y|r)[=:_]?)?({NUMBER.pattern})([a-zμ]*)")


@dataclass(frozen=True)
class Request:
    """What is known of a table before it is read."""

    names: tuple[str, ...]
    """The names of the fields and the measures."""
    dimension: int
    columns: Mapping[str, Sequence[str | int]] = field(default_factory=dict)
    observe: str | None = None
    times: tuple[float, ...] = ()


def without_units(name: str) -> str:
    return _UNITS.sub("", unicodedata.normalize("NFKC", name))


def _spellings(name: str) -> tuple[str, str, str]:
    """The spellings of a name, from the strictest to the most lenient."""
    return unicodedata.normalize("NFKC", name).strip(' "\ufeff'), plain(name), plain(without_units(name))


def columns_named(name: str | int, header: Sequence[str]) -> list[int]:
    if isinstance(name, int):
        return [name - 1] if name <= len(header) else []
    spelt = [*map(_spellings, header)]
    for level, wanted in enumerate(_spellings(name)):
        if wanted and (found := [column for column, own in enumerate(spelt) if own[level] == wanted]):
            return found
    return []


def role_of(name: str, request: Request) -> str | None:
    """The role that a column has by its name alone. A field's exact name comes first, as it may be T or R."""
    exact = _spellings(without_units(name))[0].strip()
    if exact in request.names:
        return exact
    lenient = _spellings(name)[2]
    if role := next((role for role, pattern in _ALIASES.items() if re.fullmatch(pattern, lenient)), None):
        return role
    alike = [own for own in request.names if own.lower() == lenient]
    if len(alike) == 1:
        return alike[0]
    return (request.observe or request.names[0]) if lenient in _DENSITIES else None


def known_names(cells: Sequence[str], request: Request) -> int:
    """Count the cells that hold a known name."""
    asked = (name for own in request.columns.values() for name in own if isinstance(name, str))
    named = {column for name in asked for column in columns_named(name, cells)}
    return len(named | {column for column, cell in enumerate(cells) if role_of(cell, request)})


def roles_of(header: Sequence[str], request: Request) -> dict[str, list[int]]:
    """The columns of each role and of each quantity. Once a quantity is asked for, no other is taken by its name."""
    roles: dict[str, list[int]] = {}
    for role, names in request.columns.items():
        for name in names:
            if not (found := columns_named(name, header)):
                listed = ", ".join(cell.strip() for cell in header if cell.strip())
                raise InputError(f"it has no column {name!r}" + f", only {listed[:300]}" * bool(listed))
            roles.setdefault(role, []).extend(found)
    taken = {column for own in roles.values() for column in own}
    has_a_quantity = any(role not in _ALIASES for role in roles)
    for column, cell in enumerate(header):
        role = role_of(cell, request)
        if role and column not in taken and role not in request.columns and (role in _ALIASES or not has_a_quantity):
            roles.setdefault(role, []).append(column)
    for role in (role for role in "xyzrt" if len(roles.get(role, ())) > 1):
        first, second = (header[column].strip() for column in roles[role][:2])
        raise InputError(f"its columns '{first}' and '{second}' could both be {role}. Keep one, or name it in columns")
    return roles


def labels_of(header: Sequence[str], taken: set[int]) -> tuple[str | None, dict[int, str]]:
    """The numbers that head the columns of a wide table, such as 12 or t=12 or 12 h, and the axis that they name."""
    found = {k: _LABEL.fullmatch(plain(without_units(cell))) for k, cell in enumerate(header) if k not in taken}
    labels = {column: label for column, label in found.items() if label}
    units = {label[label.re.groups] or plain("".join(_UNITS.findall(header[k]))) for k, label in labels.items()}
    axes = {label[1] for label in labels.values()}
    if len(units - {""}) > 1 or len(axes) > 1:
        raise InputError("the numbers that head its columns are not all written alike. Give them in one unit")
    axis = next(iter(axes), None)
    return "t" if axis in ("time", "day") else axis, {column: label[2] for column, label in labels.items()}
