"""The hysteresis loops, and the runs against the steady branches."""

from functools import partial

import numpy as np

from ...protocols.hysteresis import Outcome, bracket
from ...schemes.euler import lack_of_modes
from ...steady.landmarks import Trace, state_at
from ..evidence import Evidence
from .check import Check, for_each_method, not_applying, within

_TRUNCATION_FAILS = "The truncated system has no steady aggregate here. See the findings."
_TOO_FEW_MODES = "Modes beyond P and M grow even near the threshold, and the truncation has aggregates of its own."


def _listed(outcomes: list[Outcome]) -> str:
    return "; ".join(f"{outcome.f0:.6g}: {outcome.fate}" for outcome in outcomes)


def _is_tangled(traced: Trace) -> bool:
    """Whether the branch turns more than once, as a truncation's may where its density is negative."""
    steps = np.diff([station.point.s for station in traced.stations])
    return int(np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > 1e-9])))) > 1 or not traced.complete


def up_from_noise(evidence: Evidence) -> list[Check]:
    return for_each_method("hysteresis: up from noise", evidence.methods, partial(_ascent, evidence))


def _ascent(evidence: Evidence, name: str, method: str) -> Check:
    first = evidence.problem.model.threshold(evidence.eigenvalue(method))
    runs = [outcome for outcome in evidence.outcomes[method] if outcome.direction == "up"]
    # Where there is no steady aggregate to reach, growing until the run must stop is the right outcome.
    traced = evidence.trace_of(method)
    may_fail = method == "spectral" or traced is None or "aggregate" not in traced.landmarks

    def as_expected(outcome: Outcome) -> bool:
        if outcome.f0 < first:
            return outcome.fate == "homogeneous"
        grew = outcome.run.history.spread[-1] > 3 * outcome.run.history.spread[0]
        return outcome.fate == "aggregate" or (may_fail and bool(grew))

    expected = f"noise fades below f0 = {first:.6g} and aggregates above"
    reason = "Each run is followed until its fate is certain, so there is no tolerance."
    return Check(name, all(map(as_expected, runs)), expected, {method: _listed(runs)}, reason=reason)


def down_from_the_aggregate(evidence: Evidence) -> list[Check]:
    return for_each_method("hysteresis: dissolution", evidence.methods, partial(_dissolution, evidence))


def _dissolution(evidence: Evidence, name: str, method: str) -> Check:
    traced = evidence.trace_of(method)
    runs = [outcome for outcome in evidence.outcomes[method] if outcome.direction == "down"]
    if traced is None or "aggregate" not in traced.landmarks:
        return not_applying(
            name,
            _TRUNCATION_FAILS if method == "spectral" else "The branch reaches no steady aggregate. See the findings.",
        )
    if method == "spectral" and (not runs or any(outcome.fate == "failed" for outcome in runs)):
        return not_applying(name, _TRUNCATION_FAILS)
    if method == "spectral" and _is_tangled(traced):
        return not_applying(name, "The truncated system has several aggregates at one f0, and so no single fold.")
    if method == "spectral" and lack_of_modes(evidence.problem):
        return not_applying(name, _TOO_FEW_MODES)
    window = evidence.window(method)
    limit = traced.stations[0].f0 * (1 - window)
    states = [state_at(traced, outcome.f0, rising=True) for outcome in runs if outcome.f0 > limit]
    if not all(state and state.is_stable() for state in states):
        return not_applying(name, "This branch is unstable above its fold, so runs leave it for another aggregate.")
    found = bracket(runs)
    passed = bool(runs) and all(
        outcome.fate == ("aggregate" if outcome.f0 > limit else "homogeneous") for outcome in runs
    )
    return Check(
        name,
        passed,
        f"it dissolves at the fold, f0 = {limit:.6g}" if window else f"no hysteresis: it dissolves at f0 = {limit:.6g}",
        {method: f"between {found[0]:.6g} and {found[1]:.6g}" if found and passed else _listed(runs) or "no aggregate"},
        reason="Runs on either side must part ways. Rest means ten times slower than a passage would be.",
    )


def runs_against_branches(evidence: Evidence) -> list[Check]:
    return for_each_method("branch: settled runs lie on it", evidence.methods, partial(_settled_runs, evidence))


def _settled_runs(evidence: Evidence, name: str, method: str) -> Check:
    traced = evidence.trace_of(method)
    outcomes = evidence.outcomes[method]
    pairs = []
    settled = [run for run in outcomes if run.fate == "aggregate" and (evidence.disk or run.direction == "down")]
    if traced and not (method == "spectral" and (_is_tangled(traced) or lack_of_modes(evidence.problem))):
        # Next to the fold the amplitude goes as a square root, and the dissolution check is the sharper one.
        clear = traced.stations[0].f0 * (1 - evidence.window(method) / 2)
        pairs = _on_stable_branch(traced, [run for run in settled if run.f0 > clear])
    if not pairs:
        return not_applying(name, "No run settles where this branch is stable and single.")
    steady, stepped = np.array(pairs).T
    return within(
        name,
        "rms(ρ − ρ0) = " + ", ".join(f"{value:.5g}" for value in steady),
        {method: ", ".join(f"{value:.5g}" for value in stepped)},
        float(np.abs(stepped / steady - 1).max()),
        0.01,
        "Runs stop a little short of rest, and on a mesh the aggregate may sit at another angle.",
    )


def _on_stable_branch(traced: Trace, outcomes: list[Outcome]) -> list[tuple[float, float]]:
    states = [(state_at(traced, outcome.f0, rising=True), outcome.run) for outcome in outcomes]
    return [(state.measures.spread, run.history.spread[-1]) for state, run in states if state and state.is_stable()]
