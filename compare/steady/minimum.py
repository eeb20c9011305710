"""The minimum of W over the modes."""

from dataclasses import dataclass, field

import numpy as np

from ... import spectral
from ...base import InputError
from ...base.threads import one_blas_thread
from ...base.types import Array
from ...model import Case, Model
from ...spectral.paper.minimise import ModeEnergy, constrained, default_gamma, descent
from ...spectral.paper.truncation import OfABox, OfADisk, Truncation
from ..problem import Problem, as_problem
from ..result import Result

# The starting aggregate dips below the mean density by this share of it.
_ALMOST = 0.95
# Under this share of the mean density, an amplitude means that there is no aggregate.
_DISSOLVED = 1e-3
# The secant method's first step is this share of f0.
_FIRST_STEP = 0.002
# The secant method lowers f0 by at most this share in a step.
_LONGEST_STEP = 0.2
# The secant method stops at a step under this share of f0.
_PRECISION = 1e-6
_MOST_SECANTS = 30


@dataclass(frozen=True, eq=False)
class Minimum(Result):
    """A minimum of W over the paper's modes.

    Attributes:
        W_excess: W there, less that of the homogeneous state.
        rho_min: The least density. `rho_max` is the greatest, and `A` their difference.
        Q: The amplitudes of the modes, by names such as "1,1".

    Example:
        >>> compare.minimize(case, "constrained").Q["1,1"]
    """

    method: str
    W_excess: float
    A: float
    rho_min: float
    rho_max: float
    Q: dict[str, float]
    gamma: float | None
    """The descent's learning rate."""
    coefficients: Array = field(repr=False)
    """The coefficients of ρ, in rows of M for 1, cos θ, sin θ, cos 2θ, … on a disk, and ordered as `Q` on a box."""


def minimize(
    case: Case | Problem | None = None, method: str = "descent", *, start: str | None = None, gamma: float | None = None
) -> Minimum:
    """Minimise W over the paper's modes, under ρ ≥ 0.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        method: The paper's "descent", or the "constrained" minimiser.
        start: "initial" for the case's initial density, or "aggregate" for a large first mode. By default a given
            initial density is the start. Without one both are tried, and the lower minimum is returned.
        gamma: The learning rate of the descent.

    Example:
        >>> compare.minimize(case, "constrained").W_excess
    """
    problem = as_problem(case)
    if method not in ("descent", "constrained"):
        raise InputError(f"unknown method '{method}'; a minimum is found by descent or constrained")
    if start not in (None, "initial", "aggregate"):
        raise InputError(f"unknown start '{start}'; it is initial or aggregate")
    if gamma is not None and not 0 < gamma < np.inf:
        raise InputError(f"gamma must be positive and finite, not {gamma:g}")
    has_its_own = problem.case.names[0] in problem.case.starts
    starts = [start or "initial"] if start or has_its_own else ["initial", "aggregate"]
    with one_blas_thread():
        model, modes, initial = _on_the_modes(problem, method)
        landscape = ModeEnergy(model, modes)
        rate = gamma or default_gamma(landscape)
        found = []
        for name in starts:
            R = (_aggregate(modes, model.rho0) if name == "aggregate" else initial) / landscape.z
            found.append(descent(landscape, R, rate) if method == "descent" else constrained(landscape, R))
        R = min(found, key=landscape.W_excess)
    Q = landscape.z * R
    lowest, highest = model.rho0 - modes.highest(-Q), model.rho0 + modes.highest(Q)
    return Minimum(
        method,
        landscape.W_excess(R),
        highest - lowest,
        lowest,
        highest,
        modes.amplitudes(Q),
        rate if method == "descent" else None,
        Q,
    )


def _on_the_modes(problem: Problem, method: str) -> tuple[Model, Truncation, Array]:
    """Return the model, its truncation to the modes, and the coefficients of the initial density."""
    domain, settings = problem.case.domain, problem.case.spectral
    if domain.sides and not problem.given_mesh:
        if domain.periodic:
            raise InputError(f"the {method} method needs closed walls, and domain.periodic is set")
        box = OfABox(domain.sides, (settings.P, settings.M, settings.M)[: len(domain.sides)])
        return problem.model, box, box.from_values(problem.start.first(box.points + domain.corner))
    solver = spectral.Solver(problem.model, problem.require_disk(method), problem.start, settings)
    return solver.system.model, OfADisk(solver.system), solver.coefficients


def _aggregate(modes: Truncation, rho0: float) -> Array:
    """Return the first mode, almost as large as ρ ≥ 0 allows. On a square, two modes make an aggregate in a corner."""
    is_first = np.isclose(modes.eigenvalues, modes.eigenvalues.min(), rtol=1e-9, atol=0)
    first = -1.0 * is_first if isinstance(modes, OfABox) else np.eye(len(is_first))[is_first.argmax()]
    return _ALMOST * rho0 * first / modes.highest(-first)


def crossing(problem: Problem, start_f0: float) -> float | None:
    """The f0 below `start_f0` at which the constrained minimiser's aggregate has the W of the homogeneous state.

    The minimum of W is concave in f0, so the secant method comes at its zero from above and never loses the branch.
    """
    model, modes, _ = _on_the_modes(problem, "constrained")
    Q = _aggregate(modes, model.rho0)
    known: list[tuple[float, float]] = []
    f0 = start_f0
    with one_blas_thread():
        for _ in range(_MOST_SECANTS):
            landscape = ModeEnergy(model.replace(f0=f0), modes)
            R = constrained(landscape, Q / landscape.z)
            Q = landscape.z * R
            if np.abs(Q).max() < _DISSOLVED * model.rho0:
                return None
            known.append((f0, landscape.W_excess(R) / f0))
            if len(known) == 1:
                f0 *= 1 - _FIRST_STEP
                continue
            (earlier_f0, earlier_W), (_, W) = known[-2:]
            step = -W * (f0 - earlier_f0) / (W - earlier_W)
            if abs(step) < _PRECISION * f0:
                return f0 + step
            f0 += max(step, -_LONGEST_STEP * f0)
    return None
