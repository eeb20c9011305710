"""The file of one `[[data]]`, as frames in the time of a run."""

import math
import os
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...base import InputError, limits
from ...base.files import read_bytes, require_file
from ...base.types import Array
from ...base.words import listed
from ..cases.case import Case
from ..cases.data import DataEntry
from .frames import Frame
from .headers import Request
from .pictures import array_of_numbers, checked_array, stack_of_pictures
from .spreadsheets import lines_of
from .tables import frames_of

PICTURES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp")
TABLES = (".csv", ".tsv", ".txt", ".dat")
MEASUREMENTS = (*PICTURES, *TABLES, ".npy")
_TIMES_IN_WORDS = 8


@dataclass(frozen=True, eq=False)
class Experiment:
    entry: DataEntry
    frames: list[Frame]
    """The measured frames. The places of pictures are still shares of their extent, from 0 to 1."""
    notes: tuple[str, ...]
    pixels: tuple[int, ...] = ()
    """The number of pixels along each axis, if the data are pictures."""
    first_time: float = 0.0
    """The time in the file at which the run begins."""

    @property
    def name(self) -> str:
        return Path(self.entry.file).name

    def in_words(self) -> list[str]:
        """Describe each quantity in a line, so that a misreading shows."""
        lines = []
        for quantity in dict.fromkeys(frame.quantity for frame in self.frames):
            frames = [frame for frame in self.frames if frame.quantity == quantity]
            values = np.concatenate([frame.values for frame in frames])
            times = [f"{frame.t + self.first_time:g}" for frame in frames]
            when = listed(times) if len(times) <= _TIMES_IN_WORDS else f"{times[0]} to {times[-1]}, {len(times)} times"
            line = f"{self.name}: {len(values):,} values of {quantity} from {values.min():.6g} to {values.max():.6g}"
            line += f" with the mean {values.mean():.6g}, at t = {when}{self._where(frames)}"
            line += ", with standard deviations" * (frames[0].deviations is not None)
            lines.append(line + ". The first time is the start" * self.entry.start)
        return lines

    def _where(self, frames: list[Frame]) -> str:
        if self.pixels:
            return f", in pictures of {' × '.join(map(str, self.pixels))} pixels"
        places = {axis: np.concatenate([frame.places[axis] for frame in frames]) for axis in frames[0].places}
        spans = [f"{axis} from {own.min():g} to {own.max():g}" for axis, own in places.items()]
        count = len(np.unique([*places.values()], axis=1).T) if places else 0
        return f", at {count:,} place(s) with {listed(spans)}" if places else ""


def request_for(case: Case, dimension: int | None = None) -> Request:
    """Say what to look for in a table. A mesh is not read here, so it counts as 3D unless `dimension` is given."""
    dimension = dimension or (
        3 if case.domain.mesh else {"interval": 1, "disk": 2, "rectangle": 2}.get(case.domain.shape, 3)
    )
    return Request((*case.names, *case.measures), dimension)


def read_experiment(entry: DataEntry, case: Case) -> Experiment:
    """Read the file of one entry. It is read only once while it stays the same."""
    path = Path(entry.file)
    require_file(path, "data file")
    request = request_for(case.updated(entry.as_dict().get("set", {})) if entry.set else case)
    status = path.stat()
    version = os.path.realpath(path), status.st_mtime_ns, status.st_size
    return _read(entry, request.names, request.dimension, version)


@lru_cache(maxsize=limits.EXPERIMENTS)
def _read(entry: DataEntry, names: tuple[str, ...], dimension: int, version: tuple) -> Experiment:
    path = Path(entry.file)
    kind = path.suffix.lower()
    if kind not in MEASUREMENTS:
        raise InputError(f"data file '{path}': save it as one of {' '.join(MEASUREMENTS)}")
    raw = read_bytes(path, "data file", limits.TABLE_BYTES if kind in TABLES else limits.MESH_BYTES)
    notes: list[str] = []
    pixels = ()
    try:
        if kind in TABLES:
            frames = _of_a_table(
                raw, entry, Request(names, dimension, entry.columns, entry.observe, entry.times), notes
            )
        else:
            stack = array_of_numbers(raw) if kind == ".npy" else checked_array(stack_of_pictures(raw, notes))
            frames, pixels = _of_pictures(stack, entry, entry.observe or names[0], dimension, notes)
        first_time = _first_time(frames, entry)
        if entry.counts and (
            entry.sd or frames[0].deviations is not None or any(each.values.min() < 0 for each in frames)
        ):
            raise InputError("counts are never negative, and have no standard deviations beside them")
    except InputError as error:
        raise InputError(f"data file '{path}': {error}") from None
    if first_time:
        notes.append(f"its first time is {first_time:g}, and the run's t counts from there")
    frames = [replace(frame, t=frame.t - first_time) for frame in frames]
    if entry.sd:
        frames = [replace(frame, deviations=np.broadcast_to(float(entry.sd), frame.values.shape)) for frame in frames]
    return Experiment(entry, frames, tuple(f"{path.name}: {note}" for note in notes), pixels, first_time)


def _of_a_table(raw: bytes, entry: DataEntry, request: Request, notes: list[str]) -> list[Frame]:
    if entry.extent:
        raise InputError("extent is for pictures. A table gives its own places")
    frames = frames_of(lines_of(raw), request, notes)
    if frames is None:
        asked = [f"'{name}'" for own in entry.columns.values() for name in own] or ["x", "t", request.names[0]]
        raise InputError(f"no row names its columns, as in {', '.join(asked)}. Add one, or number them in columns")
    if not frames:
        raise InputError("it has no values")
    if math.isnan(frames[0].t):
        raise InputError('it has no times. Name their column, as in columns = { t = "Hours" }, or give times')
    if entry.times and {frame.t for frame in frames} - {*entry.times}:
        raise InputError("both the table and `times` give the times. Keep one")
    if entry.sd and frames[0].deviations is not None:
        raise InputError("both a column and sd give the standard deviations. Keep one")
    return frames


def _of_pictures(
    stack: Array, entry: DataEntry, quantity: str, dimension: int, notes: list[str]
) -> tuple[list[Frame], tuple[int, ...]]:
    """Turn a stack of pictures into frames. Its first axis is time. Rows run from the top, and planes upwards."""
    if entry.columns:
        raise InputError("columns is for tables. Say what pictures show by observe")
    if not entry.times:
        raise InputError("pictures need their times, as in times = [0, 10, 20]")
    stack = stack[None] if len(entry.times) == 1 and len(stack) != 1 else stack
    if len(stack) != len(entry.times) or not 1 <= stack.ndim - 1 <= dimension:
        is_one_in_colour = len(stack) == 1 and len(entry.times) in (3, 4)
        hint = ". Its frames may have been saved as the colours of one picture" * is_one_in_colour
        raise InputError(
            f"its shape is {stack.shape}. It should have one entry for each of the {len(entry.times)} times, "
            f"and up to {dimension} more axes{hint}"
        )
    if entry.extent and len(entry.extent) != 2 * (stack.ndim - 1):
        raise InputError(f"extent should have two numbers for each of its {stack.ndim - 1} axes")
    upright = stack if stack.ndim == 2 else stack[..., ::-1, :]
    counts = upright.shape[1:]
    centres = np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts), indexing="ij")
    everywhere = {axis: own.ravel() for axis, own in zip("xyz", reversed(centres), strict=False)}
    frames = []
    for t, values in zip(entry.times, upright.reshape(len(stack), -1), strict=True):
        is_there = ~np.isnan(values)
        places = everywhere if is_there.all() else {axis: own[is_there] for axis, own in everywhere.items()}
        frames += [Frame(quantity, t, places, values[is_there])] * bool(is_there.any())
    if not frames:
        raise InputError("it has no values")
    notes.extend([f"{np.isnan(stack).sum():,} pixel(s) without a value are left out"] * bool(np.isnan(stack).any()))
    return frames, counts[::-1]


def _first_time(frames: list[Frame], entry: DataEntry) -> float:
    first = min(frame.t for frame in frames)
    if first < 0 and not entry.start:
        raise InputError(f"it has the time {first:g}, before the run begins. Shift the times, or set start = true")
    return first if entry.start else 0.0
