"""Parsers for the values of --set and --vary."""

import math
import re
from typing import Any

import numpy as np

from ..base import InputError, limits
from ..model.cases.case_file import parse_value
from ..model.cases.keys import canonical_key
from ..model.formulas.formula import constant


def _split(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} {text}: expected section.key=value, as in model.f0=3")
    return canonical_key(key), value.strip()


def changes(settings: list[str]) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in (_split("--set", text) for text in settings)}


def axes(varied: list[str]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for key, text in (_split("--vary", text) for text in varied):
        if key in found:
            raise InputError(f"--vary names {key} twice")
        is_range = ":" in text and key != "domain.mesh"
        found[key] = _range(key, text) if is_range else [parse_value(item.strip()) for item in _items(text)]
    return found


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes: a formula may hold mode(1, 1)."""
    items = [""]
    depth = 0
    for token in re.findall(r'"[^"]*"|\'[^\']*\'|.', text):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return [item for item in items if item.strip()]


def _range(key: str, text: str) -> list[Any]:
    parts = text.split(":")
    is_log = parts[3:] == ["log"]
    try:
        low, high, count = float(parts[0]), float(parts[1]), int(parts[2])
        if len(parts) > 3 + is_log or count < 1 or not math.isfinite(low + high) or (is_log and min(low, high) <= 0):
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(f"--vary {key}={text}: a range is lo:hi:n, or lo:hi:n:log with positive ends") from None
    limits.require_at_most(count, limits.SWEEP_POINTS, f"the number of values of {key}", "Use fewer.")
    values = [float(f"{value:.14g}") for value in (np.geomspace if is_log else np.linspace)(low, high, count)]
    return (
        [int(value) for value in values]
        if all(value.is_integer() and abs(value) < 1e15 for value in values)
        else values
    )


def ends(text: str | None) -> dict[str, tuple[float, float]]:
    """Parse the key and the ends of a threshold's or a diagram's range. The result is empty if no range is given."""
    if text is None:
        return {}
    key, given = _split("--vary", text)
    try:
        low, high = (constant(end, {}) for end in given.split(":"))
    except (ValueError, InputError):
        raise InputError(f"--vary {text}: here a range is LO:HI, as in {key}=1:5; pks chooses the steps") from None
    return {key: (low, high)}


def fitted(varied: list[str]) -> dict[str, tuple[float | None, ...] | None]:
    """Parse the keys of a fit, each with its range if it has one. Either end may be left out."""
    found: dict[str, tuple[float | None, ...] | None] = {}
    for text in varied:
        written, equals, given = text.partition("=")
        if (key := canonical_key(written if "." in written else f"parameters.{written.strip()}")) in found:
            raise InputError(f"--vary names {key} twice")
        try:
            low, high = (constant(end, {}) if end.strip() else None for end in (given if equals else ":").split(":"))
        except (ValueError, InputError):
            raise InputError(
                f"--vary {text}: a range is LO:HI, as in {key}=1:5. A first value goes into --set"
            ) from None
        found[key] = low, high
    return found
