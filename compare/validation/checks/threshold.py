"""The threshold, and the rates on either side of it."""

import math
from functools import partial

from ..evidence import Evidence
from .check import NO_THEORY, Check, for_each_method, not_applying, within

_DISTANCE = 0.1


def threshold_against_theory(evidence: Evidence) -> list[Check]:
    name = "threshold: eigenproblem against theory"
    if evidence.threshold is None:
        return [not_applying(name, evidence.lack_of_a_threshold or "")]
    if not evidence.has_theory:
        return [not_applying(name, NO_THEORY)]
    theory = evidence.given.model.threshold(evidence.eigenvalue("theory"))
    found = evidence.threshold.threshold
    reason = "The eigenproblem's own error bar, and twice the share of the disk that a mesh with straight sides misses."
    tolerance = found.error / theory + 2 * evidence.missing_area + 1e-9
    deviation = abs(found.value / theory - 1)
    return [within(name, f"f0 = {theory:.9g}", {"fem": found.value}, deviation, tolerance, reason)]


def rates_in_runs(evidence: Evidence) -> list[Check]:
    return for_each_method("threshold: decay and growth rates", evidence.smooth_methods, partial(_rates, evidence))


def _rates(evidence: Evidence, name: str, method: str) -> Check:
    model = evidence.problem.model
    eigenvalue = evidence.eigenvalue(method)
    if not (model.kinetics.are_uniform and model.kinetics.rest):
        return not_applying(name, "The model has no homogeneous steady state for a mode to grow on.")
    if evidence.threshold and math.isfinite(model.threshold(eigenvalue)):
        f0s = [model.threshold(eigenvalue) * (1 + side * _DISTANCE) for side in (-1, 1)]
        where = f"{_DISTANCE:.0%} below and above the threshold"
    else:
        f0s = [model.f0]
        where = "at the case's f0"
    roots = [model.replace(f0=f0).dispersion.root(eigenvalue) for f0 in f0s]
    if any(root.imag for root in roots):
        return not_applying(name, "The mode oscillates, so it has no steady rate. The check of the modes covers it.")
    found = [evidence.measured_rate(method, f0) for f0 in f0s]
    return within(
        name,
        f"η = {' and '.join(f'{root.real:.6g}' for root in roots)}, {where}",
        {method: " and ".join(f"{rate:.6g}" for rate in found)},
        max(abs(rate / root.real - 1) for rate, root in zip(found, roots, strict=True)),
        2e-3,
        "Time stepping errs by about 1e-4 over one e-fold. A threshold that is off by 2e-4 would exceed this.",
    )
