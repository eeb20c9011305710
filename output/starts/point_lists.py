"""Tables that list points with a value each, as NumPy, COMSOL and ParaView write them."""

import re

import numpy as np

from ...base import InputError
from ...base.types import Array

_UNITS_AND_TIMES = re.compile(r"\([^)]*\)|\[[^\]]*\]|@\s*\S+")
_COORDINATE = re.compile(r"([xyz])(?:[ _/-]?(?:coord\w*|pos\w*|px|[nmcµμu]?m))?|(?:points|coordinates)[:_ ]([012])")
_DENSITY = ("rho", "ρ", "density")


def column_names(lines_above: list[str]) -> list[str] | None:
    """From the nearest line, comment or not, that names a coordinate x beside something else."""
    for line in reversed(lines_above):
        text = _UNITS_AND_TIMES.sub("", line.lower().lstrip('"#% \t'))
        words = re.split(r"[,;\t|]" if re.search(r"[,;\t|]", text) else r"\s+", text)
        names = [_as_a_coordinate(word) for word in (word.strip("\"' ") for word in words) if word]
        if "x" in names and len(names) > 1:
            return names
    return None


def _as_a_coordinate(name: str) -> str:
    found = _COORDINATE.fullmatch(name)
    return (found[1] or "xyz"[int(found[2])]) if found else name


def is_a_list_without_names(values: Array) -> bool:
    """Whether the first two of three columns run through a grid, as no picture's would."""
    if values.shape[1] != 3 or not np.isfinite(values[:, :2]).all():
        return False
    across, up = (len(np.unique(column)) for column in values.T[:2])
    return min(across, up) > 1 and len(np.unique(values[:, :2], axis=0)) == across * up == len(values) > 4


def on_its_grid(names: list[str], values: Array) -> Array:
    """Rows from the top, with NaN where no point is listed."""
    values = values[np.isfinite(values).any(axis=1)]
    values = values[:, np.isfinite(values).any(axis=0)]
    if values.shape[1] == len(names) + 1 and (np.diff(values[:, 0]) == 1).all():  # the index that pandas adds
        values = values[:, 1:]
    if values.shape[1] != len(names):
        raise InputError(
            f"it lists places under the {len(names)} names {', '.join(names)[:80]}, but {values.shape[1]} column(s) "
            "have numbers. Keep only x, y and the density"
        )
    columns = dict(zip(names, values.T, strict=True))
    x = columns.pop("x")
    y, z = (columns.pop(name, np.zeros_like(x)) for name in "yz")
    if not np.isfinite(x + y + z).all() or not columns:
        raise InputError("it lists places, and lacks a coordinate or the values")
    if np.ptp(z):
        raise InputError("it lists places in three dimensions. Save such values as a stack in .npy")
    named = [name for name in columns if name in _DENSITY or len(columns) == 1]
    if len(named) != 1 or len(set(names)) < len(names):
        raise InputError("it lists places with several values each. Keep only x, y and the density")
    return _gridded(x, y, columns[named[0]])


def _gridded(x: Array, y: Array, density: Array) -> Array:
    across, column = np.unique(x, return_inverse=True)
    up, row = np.unique(y, return_inverse=True)
    is_even = all(np.ptp(np.diff(axis)) <= 0.1 * np.diff(axis).mean() for axis in (across, up) if len(axis) > 1)
    if not (is_even and len(across) * len(up) <= 4 * len(x)):
        raise InputError("it lists points that are not on an even grid. Give rows and columns of values instead")
    values = np.full((len(up), len(across)), np.nan)
    values[row, column] = density
    if (differs := ~np.isclose(values[row, column], density, rtol=1e-12, atol=0, equal_nan=True)).any():
        place = f"({x[differs][0]:g}, {y[differs][0]:g})"
        raise InputError(f"it repeats the point {place} with another value, as for several times. Keep one")
    return values[::-1]
