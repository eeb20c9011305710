"""The meshes and steps of one run, so that another can take the same. Its result is then smooth in the parameters."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ...base.types import Indices
from ...meshes import Mesh
from ...meshes.refining.bisection import Bisection


class Remesh(NamedTuple):
    bisection: Bisection
    origins: Indices
    """The numbers that its vertices had in the mesh before, or −1."""


@dataclass(frozen=True)
class TakenStep:
    plan: Any
    t: float
    """The time at its end."""
    remesh: Remesh | None = None
    """The change of mesh that came before it."""


@dataclass(frozen=True)
class FirstElements:
    """The elements with which a run began."""

    mesh: Mesh
    degree: int
    bisection: Bisection | None
    """The refinement of that mesh for the start, if the run adapts."""
