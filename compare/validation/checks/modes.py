"""Both solvers' coefficients over time, while the solution is smooth."""

import math
from functools import partial

import numpy as np

from ..evidence import Evidence
from ..smooth_runs import Trajectory
from .check import NOT_A_DISK, Check, not_applying, within

_CONVERGED, _PAPER = "modes: FEM against many modes", "modes: FEM against the paper's scheme"


def _distance(one: Trajectory, other: Trajectory, oscillates: bool) -> float:
    """The largest difference of aligned coefficients, relative to the largest coefficient at that time. A mode that
    oscillates passes through zero, so its size is the largest so far."""
    first, second = (np.array([each.aligned() for each in course.projections]) for course in (one, other))
    sizes = np.abs(second).max(axis=1)
    return float((np.abs(first - second).max(axis=1) / (np.maximum.accumulate(sizes) if oscillates else sizes)).max())


def coefficients_over_time(evidence: Evidence) -> list[Check]:
    if not evidence.disk:
        return [not_applying(name, NOT_A_DISK) for name in (_CONVERGED, _PAPER)]
    fem, spectral, refined = (evidence.trajectories[name] for name in ("fem", "spectral", "refined"))
    problem, end = evidence.smooth_problem, fem.run.t
    eigenvalue, model = evidence.eigenvalue("spectral"), problem.model
    shifted = model.growth_rate(eigenvalue * (1 + evidence.missing_area)) - model.growth_rate(eigenvalue)
    tolerance = 2e-3 + 3 * (evidence.missing_area + abs(math.expm1(shifted * end)))
    distance = partial(_distance, oscillates=bool(model.dispersion.root(eigenvalue).imag))

    def last(trajectory: Trajectory) -> str:
        return f"Q11 = {trajectory.projections[-1].amplitudes['1,1']:.6g}"

    expected = f"the same coefficients at {len(fem.t)} times up to t = {end:.4g}, at f0 = {model.f0:.5g}"
    found = f"{last(fem)}; the modes miss {fem.projections[-1].missed_share:.1%}"
    return [
        within(
            _CONVERGED,
            expected,
            {"fem": found, "spectral": f"{last(refined)} with more modes"},
            distance(fem, refined),
            tolerance,
            "Twice the 1e-3 that default settings promise, and what a mesh's missing area does to the growth.",
        ),
        within(
            _PAPER,
            expected,
            {"fem": found, "spectral": last(spectral)},
            distance(fem, spectral),
            tolerance + min(distance(spectral, refined), 0.05),
            "As above, and the scheme's own distance from the run with more modes, up to 5%.",
        ),
    ]
