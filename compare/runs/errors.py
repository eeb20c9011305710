"""A run's error bars, from its distance to runs of the same case at other resolutions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...base.types import Array
from ..result import Estimate
from ..schemes.choice import SCHEMES
from .parting import averages_if_parted, on_the_averages, widest_gap
from .record import History
from .result import Companion, Errors, Run

_SAFETY = 2.0
# An integral has no second gap, and no cell to look at, that would show a lone gap to be small by chance.
_IF_ALONE = 2.0
_ROUND_OFF = 1e-11
# A bar of this share of its value gets a note, unless it is under the second share of all that the value could be.
_WIDE, _NEGLIGIBLE = 0.1, 1e-2
# An order that the gaps do not bear out is lowered in steps of this factor.
_LOWER = 0.9
# Aggregates are others if their masses differ by this share of the heaviest.
_OTHER_MASS = 0.3
# W_excess vanishes at the homogeneous state, and then counts against this share of W itself.
_TRACE_OF_W = 1e-4


def with_bars(run: Run, companions: Sequence[Companion], start_error: float, total_error: float) -> Run:
    """`companions` come with the nearest first. All share the relative `start_error`, and in totals the other too."""
    if run.blow_up:
        times = [other.run.blow_up.time.value for other in companions if other.run.blow_up]
        time = run.blow_up.time
        error = time.error + bound_from(run, companions, [other - time.value for other in times])
        note = (
            f"the time's bar is over {_WIDE:.0%}, as a coarser run blows up at another. To narrow it, use --tolerance"
        )
        notes = (*run.notes, note) if error > _WIDE * time.value else run.notes
        return replace(run, blow_up=replace(run.blow_up, time=Estimate(time.value, error)), notes=notes)
    averages = averages_if_parted(run, companions[0].run)
    sensitive = averages is not None or is_sensitive(run, companions)
    least_gaps, known = run.solver.solution().doubts_beside(companions[0].run.solver.solution())
    if_alone = _IF_ALONE if len(companions) == 1 and companions[0].ratio > 1 else 1

    at_least = SCHEMES[run.scheme].least_error_of_an_integral(run.solver)

    def bar(
        value_of: Callable[[Run], float], course_of: Callable[[History], Array], size: float, least: float = 0.0
    ) -> float:
        value = value_of(run)
        gaps = [value_of(other.run) - value for other in companions]
        gaps[0] = math.copysign(max(abs(gaps[0]), least), gaps[0])
        if sensitive:
            widest = (widest_gap(run, other.run, course_of) for other in companions)
            gaps = [max(abs(gap), over_time) for gap, over_time in zip(gaps, widest, strict=True)]
        bound = bound_from(run, companions, gaps)
        return max(bound, sensitive * max(map(abs, gaps))) + start_error * abs(value) + _ROUND_OFF * size

    def of_a_field(number: int, name: str, kind: str) -> Estimate:
        own = run.values[name]
        readings = (lambda each: each.values[name][kind].value), (lambda history: history.values[name][kind])
        if kind == "total":
            size = abs(own[kind].value)
            return Estimate(own[kind].value, if_alone * bar(*readings, size) + total_error * size)
        size, end = max(abs(own["min"].value), abs(own["max"].value)), ("min", "max").index(kind)
        return Estimate(own[kind].value, max(bar(*readings, size, least_gaps[number, end]), float(known[number, end])))

    def of_a_measure(name: str) -> Estimate:
        value = run.measures[name].value
        error = bar(lambda each: each.measures[name].value, lambda past: past.measures[name], abs(value))
        return Estimate(value, max(if_alone * error, at_least * abs(value)) + total_error * abs(value))

    values = {
        name: {kind: of_a_field(number, name, kind) for kind in own}
        for number, (name, own) in enumerate(run.values.items())
    }
    errors = Errors(
        max(bar(lambda each: each.W_excess, lambda past: past.W_excess, run.W_size), at_least * abs(run.W_excess)),
        next(iter(values.values()))["max"].error,
        max(
            bar(lambda each: each.A, lambda past: past.rho_max, abs(run.rho_max), least_gaps[0].max()),
            float(known[0].sum()),
        ),
    )
    measures = {name: of_a_measure(name) for name in run.measures}
    run = replace(run, errors=errors, values=values, measures=measures, averages=averages)
    if averages:
        return replace(run, notes=(*run.notes, on_the_averages(run)))
    note = _sensitivity(run, companions) if sensitive else _on_wide_bars(run)
    return replace(run, notes=(*run.notes, note)) if note else run


def _on_wide_bars(run: Run) -> str | None:
    """A value that is nothing beside its field, such as the density in a vacuum, needs no digits."""
    assert run.errors is not None
    sized = [("W_excess", Estimate(run.W_excess, run.errors.W_excess), run.W_size)]
    for name, own in run.values.items():
        size = max(abs(own["min"].value), abs(own["max"].value))
        sized += [
            (f"the {kind} of {name}", own[kind], size * (kind != "total"))
            for kind in own
            if kind != "total" or own["min"].value >= 0
        ]
    sized += [
        ("A", Estimate(run.A, run.errors.A), abs(run.rho_max)),
        *((name, each, 0.0) for name, each in run.measures.items()),
    ]
    wide = [name for name, each, size in sized if each.error > max(_WIDE * abs(each.value), _NEGLIGIBLE * size)]
    if not wide:
        return None
    return (
        f"the error bar of {', '.join(wide)} is over {_WIDE:.0%} of the value: the other run behind it ends "
        f"far from this one, so one of them has not resolved it. To narrow it, refine with --tolerance {_WIDE / 10:g}"
    )


def bound_from(run: Run, companions: Sequence[Companion], gaps: Sequence[float]) -> float:
    """Each gap alone says what the error is at a given order. One may be small by accident, but hardly both."""
    order = SCHEMES[run.scheme].order
    if len(gaps) == 2 and gaps[0] * gaps[1] > 0 and 1 < (near := companions[0].ratio) < (far := companions[1].ratio):
        # Gaps that grow slowly with the spacing show a lower order.
        while order > SCHEMES[run.scheme].order / 2 and gaps[1] / gaps[0] < (far**order - 1) / (near**order - 1):
            order *= _LOWER
    return _SAFETY * max(abs(gap / (other.ratio**order - 1)) for gap, other in zip(gaps, companions, strict=True))


def is_sensitive(run: Run, companions: Sequence[Companion]) -> bool:
    """Whether the resolution decides which aggregates merge."""

    def differs(other: Run) -> bool:
        if len(other.aggregates) != len(run.aggregates):
            return max(len(other.aggregates), len(run.aggregates)) > 1
        pairs = zip(run.aggregates, other.aggregates, strict=True)
        return any(abs(one.mass - two.mass) > _OTHER_MASS * run.aggregates[0].mass for one, two in pairs)

    return bool(SCHEMES[run.scheme].companions) and differs(companions[0].run)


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
    W_size = max(abs(run.W_excess), _TRACE_OF_W * run.W_size)
    shares = [run.errors.W_excess / W_size if W_size > 0 else 0.0]
    for own in run.values.values():
        shares.append(own["max"].error / max(abs(own["min"].value), abs(own["max"].value), 1e-300))
    return max(shares)
