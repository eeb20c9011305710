"""Studies over either solver. They return data, and never print or draw."""

from .branches import Branch, branch
from .convergence import Convergence, converge
from .minimum import Minimum, minimize
from .problem import Problem
from .result import Estimate
from .runs.ladder import run
from .runs.result import Run, RunFailed
from .stability import Threshold, threshold
from .sweeps import Sweep, sweep
from .validation import Validation, validate

__all__ = [
    "Branch",
    "Convergence",
    "Estimate",
    "Minimum",
    "Problem",
    "Run",
    "RunFailed",
    "Sweep",
    "Threshold",
    "Validation",
    "branch",
    "converge",
    "minimize",
    "run",
    "sweep",
    "threshold",
    "validate",
]
