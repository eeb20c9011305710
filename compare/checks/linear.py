"""The threshold, and the rates on either side of it."""

from .check import METHOD_NAMES, NOT_A_DISK, Check, not_applying, within
from .evidence import Evidence

_DISTANCE = 0.1


def threshold_against_theory(evidence: Evidence) -> list[Check]:
    name = "threshold: eigenproblem against theory"
    if not evidence.disk:
        return [not_applying(name, "Theory gives the first eigenvalue only on a disk.")]
    theory = evidence.given.model.threshold(evidence.eigenvalue("spectral"))
    found = evidence.threshold.threshold
    reason = "The eigenproblem's own error bar, and twice the share of the disk that a mesh with straight sides misses."
    tolerance = found.error / theory + 2 * evidence.missing_area + 1e-9
    deviation = abs(found.value / theory - 1)
    return [within(name, f"f0 = {theory:.9g}", {"fem": found.value}, deviation, tolerance, reason)]


def rates_in_runs(evidence: Evidence) -> list[Check]:
    checks = []
    for method in ("fem", "spectral"):
        name = f"threshold: decay and growth rates, {METHOD_NAMES[method]}"
        if method not in evidence.methods:
            checks.append(not_applying(name, NOT_A_DISK))
            continue
        model, eigenvalue = evidence.problem.model, evidence.eigenvalue(method)
        f0s = [model.threshold(eigenvalue) * (1 + side * _DISTANCE) for side in (-1, 1)]
        theory = [model.replace(f0=f0).growth_rate(eigenvalue) for f0 in f0s]
        found = [evidence.measured_rate(method, f0) for f0 in f0s]
        checks.append(
            within(
                name,
                f"η = {theory[0]:.6g} and {theory[1]:.6g}, {_DISTANCE:.0%} below and above the threshold",
                {method: f"{found[0]:.6g} and {found[1]:.6g}"},
                max(abs(rate / expected - 1) for rate, expected in zip(found, theory, strict=True)),
                2e-3,
                "Time stepping errs by about 1e-4 over one e-fold. A threshold that is off by 2e-4 would exceed this.",
            )
        )
    return checks
