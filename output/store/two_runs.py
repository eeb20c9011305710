"""The second run of the method "both". It has its own file while it runs, then moves into the first run's file."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np

from ...compare import Comparison, Run
from ...compare.result import plain
from ...compare.runs.evolution import summarise
from ...compare.twice.comparison import Difference
from ..files.destination import replacing
from .outcome import with_stored_bars
from .run_layout import COMPARISON, OTHER
from .stored_run import StoredRun

_OF_A_COMPARISON = [each.name for each in fields(Comparison)[len(fields(Run)) :] if each.name != "other"]


def beside(path: Path, method: str) -> Path:
    return path.with_name(f".{path.name}.second-{method}.h5")


def remove_those_beside(path: Path) -> None:
    for method in ("fem", "spectral"):
        beside(path, method).unlink(missing_ok=True)


def move_in(path: Path, both: Comparison) -> None:
    with replacing(path) as draft:
        shutil.copyfile(path, draft)
        with h5py.File(draft, "r+", locking=False) as file:
            for name in (COMPARISON, OTHER):
                file.pop(name, None)
            text = json.dumps(plain({name: getattr(both, name) for name in _OF_A_COMPARISON}))
            file[COMPARISON] = np.frombuffer(text.encode(), np.uint8)
            if both.other:
                with h5py.File(beside(path, both.other.method), "r", locking=False) as second:
                    second.copy(second["/"], file, OTHER)
    remove_those_beside(path)


def move_out(other: StoredRun) -> None:
    """Copy the second run into a file of its own, so that it can be resumed."""
    with (
        replacing(beside(other.path, other.method)) as draft,
        h5py.File(other.path, "r", locking=False) as file,
        h5py.File(draft, "w", locking=False) as target,
    ):
        group = file[OTHER]
        assert isinstance(group, h5py.Group)
        target.attrs.update(group.attrs)
        for name in group:
            group.copy(name, target)


def stored_comparison(stored: StoredRun) -> Comparison | None:
    """Rebuild the comparison as it was when both runs ended.

    Return None if the file has none, or if the pressure law was given in Python and so cannot be restored.
    """
    if stored.keys.get("model.pressure") == "custom" or not (kept := stored.comparison()):
        return None
    differences = [
        Difference(**own | {name: np.nan for name in ("gap", "allowed") if own[name] is None})
        for own in kept["differences"]
    ]
    first, other = _ended(stored), stored.other
    shared = {each.name: getattr(first, each.name) for each in fields(Run)}
    return Comparison(**shared, **kept | {"differences": differences, "other": other and _ended(other)})


def _ended(stored: StoredRun) -> Run:
    problem, solver = stored.restored(stored.problem().case)
    run, outcome = summarise(problem, solver, stored.record(), stored.status, stored.notes), stored.outcome()
    return with_stored_bars(run, outcome) if outcome.get("errors") else run
