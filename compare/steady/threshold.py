"""The threshold: where the homogeneous state loses stability."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base import InputError
from ...base.threads import one_blas_thread
from ...base.types import Array, Progress, silent
from ...fem.eigen import modes_near, neumann_modes
from ...fem.space import Space
from ...meshes import Mesh
from ...model import Case, Model
from ..estimates import from_refinement, refined, require_tolerance, unmet
from ..problem import Problem, as_problem
from ..result import Estimate, Result
from .discretisations import element_levels

# The first level has this many nodes in 1/k, for the most unstable wave k.
_NODES_IN_A_WAVE = 0.8


@dataclass(frozen=True)
class Threshold(Result):
    """The threshold of the paper's model in f0.

    Attributes:
        threshold: An estimate of it.
        eigenvalue: An estimate of k² for the mode that grows first.
        volume: That of the domain.

    Example:
        >>> compare.threshold().threshold
    """

    threshold: Estimate
    eigenvalue: Estimate
    """The Laplacian's eigenvalue for the mode that grows first. Without growth it is μ1, the first nonzero one."""
    volume: float
    tolerance_met: bool
    notes: tuple[str, ...]

    def __str__(self) -> str:
        first_mode = f"The first mode to grow has k² = {self.eigenvalue}."
        return f"The homogeneous state is unstable above f0 = {self.threshold}.\n{first_mode}"


def threshold(case: Case | Problem | None = None, tolerance: float = 1e-5, *, progress: Progress = silent) -> Threshold:
    """Find the threshold by finite elements, refined to the relative error `tolerance` if that can be afforded."""
    require_tolerance(tolerance)
    problem = as_problem(case)
    _ = problem.whole_model
    model = problem.model
    model.require_homogeneous_state()
    weakest = weakest_wave(model, problem.extent)

    def levels() -> Iterator[float]:
        for count, (mesh, degree) in enumerate(levels_for_a_wave(problem, weakest)):
            progress(f"eigenproblem, level {count + 1}", 1 - 0.6**count)
            eigenvalue = critical_mode(Space(mesh, degree, 2 * degree), model, weakest)[0]
            if not 0 < (found := model.threshold(eigenvalue)) < math.inf:
                raise InputError(_ALWAYS_STABLE if found > 0 else _NEVER_STABLE)
            yield eigenvalue

    def estimate_from(eigenvalues: list[float]) -> Estimate:
        return from_refinement([*map(model.threshold, eigenvalues)])

    with one_blas_thread():
        eigenvalues = refined(levels(), lambda found: (own := estimate_from(found)).error <= tolerance * own.value)
    estimate = estimate_from(eigenvalues)
    reached = estimate.error / estimate.value
    notes = () if reached <= tolerance else (unmet(tolerance, "the threshold", reached),)
    return Threshold(estimate, from_refinement(eigenvalues), problem.volume, reached <= tolerance, notes)


_ALWAYS_STABLE = "the homogeneous state is stable at every f0, as it is for a repellent, so there is no threshold"
_NEVER_STABLE = "under this model.growth the homogeneous state is unstable at every f0, so there is no threshold"


def weakest_wave(model: Model, extent: float) -> float:
    """Return the k² with the lowest threshold in an endless domain, or 0 if it is the longest wave or none exists."""
    if not model.kinetics.growth and model.threshold(1.0):  # The call refuses χ0 = 0 before any work.
        return 0.0
    low, high = 1 / extent**2, 1e10 / extent**2
    for _ in range(4):
        tried = np.geomspace(low, high, 13)
        best = int(np.argmin([model.threshold(eigenvalue) for eigenvalue in tried.tolist()]))
        low = tried[max(best - 1, 0)]
        high = tried[min(best + 1, len(tried) - 1)]
    return math.sqrt(low * high) if low > 1.001 / extent**2 else 0.0


def critical_mode(space: Space, model: Model, weakest: float) -> tuple[float, Array]:
    """The eigenvalue and mode with the lowest threshold."""
    eigenvalues, modes = modes_near(space, weakest) if weakest else neumann_modes(space)
    best = int(np.argmin([model.threshold(eigenvalue) for eigenvalue in eigenvalues.tolist()])) if weakest else 0
    return float(eigenvalues[best]), modes[best]


def levels_for_a_wave(problem: Problem, weakest: float) -> Iterator[tuple[Mesh, int]]:
    degree = problem.case.fem.degree or (4 if problem.dimension < 3 and not problem.given_mesh else 3)
    size = degree / (_NODES_IN_A_WAVE * math.sqrt(weakest)) if weakest else math.inf
    is_coarse = size < problem.coarsest_size and not problem.case.fem.size
    return element_levels(problem.updated({"fem.size": size}) if is_coarse else problem)
