"""Aggregates that are rings. The centre of mass of one says nothing of where its cells are."""

from dataclasses import replace

import numpy as np

from ...base import InputError
from ...model.states.aggregates import Aggregate
from ...model.states.solution import Solution
from ..setup.region import Region

# Rings are sought only if there are no more aggregates than this.
_HEAVIEST = 4
# A ring is lower than this share of its peak somewhere inside its crest.
_HOLLOW = 0.9
# All round its crest, a ring is higher than this share of its peak.
_CLOSED = 0.5
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
# A coordinate under this share of the domain is round-off.
_ROUND_OFF = 1e-9


def aggregates_of(solution: Solution, region: Region) -> list[Aggregate]:
    found = [
        replace(each, centre=tuple(x * (abs(x) > _ROUND_OFF * region.extent) + 0.0 for x in each.centre))
        for each in solution.aggregates()
    ]
    if len(found) > _HEAVIEST or not (region.revolved or region.dimension == 2):
        return found
    return [replace(each, radius=_radius_of(each, solution, region)) for each in found]


def _radius_of(aggregate: Aggregate, solution: Solution, region: Region) -> float | None:
    """Return the radius of the aggregate's crest, or None if it is not a ring."""
    centre = np.array(aggregate.centre)
    values = solution.values[0]
    # A point on the flank of a higher ring may have the same height, so along a radius only tops count.
    order = np.argsort(solution.points[:, 0]) if region.revolved else np.arange(len(values))
    along = np.pad(values[order], 1, constant_values=-np.inf)
    tops = order[(along[1:-1] >= along[:-2]) & (along[1:-1] >= along[2:])]
    top = tops[np.abs(values[tops] - aggregate.peak).argmin()]
    radius = float(np.linalg.norm(solution.points[top] - centre))
    directions = np.pad(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), ((0, 0), (0, len(centre) - 2)))
    crest = centre + radius * directions
    inside = centre + np.linspace(0, radius, 12)[:, None] * directions[0]
    if not region.holds(np.vstack([crest, inside]), 1e-3).all():
        return None
    try:
        on_the_crest, within = np.split(solution.sample(np.vstack([crest, inside]))[0], [len(crest)])
    except InputError:  # The run's own mesh may leave out some of the domain.
        return None
    return radius if within.min() < _HOLLOW * aggregate.peak and on_the_crest.min() > _CLOSED * aggregate.peak else None
