"""Both solvers' coefficients over time, while the solution is smooth."""

import math
from functools import partial

import numpy as np

from ...twice.probe import Probe
from ..evidence import Evidence
from ..smooth_runs import Trajectory
from .check import NO_MODES, NOT_A_DISK, Check, not_applying, within

_CONVERGED = "modes: FEM against many modes"
_PAPER = "modes: FEM against the paper's scheme"
_SERIES = "modes: FEM against the series"


def _distance(one: Trajectory, other: Trajectory, oscillates: bool) -> float:
    """Return the largest difference of aligned coefficients, relative to the largest coefficient at that time.

    A mode that oscillates passes through zero, so its size is the largest so far.
    """
    first, second = (np.array([each.aligned() for each in course.projections]) for course in (one, other))
    sizes = np.abs(second).max(axis=1)
    return float((np.abs(first - second).max(axis=1) / (np.maximum.accumulate(sizes) if oscillates else sizes)).max())


def coefficients_over_time(evidence: Evidence) -> list[Check]:
    if evidence.disk:
        series = [_against_the_series(evidence, _SERIES)] if "series" in evidence.smooth_methods else []
        return [*_on_a_disk(evidence), *series]
    has_a_series = "series" in evidence.smooth_methods
    many = _against_the_series(evidence, _CONVERGED) if has_a_series else not_applying(_CONVERGED, NO_MODES)
    return [many, not_applying(_PAPER, NOT_A_DISK)]


def _against_the_series(evidence: Evidence, name: str) -> Check:
    fem, series = evidence.trajectories["fem"], evidence.trajectories["series"]
    probe = Probe(evidence.smooth_problem)
    gaps = [probe.norms(one - other)[0] for one, other in zip(fem.readings, series.readings, strict=True)]
    sizes = np.maximum.accumulate([probe.deviations(each)[0] for each in series.readings])
    amplitudes = probe.leading_modes([fem.readings[-1], series.readings[-1]], 2)
    mode, (first, second) = next((mode, pair) for mode, pair in amplitudes.items() if mode != "1")
    return within(
        name,
        f"the same coefficients at {len(fem.t)} times up to t = {fem.run.t:.4g}, at f0 = {evidence.smooth_f0:.5g}",
        {"fem": f"{mode} has {first:.6g}", "series": f"{second:.6g}"},
        float((gaps / sizes).max()),
        5e-3,
        "All modes count, also those that the fixed mesh of the runs cannot hold.",
    )


def _on_a_disk(evidence: Evidence) -> list[Check]:
    fem, spectral, refined = (evidence.trajectories[name] for name in ("fem", "spectral", "refined"))
    problem, end = evidence.smooth_problem, fem.run.t
    eigenvalue = evidence.eigenvalue("spectral")
    model = problem.model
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
