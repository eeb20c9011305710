"""`threshold` and `branch`: in f0 for the paper's model, or in any key of any case."""

from typing import overload

from ...base import InputError
from ...base.types import Progress, silent
from ...model import Case
from ..estimates import require_tolerance
from ..problem import Problem, as_problem
from ..steady import branches as in_f0
from ..steady import threshold as threshold_in_f0
from ..steady.discretisations import METHODS
from .diagram import diagram
from .onset import Onset, onset
from .parameter import Parameter, Vary
from .result import Bifurcations
from .stability_map import StabilityMap, stability_map

Given = Case | Problem | None


@overload
def threshold(case: Given = None, tolerance: float = ..., *, progress: Progress = ...) -> threshold_in_f0.Threshold: ...
@overload
def threshold(case: Given = None, tolerance: float = ..., *, vary: Vary, progress: Progress = ...) -> Onset: ...
@overload
def threshold(
    case: Given = None, tolerance: float = ..., *, vary: Vary, across: Vary, progress: Progress = ...
) -> StabilityMap: ...
def threshold(
    case: Given = None,
    tolerance: float = 1e-5,
    *,
    vary: Vary | None = None,
    across: Vary | None = None,
    progress: Progress = silent,
) -> threshold_in_f0.Threshold | Onset | StabilityMap:
    """Find where the homogeneous state loses its stability.

    Args:
        case: The default is the paper's.
        tolerance: The relative error to which the threshold is refined.
        vary: One key with the ends of its range, which gives an `Onset`. Without it the threshold is that in f0.
        across: A second key with a list of values, which gives a `StabilityMap`.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> compare.threshold(case, vary={"model.chi0": (1, 8)}).threshold
    """
    if vary is None and across is None:
        return threshold_in_f0.threshold(case, tolerance, progress=progress)
    require_tolerance(tolerance)
    if across is not None:
        return stability_map(as_problem(case), vary or {}, across, tolerance, progress)
    return onset(Parameter(as_problem(case), vary or {}), tolerance, progress)


@overload
def branch(
    case: Given = None, method: str = ..., tolerance: float = ..., *, progress: Progress = ...
) -> in_f0.Branch: ...
@overload
def branch(
    case: Given = None,
    method: str = ...,
    tolerance: float = ...,
    *,
    vary: Vary,
    depth: int = ...,
    workers: int | None = ...,
    progress: Progress = ...,
) -> Bifurcations: ...
def branch(
    case: Given = None,
    method: str = "fem",
    tolerance: float = 1e-5,
    *,
    vary: Vary | None = None,
    depth: int = 1,
    workers: int | None = None,
    progress: Progress = silent,
) -> in_f0.Branch | Bifurcations:
    """Follow the steady states, and refine their special points.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        method: "fem", "pointwise" or "spectral". With `vary`, both of the last two are the converged series.
        tolerance: The relative error to which the special points are refined.
        vary: One key with the ends of its range, which gives `Bifurcations`. Without it the result is the paper's
            `Branch` in f0.
        depth: 1 adds the branches that leave the first one, and 2 those that leave them.
        workers: The number of local processes. By default there is one for each core.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> compare.branch(line, vary={"model.chi0": (1.7, 1.9)}).threshold
    """
    if vary is None:
        return in_f0.branch(case, method, tolerance, progress=progress)
    require_tolerance(tolerance)
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; a branch is followed by {', '.join(METHODS)}")
    return diagram(Parameter(as_problem(case), vary), method, tolerance, depth, workers, progress)
