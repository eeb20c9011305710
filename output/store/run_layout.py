"""Format 3 of a run file, and the way of writing it that survives a crash.

HDF5 is not safe against a crash while its structure changes. So the structure is written once, with room for all
that is to come, under another name, and renamed. From then on only plain numbers are written, straight to their
places, and the counts in `saved` are written last. To get more room, a new copy is renamed over the old file.
"""

import contextlib
import json
import math
import os
import shutil
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...base import SolveError
from ...base.types import Array
from ..files.destination import replacing, reserve, try_the_disk

FORMAT = 3
STATUSES = ("unfinished", "finished", "settled", "failed")
OTHER = "other"
"""This group holds the second run of the method "both", and is laid out as a run file."""
COMPARISON = "comparison"
READINGS = "snapshots/at the probe"
"""This dataset holds the values by which one of two runs is compared with the other."""
_OF_A_SNAPSHOT = ("snapshots/t", "snapshots/Q", "snapshots/ranges", READINGS)
_GROWING = ("rows", "snapshots", "values", "points", "cells")
_COPIED_AT_ONCE = 1 << 22
_STRUCTURE_BYTES = 200_000
# The file reserves this much room for the notes of the outcome.
_BYTES_OF_NOTES = 8192
# The file reserves this much room for each estimate in the outcome.
_BYTES_OF_AN_ESTIMATE = 250


def dataset_of(field: str) -> str:
    return name + " (field)" if (name := f"snapshots/{field}") in _OF_A_SNAPSHOT else name


def blank_outcome(estimates: int) -> np.ndarray:
    return np.full(_BYTES_OF_NOTES + _BYTES_OF_AN_ESTIMATE * estimates, ord(" "), np.uint8)


@dataclass(frozen=True)
class Saved:
    rows: int = 0
    snapshots: int = 0
    checkpoint: int = 0
    """This says which of the two checkpoints goes with the last row. The other may be half written."""
    status: int = 0
    values: int = 0
    """With mesh adaptation, snapshots follow one another in each dataset. `values`, `points` and `cells` count rows."""
    points: int = 0
    cells: int = 0


class Layout:
    """An open run file, whose growing datasets are written row by row."""

    def __init__(
        self, path: Path, attributes: Mapping[str, Any], fixed: Mapping[str, Any], rows: Mapping[str, tuple[int, ...]]
    ) -> None:
        """`fixed` holds the datasets that never change, and `rows` the shape of one row of each of the others."""
        self.path = path
        self._attributes = attributes
        self._fixed = fixed
        self.rows = dict(rows)
        self.is_ragged = "snapshots/ranges" in rows
        self.saved = Saved()
        self.room = Saved()
        self._file: Any = None
        self._offsets: dict[str, int] = {}

    def _length(self, name: str, counts: Saved) -> int:
        if self.is_ragged and name.startswith("snapshots/") and name not in _OF_A_SNAPSHOT:
            return counts.values
        special = {"diagnostics": counts.rows, "checkpoints": 2, "display/points": counts.points}
        return (special | {"display/cells": counts.cells}).get(name, counts.snapshots)

    def _bytes(self, name: str, count: int) -> int:
        return _type(name).itemsize * math.prod(self.rows[name]) * count

    def rebuild(self, room: Saved, first: Mapping[str, Array] | None = None) -> None:
        """Replace the file by one with this much room, holding what was saved or else the `first` rows."""
        self._require_our_file()
        structure = _STRUCTURE_BYTES + sum(np.asarray(data).nbytes for data in self._fixed.values())
        with replacing(self.path) as draft:
            try_the_disk(draft, structure + sum(self._bytes(name, self._length(name, room)) for name in self.rows))
            with h5py.File(draft, "w", locking=False) as file:
                offsets = self._create(file, room)
            with draft.open("r+b") as target:
                reserve(target, draft.stat().st_size)
                saved = Saved(rows=1) if first else self.saved
                for name, values in (first or {}).items():
                    _put(target, offsets[name], values, name)
                if not first:
                    self._copy_saved(target, offsets)
                _commit(target, offsets["saved"], saved)
            self.close()
        self.saved, self.room, self._offsets, self._file = saved, room, offsets, self.path.open("r+b")

    def make_room(self, counts: Saved, checkpoint: int = 0) -> Saved:
        """Grow the file, if needed, to hold `counts` and a checkpoint of the given length. Return `counts`."""
        short = {name: 2 * count for name in _GROWING if (count := getattr(counts, name)) > getattr(self.room, name)}
        if is_longer := checkpoint > self.rows["checkpoints"][0]:
            self.rows["checkpoints"] = (2 * checkpoint,)
        if short or is_longer:
            self.rebuild(replace(self.room, **short))
        return counts

    def _require_our_file(self) -> None:
        """Fail if the file has been replaced. Without locks, that is the only sign of a writer on another machine."""
        if self._file and not os.path.samestat(os.fstat(self._file.fileno()), self.path.stat()):
            raise SolveError(f"another program has replaced '{self.path}' while this run was being written to it")

    def _create(self, file: h5py.File, room: Saved) -> dict[str, int]:
        file.attrs.update({"format": "pks-run", "format_version": FORMAT, **self._attributes})
        for name, data in self._fixed.items():
            file[name] = data
        shapes = {
            "saved": (len(astuple(room)),),
            **{name: (self._length(name, room), *shape) for name, shape in self.rows.items()},
        }
        offsets = {}
        for name, shape in shapes.items():
            plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            plan.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            offsets[name] = file.create_dataset(name, shape, _type(name), dcpl=plan).id.get_offset()
        return offsets

    def _copy_saved(self, target: Any, offsets: Mapping[str, int]) -> None:
        with h5py.File(self.path, "r", locking=False) as source:
            for name in self.rows:
                dataset: Any = source[name]
                count = self._length(name, self.saved)
                step = max(1, _COPIED_AT_ONCE // max(1, self._bytes(name, 1)))
                for start in range(0, count if dataset.size else 0, step):
                    block = dataset[start : min(count, start + step)]
                    if name in ("diagnostics", "checkpoints"):
                        block = widened(block, *self.rows[name])
                    _put(target, offsets[name] + self._bytes(name, start), block, name)

    def write(self, name: str, index: int, values: Array) -> None:
        if np.size(values):
            _put(self._file, self._offsets[name] + self._bytes(name, index), values, name)

    def commit(self, saved: Saved) -> None:
        self._require_our_file()
        _commit(self._file, self._offsets["saved"], saved)
        self.saved = saved

    def close(self) -> None:
        if self._file:
            with contextlib.suppress(OSError):  # What a full disk left unwritten was never counted as saved.
                self._file.close()
            self._file = None


def widened(rows: Array, columns: int) -> Array:
    """Pad rows with NaN. Formats 1 and 2 have fewer diagnostics, and mesh adaptation may lengthen a checkpoint."""
    return np.pad(rows, ((0, 0), (0, columns - rows.shape[1])), constant_values=np.nan)


def _type(name: str) -> np.dtype:
    return np.dtype({"saved": "<i8", "snapshots/ranges": "<i8", "display/cells": "<i4"}.get(name, "<f8"))


def _put(file: Any, offset: int, values: Array, name: str) -> None:
    file.seek(offset)
    file.write(np.ascontiguousarray(values, _type(name)).tobytes())


def _commit(file: Any, offset: int, saved: Saved) -> None:
    file.flush()
    os.fsync(file.fileno())
    file.seek(offset)
    file.write(np.array(astuple(saved), "<i8").tobytes())
    file.flush()
    # The counts must reach the disk before the checkpoint that they no longer name is overwritten.
    os.fsync(file.fileno())


def store_outcome(path: Path, outcome: Mapping[str, Any]) -> None:
    """Store what is known only after the last step, such as error bars."""
    store_in_its_room(path, "outcome", json.dumps(outcome).encode())


def store_in_its_room(path: Path, name: str, content: bytes) -> None:
    """Write `content`, padded with spaces, into its reserved dataset. If that is too small, the file is copied."""
    with h5py.File(path, "r", locking=False) as layout:
        dataset: Any = layout.get(name)
        if dataset is None:
            return
        offset, room = dataset.id.get_offset(), dataset.nbytes
    if len(content) > room:
        with replacing(path) as draft:
            shutil.copyfile(path, draft)
            with h5py.File(draft, "r+", locking=False) as file:
                del file[name]
                file[name] = np.frombuffer(content, np.uint8)
    else:
        with path.open("r+b") as file:
            file.seek(offset)
            file.write(content.ljust(room))
            file.flush()
            os.fsync(file.fileno())
