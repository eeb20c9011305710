"""The minimum of W over the modes."""

from dataclasses import dataclass, field

import numpy as np

from .. import spectral
from ..base import InputError
from ..base.threads import one_blas_thread
from ..base.types import Array
from ..model import Case
from ..spectral.minimise import Landscape, constrained, descent
from .problem import Problem, as_problem
from .result import Result


@dataclass(frozen=True, eq=False)
class Minimum(Result):
    method: str
    W_excess: float
    A: float
    rho_min: float
    rho_max: float
    Q: dict[str, float]
    coefficients: Array = field(repr=False)
    """Of ρ, in rows of M for 1, cos θ, sin θ, cos 2θ, …"""


def minimize(
    case: Case | Problem | None = None, method: str = "descent", *, start: str | None = None, gamma: float | None = None
) -> Minimum:
    """Minimise W under ρ ≥ 0 by the paper's "descent", or by the "constrained" minimiser.

    `start` is "initial" for the case's initial density, or "aggregate" for the first mode, large. By default a given
    initial density is the start; without one both are tried, and the lower minimum is returned.
    """
    problem = as_problem(case)
    if method not in ("descent", "constrained"):
        raise InputError(f"unknown method '{method}'; a minimum is found by descent or constrained")
    if start not in (None, "initial", "aggregate"):
        raise InputError(f"unknown start '{start}'; it is initial or aggregate")
    starts = [start] if start else ["initial", "aggregate"] if problem.case.initial.rho is None else ["initial"]
    with one_blas_thread():
        solver = spectral.Solver(problem.case.model, problem.require_disk(method), problem.start, problem.case.spectral)
        system, basis = solver.system, solver.basis
        landscape = Landscape(system)
        first_mode = np.eye(basis.size)[basis.zeros.argmin()]
        aggregate = 0.95 * system.model.rho0 * first_mode / basis.highest(-first_mode)
        found = []
        for name in starts:
            R = (aggregate if name == "aggregate" else solver.coefficients) / landscape.z
            found.append(descent(landscape, R, gamma) if method == "descent" else constrained(landscape, R))
        R = min(found, key=landscape.W_excess)
    Q = landscape.z * R
    lowest, highest = system.extremes(Q)
    return Minimum(method, landscape.W_excess(R), highest - lowest, lowest, highest, basis.amplitudes(Q), Q)
