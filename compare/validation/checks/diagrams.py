"""The checks of a bifurcation diagram: its special points by both methods, and its states against runs."""

import math

import numpy as np

from ....base import InputError
from ....base.words import sentence
from ...diagrams.result import Bifurcations, SpecialPoint
from ...protocols.ringing import ringing_frequency
from ...runs.settling import Settling
from ...twice.run import run
from ..diagram_evidence import DiagramEvidence
from .check import Check, not_applying, within

BY_BOTH = "diagram: special points, FEM against the series"
AGAINST_A_RUN = "diagram: a Hopf point against a run"
STAYS = "diagram: a stable state against a run"
_RELAXATION_TIMES = 5


def special_points(evidence: DiagramEvidence) -> list[Check]:
    fem = evidence.by_fem
    if evidence.obstacle:
        return [not_applying(BY_BOTH, f"No series applies: {evidence.obstacle}.")]
    try:
        series = evidence.by_the_series
    except InputError as error:
        return [not_applying(BY_BOTH, sentence(str(error)))]
    # Both methods take the special points of the homogeneous state from theory, so those are not compared.
    pairs = [(point, _nearest(point, series)) for point in _computed(fem) if _is_reached(point, fem, series)]
    pairs += [(_nearest(point, fem), point) for point in _computed(series) if _is_reached(point, series, fem)]
    if not pairs:
        return [not_applying(BY_BOTH, "Both diagrams have special points only on the homogeneous state.")]
    worst = max(pairs, key=lambda pair: _gap(*pair))
    found: dict[str, float | str] = {
        method: f"a {point.kind} point at {point.at}" if point else "none of that kind"
        for method, point in zip(("fem", "series"), worst, strict=True)
    }
    expected = f"the same {len(_computed(fem))} special points in {fem.key}"
    return [within(BY_BOTH, expected, found, _gap(*worst), 1, "The largest gap, over the sum of the two error bars.")]


def _computed(result: Bifurcations) -> list[SpecialPoint]:
    return [point for point in result.marked if point.mode is None]


def _is_reached(point: SpecialPoint, own: Bifurcations, other: Bifurcations) -> bool:
    """Return False if the other method has said that it lost this branch, or a point on it, and has no match."""
    twins = [curve for curve in other.branches if curve.symmetry == own.branches[point.branch].symmetry]
    is_excused = not twins or any(f"branch {curve.branch} " in note for curve in twins for note in other.notes)
    return not is_excused or _gap(point, _nearest(point, other)) <= 1


def _nearest(point: SpecialPoint, other: Bifurcations) -> SpecialPoint | None:
    alike = (each for each in _computed(other) if each.kind == point.kind)
    return min(alike, key=lambda each: _gap(point, each), default=None)


def _gap(one: SpecialPoint | None, other: SpecialPoint | None) -> float:
    return abs(one.at.value - other.at.value) / (one.at.error + other.at.error) if one and other else math.inf


def hopf_point(evidence: DiagramEvidence) -> list[Check]:
    result = evidence.by_fem
    unstable = evidence.by_fem.table["unstable"]
    points = (point for point in result.special_points if point.kind == "hopf")
    point = next((each for each in points if 0 in unstable[each.state - 1 : each.state + 1]), None)
    if point is None:
        return [not_applying(AGAINST_A_RUN, "No stable state of the diagram ends in a Hopf point.")]
    measured = ringing_frequency(result.problem(point.state), point.frequency)
    expected = f"at {result.key} = {point.at.value:.6g}, a kick leaves the angular frequency {point.frequency:.6g}"
    reason = "A kick of 2% shifts the frequency a little, and the run has its default accuracy."
    return [within(AGAINST_A_RUN, expected, {"fem": measured}, abs(measured / point.frequency - 1), 0.01, reason)]


def stable_state(evidence: DiagramEvidence) -> list[Check]:
    result, table = evidence.by_fem, evidence.by_fem.table
    stable = np.flatnonzero((table["unstable"] == 0) & (table["special"] == "") & (table["spread"] > 0))
    if not stable.size:
        return [not_applying(STAYS, "The diagram has no stable pattern.")]
    state = int(stable[len(stable) // 2])
    name = result.states.names[0]
    problem = result.problem(state)
    keys = {"time.end": _RELAXATION_TIMES / Settling(problem).rate, "time.snapshots": 1, "time.settle": False}
    ended = run(problem.updated(keys), errors=False)
    evidence.schemes_of_runs.append(ended.scheme)
    peak = float(table[f"{name}_max"][state])
    expected = f"at {result.key} = {table[result.key][state]:.6g}, the peak of {name} stays at {peak:.5g}"
    miss = abs(ended.rho_max - peak) / (peak - table[f"{name}_min"][state])
    reason = "Relative to the pattern's height. The table is from the coarsest level that resolves it."
    return [within(STAYS, expected, {"fem": ended.rho_max}, miss, 0.02, reason)]
