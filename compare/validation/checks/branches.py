"""Steady branches: FEM against the pointwise method, the mesh of the runs, and the minimiser's crossing."""

import math

from ...result import Estimate
from ...steady.branches import Branch
from ...steady.minimum import crossing
from ..evidence import Evidence
from .check import NO_MODES, Check, not_applying, within


def _estimates(branch: Branch) -> dict[str, Estimate | None]:
    return {
        "vacuum onset": branch.vacuum_onset,
        "fold": branch.fold,
        "coexistence": branch.coexistence,
        "peak density": branch.aggregate.rho_max if branch.aggregate else None,
    }


def fem_against_pointwise(evidence: Evidence) -> list[Check]:
    if not evidence.has_modes:
        return [not_applying("branch: FEM against pointwise", NO_MODES)]
    fem, pointwise = (_estimates(evidence.branches[method]) for method in ("fem", "pointwise"))
    checks = []
    for landmark, first in fem.items():
        name = f"branch: {landmark}, FEM against pointwise"
        second = pointwise[landmark]
        found: dict[str, float | str] = {"fem": str(first or "none"), "pointwise": str(second or "none")}
        if first and second:
            # The peak moves with the distance from the fold, which magnifies a shift in f0.
            shape = evidence.missing_area * (10 if landmark == "peak density" else 2)
            tolerance = (first.error + second.error) / second.value + shape
            reason = (
                "The sum of their error bars, and an allowance for the area that a mesh with straight sides misses."
            )
            checks.append(within(name, "the same value", found, abs(first.value / second.value - 1), tolerance, reason))
        elif first and not evidence.branches["pointwise"].trace.complete:
            unresolved = not_applying(name, "The pointwise method cannot resolve so thin an edge. See the findings.")
            checks += [unresolved, *([_peak_against_a_run(evidence, first)] if landmark == "peak density" else [])]
        elif first or second:
            checks.append(Check(name, False, "the same value", found, reason="Only one method finds it."))
        else:
            checks.append(not_applying(name, "Neither method finds one on this branch."))
    return checks


def _peak_against_a_run(evidence: Evidence, peak: Estimate) -> Check:
    settled = evidence.top["fem"].run
    return within(
        "branch: peak density, FEM against a settled run",
        str(peak),
        {"fem": settled.rho_max},
        abs(settled.rho_max / peak.value - 1),
        0.02,
        "The run's mesh is fixed and coarse, and the run stops a little short of rest.",
    )


def mesh_of_the_runs(evidence: Evidence) -> list[Check]:
    traced = evidence.run_trace
    converged = evidence.branches["fem"]
    pairs = {"threshold": (traced.stations[0].f0, converged.threshold.value)}
    if converged.fold and "fold" in traced.landmarks:
        pairs["fold"] = traced.landmarks["fold"].f0, converged.fold.value
    return [
        within(
            "branch: the runs' mesh against refined ones",
            ", ".join(f"{name} {refined:.7g}" for name, (_, refined) in pairs.items()),
            {"fem": ", ".join(f"{name} {own:.7g}" for name, (own, _) in pairs.items())},
            max(abs(own / refined - 1) for own, refined in pairs.values()),
            0.02,
            "Runs are judged by the branch of their own mesh. Beyond 2% it is too coarse to stand for the equations.",
        )
    ]


def minimiser_crossing(evidence: Evidence) -> list[Check]:
    name = "hysteresis: crossing of the constrained minimiser's branches"
    if not evidence.has_modes:
        return [not_applying(name, NO_MODES)]
    converged = evidence.branches["pointwise"]
    if converged.aggregate is None or not math.isfinite(evidence.problem.model.law.vacuum_pressure):
        return [not_applying(name, "Under this pressure law W has no minimum against the constraint ρ ≥ 0.")]
    first = converged.threshold.value
    found = crossing(evidence.problem, evidence.top_f0)
    if found is None and converged.coexistence is None:
        return [not_applying(name, "The transition is continuous: the two branches meet and do not cross.")]
    low = converged.coexistence.value if converged.coexistence else first
    expected = f"between coexistence, {low:.6g}, and the threshold, {first:.6g}"
    if found is None:
        return [Check(name, False, expected, {"spectral": "no crossing"})]
    reason = "A minimum over fewer modes cannot lie below the true one. The slack is the minimiser's accuracy."
    return [within(name, expected, {"spectral": found}, max(low - found, found - first, 0) / first, 1e-4, reason)]
