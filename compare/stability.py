"""The threshold: where the homogeneous state loses stability."""

from dataclasses import dataclass

from ..base.threads import one_blas_thread
from ..base.types import Progress, silent
from ..fem.eigen import neumann_modes
from ..fem.space import Space
from ..model import Case
from .estimates import from_refinement, require_tolerance
from .levels import element_levels
from .problem import Problem, as_problem
from .result import Estimate, Result


@dataclass(frozen=True)
class Threshold(Result):
    threshold: Estimate
    eigenvalue: Estimate
    """μ1, the first non-zero eigenvalue of the Laplacian with no-flux walls."""
    volume: float
    tolerance_met: bool
    notes: tuple[str, ...]


def threshold(case: Case | Problem | None = None, tolerance: float = 1e-5, *, progress: Progress = silent) -> Threshold:
    """By finite elements, refined until the relative error is under `tolerance`, if that can be afforded."""
    require_tolerance(tolerance)
    problem = as_problem(case)
    model = problem.model
    model.threshold(1.0)  # refuses χ0 = 0 before any work
    eigenvalues: list[float] = []
    with one_blas_thread():
        for mesh, degree in element_levels(problem):
            progress(f"eigenproblem, level {len(eigenvalues) + 1}", 1 - 0.6 ** len(eigenvalues))
            eigenvalues.append(float(neumann_modes(Space(mesh, degree, 2 * degree))[0][0]))
            estimate = from_refinement([model.threshold(value) for value in eigenvalues])
            if len(eigenvalues) >= 3 and estimate.error <= tolerance * estimate.value:
                break
    estimate = from_refinement([model.threshold(value) for value in eigenvalues])
    reached = estimate.error / estimate.value
    notes = () if reached <= tolerance else (unmet(tolerance, "the threshold", reached),)
    return Threshold(estimate, from_refinement(eigenvalues), problem.volume, reached <= tolerance, notes)


def unmet(tolerance: float, what: str, reached: float) -> str:
    return f"the tolerance of {tolerance:g} was not met for {what}: the finest level gives {reached:.1e}"
