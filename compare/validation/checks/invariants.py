"""What must hold at every step of every run: the fall of W, the mass, and positivity."""

from functools import partial

import numpy as np

from ....fem.smooth.dips import RINGING
from ....model.formulas.printing import printed
from ...result import counted
from ...runs.result import Run
from ...schemes.choice import SCHEMES
from ..evidence import Evidence
from ..system_evidence import SystemEvidence
from .check import NOT_A_DISK, Check, for_each_method, not_applying, within

_ROUND_OFF = 1e-10
_NO_W = "This model has no Lyapunov functional of the form of W."


def _count(runs: list[Run]) -> str:
    return f"{sum(run.steps for run in runs):,} steps of {counted(len(runs), 'run')}"


def W_falls(evidence: Evidence | SystemEvidence) -> list[Check]:
    if not evidence.given.system.energy:
        return [not_applying("W: falls at every step" + ", FEM" * isinstance(evidence, SystemEvidence), _NO_W)]
    runs = evidence.runs_by("fem")
    rise = max(run.W_rise_relative for run in runs)
    reason = "Round-off, relative to the size of W."
    checks = [
        within("W: falls at every step, FEM", f"no rise in {_count(runs)}", {"fem": rise}, rise, _ROUND_OFF, reason)
    ]
    if isinstance(evidence, SystemEvidence):
        return checks
    if "series" in evidence.smooth_methods:
        run = evidence.smooth_runs["series"]
        name = "W: falls at every step, the series"
        expected = f"no rise in {_count([run])}"
        checks.append(within(name, expected, {"series": run.W_rise_relative}, run.W_rise_relative, _ROUND_OFF, reason))
    name = "W: falls while ρ ≥ 0, the paper's scheme"
    if not evidence.disk:
        return [*checks, not_applying(name, NOT_A_DISK)]
    # The projection keeps W falling only while the modes resolve the pressure, as they do the paper's law.
    top = evidence.top.get("spectral")
    resolved = evidence.problem.case.model.pressure == "virial" and top is not None and top.run.rho_min < 0
    runs = [evidence.smooth_runs["spectral"], *([evidence.top["spectral"].run] if resolved else [])]
    rise = max(run.record.W_rise_while_positive / run.W_size for run in runs)
    expected = "no rise from a smooth start" + resolved * ", nor from noise until the density turns negative"
    return [*checks, within(name, expected, {"spectral": rise}, rise, _ROUND_OFF, reason)]


def fall_and_dissipation(run: Run) -> tuple[float, float]:
    """Return the fall of W and the integrated dissipation from the first step on, before which that is unknown.

    The dissipation changes exponentially, and one step may span several e-folds. So its logarithm is interpolated.
    """
    from scipy.interpolate import PchipInterpolator  # This is slow to import, and only `validate` needs it.

    history = run.history
    t, first = np.unique(history.t[1:], return_index=True)
    rates = history.dissipation[1:][first]
    logarithm = PchipInterpolator(t, np.log(np.maximum(np.abs(rates), _ROUND_OFF * np.abs(rates).max())))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    within = np.exp(logarithm(t[:-1, None] + np.diff(t)[:, None] * (nodes + 1) / 2)) @ weights / 2
    integral = (np.sign(rates[:-1] + rates[1:]) * within) @ np.diff(t)
    return float(history.W_excess[1] - history.W_excess[-1]), float(integral)


def fall_matches_dissipation(evidence: Evidence) -> list[Check]:
    title = "W: its fall is the integrated dissipation"
    if not evidence.given.model.has_W:
        return [not_applying(title, _NO_W)]
    return for_each_method(title, evidence.smooth_methods, partial(_dissipation, evidence))


def _dissipation(evidence: Evidence, name: str, method: str) -> Check:
    runs = [evidence.smooth_runs[method]]
    reason = "While smooth, with one factor of the force projected. Euler's step is of first order."
    if method == "series":
        reason = "While smooth. The integral has only the adaptive steps as its points."
    if method == "fem":
        runs += [evidence.top[method].run] if evidence.top and evidence.top[method].fate == "aggregate" else []
        reason = "Smooth, and through the vacuum. The integral has only the adaptive steps as its points."
    falls, integrals = np.array([fall_and_dissipation(run) for run in runs]).T
    expected = "W falls by " + " and ".join(f"{fall:.6g}" for fall in falls)
    found = " and ".join(f"{integral:.6g}" for integral in integrals)
    deviation = float(np.abs(integrals / falls - 1).max())
    return within(name, expected, {method: found}, deviation, 0.03 if method == "spectral" else 0.01, reason)


def mass(evidence: Evidence) -> list[Check]:
    drifts: dict[str, float] = {
        method: max(run.mass_drift for run in evidence.runs_by(method)) for method in evidence.smooth_methods
    }
    expected = f"no drift in {_count(evidence.runs)}"
    reason = "All schemes conserve mass, apart from the integral of any growth, so only round-off is allowed."
    return [within("mass: conserved", expected, dict(drifts), max(drifts.values()), _ROUND_OFF, reason)]


def positivity(evidence: Evidence | SystemEvidence) -> list[Check]:
    name, runs = "positivity: FEM", evidence.runs_by("fem")
    kept = [each.name for each in evidence.given.system.equations if each.stays_positive]
    if not kept:
        return [not_applying(name, "The terms allow every field to turn negative.")]
    expected = f"{', '.join(map(printed, kept))} ≥ 0 in {_count(runs)}"
    lowest = min(_lowest(run, field) for run in runs for field in kept)
    dips = next(filter(None, (SCHEMES[run.scheme].dips(run.solver) for run in runs)), None)
    if dips is None or lowest < 0:
        return [within(name, expected, {"fem": lowest}, max(0.0, -lowest), 0.0, "No negative value is allowed.")]
    reason = (
        "What is shown is cut off at 0, so this is the dip of the polynomial before the cut, over its field's peak so "
        f"far. It may be as deep as a cell's own error. Round a step in the start or at a wall it may be {RINGING:.0%}."
    )
    return [within(name, expected, {"fem": dips.lowest}, dips.deepest, dips.allowed, reason)]


def _lowest(run: Run, field: str) -> float:
    """Return a field's lowest value.

    For the first field it covers every step, even those thinned out of the history.
    """
    in_the_history = float(np.nanmin(run.history.values[field]["min"], initial=run.values[field]["min"].value))
    return min(in_the_history, run.lowest_density) if field == next(iter(run.values)) else in_the_history
