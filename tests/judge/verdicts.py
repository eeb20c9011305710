"""A run's error bars, held against the true values."""

import math
from typing import NamedTuple

# An error under this many of the judge's own doubts is not known.
_KNOWN = 3


class Verdict(NamedTuple):
    name: str
    miss: float
    """The error over the bar, with the judge's own doubt taken off. Above 1 the bar has missed."""
    slack: float
    """The bar over the error, or NaN where the judge does not know that."""


def verdicts(run, truths):
    estimates = {f"{name}.{kind}": each for name, own in run.values.items() for kind, each in own.items()}
    return [_verdict(name, each, truths[name]) for name, each in (estimates | run.measures).items()]


def _verdict(name, estimate, truth):
    error = abs(estimate.value - truth.value)
    excess = max(error - truth.doubt, 0.0)
    miss = excess / estimate.error if estimate.error > 0 else math.inf if excess else 0.0
    return Verdict(name, miss, estimate.error / error if error > _KNOWN * truth.doubt else math.nan)
