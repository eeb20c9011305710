"""A run's error bars, from its distance to runs of the same case at other resolutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..result import Estimate
from .result import Errors, Run

# The order that is counted on, by scheme: below that of a smooth solution, as a vacuum's edge lowers it.
_ORDER = {"lumped": 1.5, "galerkin": 2.5}
_SAFETY = 2.0
_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class Companion:
    run: Run
    ratio: float
    """Of its spacing to that of the run that it is compared with. 0 if it stands for the limit."""


def with_bars(run: Run, companions: Sequence[Companion], start_error: float) -> Run:
    """`companions` come with the nearest first. `start_error` is the relative one that all of them share."""
    if run.blow_up:
        times = [other.run.blow_up.time.value for other in companions if other.run.blow_up]
        time = run.blow_up.time
        error = time.error + _bound(run, companions, [other - time.value for other in times])
        return replace(run, blow_up=replace(run.blow_up, time=Estimate(time.value, error)))
    sensitive = is_sensitive(run, companions)

    def bar(name: str, size: float) -> float:
        value = getattr(run, name)
        gaps = [getattr(other.run, name) - value for other in companions]
        if sensitive:
            gaps = [
                max(abs(gap), _widest_gap(run, other.run, name)) for gap, other in zip(gaps, companions, strict=True)
            ]
        return _bound(run, companions, gaps) + start_error * abs(value) + _ROUND_OFF * size

    errors = Errors(bar("W_excess", run.W_size), bar("rho_max", run.rho_max), bar("A", run.rho_max))
    return replace(run, errors=errors, notes=(*run.notes, *([_sensitivity(run, companions)] if sensitive else [])))


def _bound(run: Run, companions: Sequence[Companion], gaps: Sequence[float]) -> float:
    """Each gap alone says what the error is at a given order. One may be small by accident, but hardly both."""
    order = _ORDER.get(run.scheme, 1.0)
    if len(gaps) == 2 and gaps[0] * gaps[1] > 0 and 1 < (near := companions[0].ratio) < (far := companions[1].ratio):
        # Gaps that grow slowly with the spacing show a lower order.
        while order > _ORDER[run.scheme] / 2 and gaps[1] / gaps[0] < (far**order - 1) / (near**order - 1):
            order *= 0.9
    return _SAFETY * max(abs(gap / (other.ratio**order - 1)) for gap, other in zip(gaps, companions, strict=True))


def is_sensitive(run: Run, companions: Sequence[Companion]) -> bool:
    """Whether the resolution decides which aggregates merge."""

    def differs(other: Run) -> bool:
        if len(other.aggregates) != len(run.aggregates):
            return max(len(other.aggregates), len(run.aggregates)) > 1
        pairs = zip(run.aggregates, other.aggregates, strict=True)
        return any(abs(one.mass - two.mass) > 0.3 * run.aggregates[0].mass for one, two in pairs)

    return run.method == "fem" and differs(companions[0].run)


def _widest_gap(run: Run, other: Run, name: str) -> float:
    """Over the last third of the time: runs that have parted may still meet at the end by chance."""
    times, name = np.linspace(2 / 3, 1, 50) * min(run.t, other.t), "rho_max" if name == "A" else name
    own, others = (np.interp(times, each.history.t, getattr(each.history, name)) for each in (run, other))
    return float(np.abs(own - others).max())


def _sensitivity(run: Run, companions: Sequence[Companion]) -> str:
    counts = " and ".join(str(len(other.run.aggregates)) for other in companions)
    return (
        f"the run is too sensitive to converge: it ends with {len(run.aggregates)} aggregates, and at other "
        f"resolutions with {counts}, or with other masses. Its error bars only show the scatter between them"
    )


def relative_error(run: Run) -> float:
    """What a tolerance is held against."""
    if run.blow_up:
        return run.blow_up.time.error / run.blow_up.time.value
    if run.errors is None:
        return math.inf
    # W_excess vanishes at the homogeneous state, and then counts against a trace of W itself.
    W_size = max(abs(run.W_excess), 1e-4 * run.W_size)
    return max(run.errors.W_excess / W_size if W_size > 0 else 0.0, run.errors.rho_max / run.rho_max)
