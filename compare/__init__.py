"""Studies over either solver. They return data, and never print or draw."""

from .convergence.converge import Convergence, converge
from .diagrams.entry import branch, threshold
from .diagrams.onset import Onset
from .diagrams.result import Bifurcations
from .diagrams.stability_map import StabilityMap
from .fitting.fit import fit
from .fitting.result import Fit, FittedValue
from .problem import Problem
from .result import Estimate
from .runs.result import Run, RunFailed
from .steady.branches import Branch
from .steady.minimum import Minimum, minimize
from .steady.threshold import Threshold
from .sweeps.sweep import Sweep, sweep
from .twice.comparison import Comparison
from .twice.run import run
from .validation.validate import Validation, validate

__all__ = [
    "Bifurcations",
    "Branch",
    "Comparison",
    "Convergence",
    "Estimate",
    "Fit",
    "FittedValue",
    "Minimum",
    "Onset",
    "Problem",
    "Run",
    "RunFailed",
    "StabilityMap",
    "Sweep",
    "Threshold",
    "Validation",
    "branch",
    "converge",
    "fit",
    "minimize",
    "run",
    "sweep",
    "threshold",
    "validate",
]
