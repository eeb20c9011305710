"""A picture or an array as the initial density."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base import InputError, limits
from ...base.files import read_bytes
from ...base.types import Array
from ...compare import Problem
from ...model import Start
from .pictures import brightness, require_few_pixels
from .spreadsheets import table_of_numbers

PICTURES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp")
TABLES = (".csv", ".tsv", ".txt")
MEASUREMENTS = (*PICTURES, *TABLES, ".npy")
_STRETCH_WORTH_A_NOTE = 1.05


def start_from_measurement(path: Path, problem: Problem) -> Start:
    """The first row is the top, and the values fill the domain's bounding box. The mean is scaled to rho0."""
    raw = read_bytes(path, "starting state", limits.MESH_BYTES)
    notes = []
    try:
        kind = path.suffix.lower()
        read = brightness if kind in PICTURES else table_of_numbers if kind in TABLES else _array
        grid = _Grid(_by_coordinate(_as_a_density(read(raw, notes), notes), problem.dimension), *problem.bounding_box)
        if not (grid.values.any() and (mean := _mean_over(problem, grid))):
            raise InputError("it is zero all over the domain, so it has no mass")
    except InputError as error:
        raise InputError(f"starting state '{path}': {error}") from None
    spacings = [side / count for side, count in zip(grid.sides, grid.values.shape, strict=True) if count > 1]
    if spacings and max(spacings) > _STRETCH_WORTH_A_NOTE * min(spacings):
        notes.append(f"it is stretched {max(spacings) / min(spacings):.3g} times to fit the domain")
    notes = [f"{path.name}: {note}" for note in notes]
    if problem.case.fields:
        return _as_the_first_field(problem, grid, mean, notes)
    grid.scale(problem.case.model.rho0 / mean)
    return grid.start(problem.case.model.rho0, notes)


def _as_the_first_field(problem: Problem, grid: "_Grid", mean: float, notes: list[str]) -> Start:
    """The case's own start gives its mean, and the other fields."""
    own = problem.start
    wanted = float(problem.system.means[0])
    if not wanted > 0:
        raise InputError(f"initial.{problem.case.names[0]} gives the mean of a measured start, so it must be above 0")
    grid.scale(wanted / mean)
    first = grid.start(wanted, notes)
    return replace(first, fields=lambda points: (first.first(points), *own.fields(points)[1:]), others=own.others)


def _mean_over(problem: Problem, grid: "_Grid") -> float:
    return problem.updated({}, grid.start(None, [])).survey.total / problem.volume


def _array(raw: bytes, notes: list[str]) -> Array:
    try:
        values = np.lib.format.read_array(io.BytesIO(raw), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"it cannot be read as a NumPy array of numbers ({error})") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"it holds {values.dtype}, and a density is a real number")
    return values


def _as_a_density(values: Array, notes: list[str]) -> Array:
    require_few_pixels(values.size)
    values = np.array(values, float)
    if np.isinf(values).any() or not values.size:
        raise InputError("it holds infinite values" if values.size else "it is empty")
    for faulty, what in ((np.isnan(values), "missing"), (values < 0, "negative")):
        if faulty.any():
            notes.append(f"{faulty.sum():,} {what} value(s) are taken as 0")
            values[faulty] = 0
    values /= values.max() or 1.0
    return values


def _by_coordinate(values: Array, dimension: int) -> Array:
    """From (z, rows from the top, x) to (x, y, z). A picture on a solid is the same at every z."""
    shape = values.shape
    if dimension == 1 and max(shape, default=0) == values.size:
        return values.ravel()
    if dimension == 1 or not 2 <= values.ndim <= dimension:
        wanted = {1: "one row or column", 2: "rows and columns", 3: "rows and columns, or a stack of them"}[dimension]
        raise InputError(f"its shape is {shape}, and this domain needs {wanted}")
    turned = values[..., ::-1, :].T
    return turned[..., None] if turned.ndim < dimension else turned


class _Grid:
    """Values at the centres of equal boxes, interpolated linearly."""

    def __init__(self, values: Array, lower: Array, upper: Array) -> None:
        self.values = values
        self._lower = lower
        self.sides = upper - lower
        self._extremes = [(values, values)]
        """Over blocks of 1, 2, 4, … values each way."""
        while self._extremes[-1][0].size > 1:
            lows, highs = self._extremes[-1]
            self._extremes.append((_pooled(lows, np.minimum), _pooled(highs, np.maximum)))

    def scale(self, factor: float) -> None:
        """In place, as a picture is large."""
        self.values *= factor
        for lows, highs in self._extremes[1:]:
            lows *= factor
            highs *= factor

    def start(self, mean: float | None, notes: list[str]) -> Start:
        return Start(self._fields, mean, tuple(notes), self._bounds)

    def _indices(self, points: Array) -> Array:
        counts = np.array(self.values.shape)
        return ((points - self._lower) / self.sides * counts - 0.5).clip(0, counts - 1)

    def _fields(self, points: Array) -> tuple[Array, None]:
        from scipy import ndimage  # slow to import

        return ndimage.map_coordinates(self.values, self._indices(points).T, order=1, mode="nearest"), None

    def _bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """A box lies within two blocks each way, of the first size that is no smaller than it."""
        ends = np.array([np.floor(self._indices(lower)), np.ceil(self._indices(upper))], int)
        levels = np.ceil(np.log2((ends[1] - ends[0]).max(axis=1).clip(1))).astype(int)
        low = np.full(len(lower), np.inf)
        high = np.zeros(len(lower))
        for level in np.unique(levels).tolist():
            chosen = levels == level
            lows, highs = self._extremes[level]
            for corner in np.ndindex(*[2] * self.values.ndim):
                block = tuple(ends[end, chosen, axis] >> level for axis, end in enumerate(corner))
                low[chosen], high[chosen] = np.minimum(low[chosen], lows[block]), np.maximum(high[chosen], highs[block])
        # Within one box of the grid there is no peak to miss.
        is_small = (self._indices(upper) - self._indices(lower)).max(axis=1) < 1
        own = self._fields((lower + upper) / 2)[0]
        return np.where(is_small, own, low), np.where(is_small, own, high)


def _pooled(values: Array, extreme: np.ufunc) -> Array:
    for axis, count in enumerate(values.shape):
        values = extreme.reduceat(values, np.arange(0, count, 2), axis)
    return values
