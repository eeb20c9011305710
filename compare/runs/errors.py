"""A run's error bars, from its distance to runs of the same case at other resolutions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.types import Array
from ..result import Estimate
from ..schemes.choice import SCHEMES
from .record import History
from .result import Errors, Run

_SAFETY = 2.0
_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class Companion:
    run: Run
    ratio: float
    """Of its spacing to that of the run that it is compared with. 0 if it stands for the limit."""


def with_bars(run: Run, companions: Sequence[Companion], start_error: float, total_error: float) -> Run:
    """`companions` come with the nearest first. All share the relative `start_error`, and in totals the other too."""
    if run.blow_up:
        times = [other.run.blow_up.time.value for other in companions if other.run.blow_up]
        time = run.blow_up.time
        error = time.error + _bound(run, companions, [other - time.value for other in times])
        return replace(run, blow_up=replace(run.blow_up, time=Estimate(time.value, error)))
    sensitive = is_sensitive(run, companions)

    def bar(value_of: Callable[[Run], float], course_of: Callable[[History], Array], size: float) -> float:
        value = value_of(run)
        gaps = [value_of(other.run) - value for other in companions]
        if sensitive:
            widest = (_widest_gap(run, other.run, course_of) for other in companions)
            gaps = [max(abs(gap), over_time) for gap, over_time in zip(gaps, widest, strict=True)]
        return _bound(run, companions, gaps) + start_error * abs(value) + _ROUND_OFF * size

    def of_a_field(name: str, kind: str) -> Estimate:
        own = run.values[name]
        size = abs(own["total"].value) if kind == "total" else max(abs(own["min"].value), abs(own["max"].value))
        error = bar(lambda each: each.values[name][kind].value, lambda history: history.values[name][kind], size)
        return Estimate(own[kind].value, error + (kind == "total") * total_error * size)

    def of_a_measure(name: str) -> Estimate:
        value = run.measures[name].value
        return Estimate(
            value, bar(lambda each: each.measures[name].value, lambda past: past.measures[name], abs(value))
        )

    errors = Errors(
        bar(lambda each: each.W_excess, lambda history: history.W_excess, run.W_size),
        bar(lambda each: each.rho_max, lambda history: history.rho_max, abs(run.rho_max)),
        bar(lambda each: each.A, lambda history: history.rho_max, abs(run.rho_max)),
    )
    return replace(
        run,
        errors=errors,
        values={name: {kind: of_a_field(name, kind) for kind in own} for name, own in run.values.items()},
        measures={name: of_a_measure(name) for name in run.measures},
        notes=(*run.notes, *([_sensitivity(run, companions)] if sensitive else [])),
    )


def _bound(run: Run, companions: Sequence[Companion], gaps: Sequence[float]) -> float:
    """Each gap alone says what the error is at a given order. One may be small by accident, but hardly both."""
    order = SCHEMES[run.scheme].order
    if len(gaps) == 2 and gaps[0] * gaps[1] > 0 and 1 < (near := companions[0].ratio) < (far := companions[1].ratio):
        # Gaps that grow slowly with the spacing show a lower order.
        while order > SCHEMES[run.scheme].order / 2 and gaps[1] / gaps[0] < (far**order - 1) / (near**order - 1):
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


def _widest_gap(run: Run, other: Run, course_of: Callable[[History], Array]) -> float:
    """Over the last third of the time: runs that have parted may still meet at the end by chance."""
    times = np.linspace(2 / 3, 1, 50) * min(run.t, other.t)
    own, others = (np.interp(times, each.history.t, course_of(each.history)) for each in (run, other))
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
    shares = [run.errors.W_excess / W_size if W_size > 0 else 0.0]
    for own in run.values.values():
        shares.append(own["max"].error / max(abs(own["min"].value), abs(own["max"].value), 1e-300))
    return max(shares)
