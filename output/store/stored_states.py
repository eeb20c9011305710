"""The file that holds the states of a diagram. Any of them can start a run."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from ...base import InputError
from ...compare import Bifurcations, Problem
from ...compare.diagrams.result import States, checked_state
from ...model import Case
from ...model.cases.case_file import flatten
from ...model.cases.keys import canonical_key
from ...model.cases.meanings import as_it_was_read
from ..files.destination import replacing, versions
from .stored_mesh import mesh_attributes, mesh_datasets, mesh_in

_KIND = "pks-diagram"
FORMAT = 1


def write_states(result: Bifurcations, path: Path) -> Path:
    states, given = result.states, result.parameter.given
    described = {"case": given.case.as_dict(), "fields": states.names, "versions": versions()}
    with replacing(path) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(mesh_attributes(given.given_mesh))
        file.attrs.update(format=_KIND, format_version=FORMAT, key=result.key, revolved=states.revolved)
        file.attrs.update({name: json.dumps(content) for name, content in described.items()})
        file["parameter"] = result.table[result.key]
        for name in ("points", "cells", "origins", "factors", "means"):
            file[name] = getattr(states, name)
        chunks = (1, *states.values.shape[1:])
        file.create_dataset("values", data=states.values, chunks=chunks, compression="gzip", shuffle=True)
        file.update(mesh_datasets(given.given_mesh))
    return path


def is_a_diagram(path: Path) -> bool:
    with contextlib.suppress(OSError), h5py.File(path, "r", locking=False) as file:
        return isinstance(kind := file.attrs.get("format"), str) and kind == _KIND
    return False


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (version := file.attrs["format_version"]) != FORMAT:
                raise InputError(f"'{path}' has format {version}, and this release reads up to {FORMAT}; upgrade pks")
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(f"'{path}' is truncated or damaged ({error})") from None


@dataclass(frozen=True)
class StoredState:
    path: Path
    number: int

    def alone(self) -> States:
        with _reading(self.path) as file:
            own = slice(checked_state(self.number, len(file["values"])), self.number + 1)
            parts = {name: file[name][own] for name in ("values", "origins", "factors", "means")}
            names = tuple(json.loads(file.attrs["fields"]))
            revolved = int(file.attrs["revolved"])
            return States(names, file["points"][:], file["cells"][:], revolved=revolved, **parts)

    def problem(self, changes: Mapping[str, Any]) -> Problem:
        """Return the diagram's problem at this state's value of its key, with some keys changed."""
        with _reading(self.path) as file:
            dimension = int(file.attrs["revolved"]) or file["points"].shape[1]
            keys = as_it_was_read(flatten(json.loads(file.attrs["case"])), dimension)
            value = float(file["parameter"][checked_state(self.number, len(file["parameter"]))])
            key = str(file.attrs["key"])
            mesh = mesh_in(file)
        changed = {canonical_key(name): each for name, each in changes.items()}
        if changed.get("model.pressure", keys.get("model.pressure")) == "custom":
            raise InputError(f"'{self.path}' has a pressure law given in Python; pass its case again")
        keeps_its_mesh = not changed.keys() & {"domain.mesh", "domain.shape"}
        return Problem(Case().updated(keys).updated({key: value} | changed), mesh if keeps_its_mesh else None)


def stored_state(path: Path, number: int | None) -> StoredState:
    if number is None:
        raise InputError(
            f"'{path}' holds the states of a diagram. Choose one by its number in the table, as in --state 12"
        )
    return StoredState(path, number)
