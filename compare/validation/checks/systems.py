"""The checks of any system: its waves against theory, its two runs against each other, and its balances."""

import math

import numpy as np

from ....fem.eigen import neumann_modes
from ....fem.space import Space
from ....model.modes.eigenmodes import eigenmodes
from ...runs.result import Run
from ..system_evidence import SystemEvidence
from .check import METHOD_NAMES, NO_THEORY, Check, not_applying, within

_ROUND_OFF = 1e-10


def eigenvalue_against_theory(evidence: SystemEvidence) -> list[Check]:
    name, problem = "waves: the first eigenvalue against theory", evidence.given
    if problem.given_mesh:
        return [not_applying(name, NO_THEORY)]
    listed = eigenmodes(problem.case.domain, 0.0).eigenvalues
    theory = float(listed[listed > 0].min())
    found = float(neumann_modes(Space(problem.region.coarsest_mesh, 4))[0][0])
    reason = "Elements of degree 4 on the coarsest mesh of the shape."
    return [within(name, f"k² = {theory:.9g}", {"fem": found}, abs(found / theory - 1), 1e-5, reason)]


def waves_against_theory(evidence: SystemEvidence) -> list[Check]:
    title = "waves: a run against the dispersion relation"
    if evidence.lack_of_waves:
        return [not_applying(title, evidence.lack_of_waves)]
    wave = evidence.wave
    sizes = evidence.waves.sizes
    checks = []
    rate = f"{wave.rate.real:.6g}" + (f" ± {abs(wave.rate.imag):.6g} i" if wave.rate.imag else "")
    size = math.exp(wave.rate.real * wave.duration)
    expected = f"{wave.mode.name} has the rate {rate}, and amplitudes {_listed(wave.expected())}"
    for method in evidence.methods:
        found = evidence.measure(method)
        checks.append(
            within(
                f"{title}, {METHOD_NAMES[method]}",
                f"{expected} at t = {wave.duration:.4g}",
                {method: _listed(found)},
                np.abs((found - wave.expected()) / sizes).max() / size,
                1e-2 if method == "fem" else 1e-3,
                "Ten times what default settings err by over one e-fold.",
            )
        )
    return checks


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.6g}" for value in values)


def two_runs(evidence: SystemEvidence) -> list[Check]:
    both, name = evidence.both, "modes: the two methods on the case's own run"
    if both.other is None or both.agree is None:
        return [not_applying(name, both.verdict)]
    own = [each for each in both.differences if each.name not in evidence.reactions.values()]
    worst = max(own, key=lambda each: each.gap / each.allowed)
    other = "series" if both.other.method == "spectral" else "other"
    return [
        within(
            name,
            f"the same extremes, totals and whole fields at t = {both.t:.6g}",
            {"fem": f"the peak is {both.rho_max:.7g}", other: f"the peak is {both.other.rho_max:.7g}"},
            worst.gap / worst.allowed,
            1.0,
            f"The largest gap, that in {worst.name}, over the sum of the two error bars.",
        )
    ]


def _runs(evidence: SystemEvidence) -> dict[str, Run]:
    both = evidence.both
    return {"fem": both} | (
        {"series" if both.other.method == "spectral" else "other": both.other} if both.other else {}
    )


def balances(evidence: SystemEvidence) -> list[Check]:
    runs = _runs(evidence)
    drifts = {method: float(np.nanmax([*run.balance.values()])) for method, run in runs.items()}
    expected = "each total changes by its reaction and its walls, as the scheme integrates them"
    checks = [within("mass: balanced", expected, dict(drifts), max(drifts.values()), _ROUND_OFF, "Only round-off.")]
    if not evidence.reactions:
        return checks
    misses = {method: max(_miss(evidence, run, name) for name in evidence.reactions) for method, run in runs.items()}
    expected = f"the change of {' and '.join(evidence.reactions)} is the integral of the reaction's formula"
    reason = "That integral has only the adaptive steps as its points."
    return [*checks, within("mass: against the reactions", expected, dict(misses), max(misses.values()), 0.01, reason)]


def _miss(evidence: SystemEvidence, run: Run, name: str) -> float:
    totals = run.history.values[name]["total"]
    tau = evidence.given.system.taus[list(run.values).index(name)]
    made, turnover = evidence.integrated_reaction(run.history, name)
    # Where gains and losses nearly cancel, a miss counts against a small share of the total.
    return abs(totals[-1] - totals[0] - made / tau) / max(turnover / tau, 0.1 * np.nanmax(np.abs(totals)), 1e-300)


def against_the_exact_solution(evidence: SystemEvidence) -> list[Check]:
    """Check the run against the exact solution. There is no such check unless the case states a solution."""
    both, name = evidence.both, "exact: the case's own run against its stated solution"
    if not both.distance_from_exact:
        return []
    allowed = {each.name.removeprefix("all of "): each.allowed for each in both.differences if each.first is None}
    if not allowed or not np.isfinite([*allowed.values()]).all():
        return [not_applying(name, "The run has no error bars to hold its distance to.")]
    solution = both.solver.solution()
    sizes = dict(zip(both.values, np.sqrt(np.average(solution.values**2, 1, solution.weights)), strict=True))
    shares = {field: own["L2"] * sizes[field] / allowed[field] for field, own in both.distance_from_exact.items()}
    worst = max(shares, key=lambda field: shares[field])
    found: dict[str, float | str] = {"fem": f"{worst} is {both.distance_from_exact[worst]['L2']:.2g} from it"}
    reason = "The largest distance in L², over the error bars of that whole field."
    return [within(name, f"the stated formulas at t = {both.t:.6g}", found, shares[worst], 1.0, reason)]
