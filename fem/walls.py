"""The assignment of boundary conditions to the facets of a mesh's wall."""

import numpy as np

from ..base.types import Indices
from ..meshes.walls import WallSamples
from ..model.system.system import System

NO_WALL = -1


def owners(system: System, wall: WallSamples) -> list[Indices]:
    """Return for each field, as (facet, sample), the number of the last wall that sets its boundary condition there.

    A fixed value takes whole facets: those of which it has the larger part, or else any that it touches.
    """
    covered = [wall.within(each.covers) for each in system.walls]
    found = []
    for field in range(len(system.equations)):
        owner = np.full(wall.points.shape[:2], NO_WALL)
        for number, each in enumerate(system.walls):
            if field not in each.conditions:
                continue
            if each.conditions[field].is_fixed:
                shares = covered[number].mean(axis=1)
                owner[shares >= 0.5 if shares.max() >= 0.5 else shares > 0] = number
            else:
                owner[covered[number]] = number
        found.append(owner)
    return found


def held_facets(owner: Indices, number: int) -> Indices:
    """Return the facets of which the fixed value of wall `number` still has the larger part."""
    return np.flatnonzero((owner == number).mean(axis=1) >= 0.5)
