"""A run's error bars, from its distance to runs of the same case at other resolutions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.types import Array
from ...model.states.fronts import Speed
from ...model.states.measures import Gauge
from ..result import Estimate
from ..schemes.choice import SCHEMES
from .collapse import BlowUp
from .gaps import Gaps
from .oscillation import OUT_OF_PHASE, Oscillation
from .parting import averages_if_parted, on_the_averages, widest_gap
from .record import History
from .result import Companion, Errors, Run

_SAFETY = 2.0
# Beside a lone coarser run, the gap of an integral or a measure counts this many times.
_IF_ALONE = 1.5
# The widest gap round an extreme overstates its error, so only this share of it counts.
_ROUND_AN_EXTREME = 0.5
# Two other runs seldom both meet this one's extreme by chance, so beside two the share is this.
_ROUND_AN_EXTREME_IF_TWO = 0.15
# An extreme has this share of the error that the start's total may have.
_OF_THE_TOTAL = 0.1
_ROUND_OFF = 1e-11
# An error bar over this share of its value gets a note.
_WIDE = 0.1
# It gets none if it is under this share of all that the value could be.
_NEGLIGIBLE = 1e-2
# An order that the gaps do not bear out is lowered in steps of this factor.
_LOWER = 0.9
# Two runs have different aggregates if their masses differ by this share of the heaviest.
_OTHER_MASS = 0.3
# What is left of a density that has died out is under this share of its greatest mass.
_DIED_OUT = 1e-9
# W_excess vanishes at the homogeneous state, and then counts against this share of W itself.
_TRACE_OF_W = 1e-4

# The totals of a conserved field agree to this many times their round-off.
_IF_CONSERVED = 10
# The gap in a front's place has built up over the run. That in its last speed may be this many times the mean rate.
_OF_THE_MEAN_SPEED = 2


@dataclass(frozen=True)
class Shared:
    """Relative errors that all the runs of a case may have alike, so that no gap shows them."""

    of_any_result: float
    of_an_integral: float


def with_bars(run: Run, companions: Sequence[Companion], gauges: Sequence[Gauge], shared: Shared) -> Run:
    """Return the run with its error bars. The most telling of the `companions` comes first."""
    run = replace(run, companions=tuple(companions))
    if run.blow_up:
        return _with_a_bar_on_its_time(run, run.blow_up)
    averages = averages_if_parted(run.history, companions[0].run.history)
    sensitive = averages is not None or is_sensitive(run, companions)
    bars = _Bars(run, shared, sensitive)
    values = {name: bars.of_a_field(number, name) for number, name in enumerate(run.values)}
    measures = {gauge.name: bars.of_a_measure(gauge) for gauge in gauges}
    errors = Errors(bars.of_W(), next(iter(values.values()))["max"].error, bars.of_the_amplitude())
    run = replace(run, errors=errors, values=values, measures=measures, averages=averages)
    run = replace(run, oscillation=_oscillation_with_bars(run))
    if run.oscillation and sensitive:
        return replace(run, notes=(*run.notes, OUT_OF_PHASE))
    if averages:
        return replace(run, notes=(*run.notes, on_the_averages(averages)))
    note = _sensitivity(run, companions) if sensitive else _on_wide_bars(run, bars.sizes)
    return replace(run, notes=(*run.notes, note)) if note else run


def _with_a_bar_on_its_time(run: Run, blow_up: BlowUp) -> Run:
    time = blow_up.time
    gaps = [other.run.blow_up.time.value - time.value for other in run.companions if other.run.blow_up]
    error = time.error + bound_from(run, run.companions, gaps)
    note = f"the time's bar is over {_WIDE:.0%}, as a coarser run blows up at another. To narrow it, use --tolerance"
    notes = (*run.notes, note) if error > _WIDE * time.value else run.notes
    return replace(run, blow_up=replace(blow_up, time=Estimate(time.value, error)), notes=notes)


def _oscillation_with_bars(run: Run) -> Oscillation | None:
    """Add the discretisation error to the oscillation's own errors. Return None unless another run oscillates too."""
    others = [each for each in run.companions if each.run.oscillation]
    if not (run.oscillation and others):
        return None

    def with_bar(name: str) -> Estimate:
        own: Estimate = getattr(run.oscillation, name)
        gaps = [getattr(each.run.oscillation, name).value - own.value for each in others]
        # The errors of many steps add up at a lower order than those of the mesh.
        return Estimate(own.value, own.error + max(bound_from(run, others, gaps), abs(gaps[0])))

    return Oscillation(with_bar("period"), with_bar("amplitude"))


class _Bars:
    def __init__(self, run: Run, shared: Shared, sensitive: bool) -> None:
        self._run = run
        self._shared = shared
        self._sensitive = sensitive
        self._least_share = _ROUND_OFF + shared.of_an_integral
        self._solution = run.solver.solution()
        self._known = self._solution.known_errors()
        self._gaps = [Gaps(self._solution, other.run.solver.solution()) for other in run.companions]
        self._if_alone = _IF_ALONE if [other.ratio > 1 for other in run.companions] == [True] else 1
        self._of_an_integral = SCHEMES[run.scheme].least_error_of_an_integral(run.solver)
        self.sizes: dict[str, float] = {}
        """The size beside which a measure's error may be negligible. For an integral it is that of the magnitude."""

    def of_a_field(self, field: int, name: str) -> dict[str, Estimate]:
        own = self._run.values[name]
        errors = {kind: self._of_an_extreme(field, name, kind) for kind in ("min", "max")}
        if SCHEMES[self._run.scheme].may_show_a_false_vacuum and own["min"].value == 0:
            errors["min"] = max(errors.values())
        errors["total"] = self._of_a_total(field, name)
        return {kind: Estimate(own[kind].value, errors[kind]) for kind in own}

    def _of_an_extreme(self, field: int, name: str, kind: str) -> float:
        end = ("min", "max").index(kind)
        spreads = self._round_an_extreme(field, end)
        error = self._bar(lambda run: run.values[name][kind].value, lambda past: past.values[name][kind], spreads)
        of_the_start = _OF_THE_TOTAL * self._shared.of_an_integral * abs(self._run.values[name][kind].value)
        return max(error, float(self._known[field, end])) + of_the_start + _round_off_of(self._run, name)

    def _round_an_extreme(self, field: int, end: int) -> list[float]:
        share = _ROUND_AN_EXTREME if len(self._gaps) == 1 else _ROUND_AN_EXTREME_IF_TWO
        return [share * gaps.round_an_extreme(field, end) for gaps in self._gaps]

    def _of_a_total(self, field: int, name: str) -> float:
        least = self._least_share * self._size_of(self._solution.values[field])
        totals = [run.values[name]["total"].value for run in (self._run, *(each.run for each in self._run.companions))]
        # Totals that agree so closely are conserved, wherever the runs have put them.
        is_kept = np.ptp(totals) <= _IF_CONSERVED * least
        spreads = [0.0 if is_kept else self._if_alone * gaps.of_a_total(field) for gaps in self._gaps]
        error = self._bar(lambda run: run.values[name]["total"].value, lambda past: past.values[name]["total"], spreads)
        system = self._solution.system
        if system.equations[field].reaction or system.conditions(field):
            of_the_start = SCHEMES[self._run.scheme].error_of_its_start(self._run.solver)
            error = max(error, of_the_start * self._size_of(self._solution.values[field]))
        return error + least + _round_off_of(self._run, name) * float(self._solution.weights.sum())

    def of_a_measure(self, gauge: Gauge) -> Estimate:
        name = gauge.name
        value = self._run.measures[name].value
        if math.isnan(value):
            return Estimate(value, math.nan)
        spreads = [self._if_alone * gaps.of_a_measure(gauge) for gaps in self._gaps]
        if isinstance(gauge, Speed):
            spreads = [_OF_THE_MEAN_SPEED * of_the_place / self._run.t for of_the_place in spreads]
            self.sizes[name] = _NEGLIGIBLE * self._run.problem.extent / self._run.t
        error = self._bar(lambda run: run.measures[name].value, lambda past: past.measures[name], spreads)
        error = max(error, self._of_an_integral * abs(value)) + self._run.errors_of_integration[name]
        if not gauge.is_an_integral:
            return Estimate(value, error + self._least_share * abs(value))
        integrand = gauge.formula_at(self._solution)
        self.sizes[name] = self._size_of(integrand)
        return Estimate(value, error + self._least_share * self.sizes[name])

    def of_W(self) -> float:
        error = self._bar(lambda run: run.W_excess, lambda past: past.W_excess, [0.0] * len(self._gaps))
        return max(error + _ROUND_OFF * self._run.W_size, self._of_an_integral * abs(self._run.W_excess))

    def of_the_amplitude(self) -> float:
        spreads = [*map(max, self._round_an_extreme(0, 0), self._round_an_extreme(0, 1))]
        error = self._bar(lambda run: run.A, lambda past: past.rho_max, spreads)
        return max(error + _ROUND_OFF * abs(self._run.rho_max), float(self._known[0].sum()))

    def _size_of(self, integrand: Array) -> float:
        """Integrate the integrand's magnitude, since parts of an integral that cancel still have their errors."""
        return float(np.sum(self._solution.weights * np.abs(integrand)))

    def _bar(
        self, value_of: Callable[[Run], float], course_of: Callable[[History], Array], spreads: Sequence[float]
    ) -> float:
        """Return the error bar of one value. The `spreads` are gaps to the companions that cannot vanish by chance."""
        run, companions = self._run, self._run.companions
        value = value_of(run)
        gaps = [value_of(other.run) - value for other in companions]
        scatter = 0.0
        if self._sensitive:
            widest = (widest_gap(run.history, other.run.history, course_of) for other in companions)
            gaps = [max(abs(gap), over_time) for gap, over_time in zip(gaps, widest, strict=True)]
            scatter = max(gaps)
        by_the_spreads = _SAFETY * max(_implied(companions, spreads, SCHEMES[run.scheme].order))
        return max(bound_from(run, companions, gaps), by_the_spreads, scatter) + self._shared.of_any_result * abs(value)


def _round_off_of(run: Run, name: str) -> float:
    """Return the round-off of the field's largest past value, which remains however far the field has decayed."""
    past = run.history.values[name]
    return _ROUND_OFF * float(np.nanmax(np.abs([past["min"], past["max"]])))


def _on_wide_bars(run: Run, sizes: Mapping[str, float]) -> str | None:
    """Return a note on wide error bars, if any.

    A negligible value, such as the density in a vacuum, needs no digits.
    """
    assert run.errors is not None
    sized = [("W_excess", Estimate(run.W_excess, run.errors.W_excess), run.W_size)]
    for name, own in run.values.items():
        size = max(abs(own["min"].value), abs(own["max"].value))
        if size < _round_off_of(run, name) / _NEGLIGIBLE:
            continue
        sized += [
            (f"the {kind} of {name}", own[kind], size * (kind != "total"))
            for kind in own
            if kind != "total" or own["min"].value >= 0
        ]
    sized += [
        ("A", Estimate(run.A, run.errors.A), abs(run.rho_max)),
        *((name, each, sizes.get(name, 0.0)) for name, each in run.measures.items()),
    ]
    if cycle := run.oscillation:
        sized += [("the period", cycle.period, 0.0), ("the amplitude", cycle.amplitude, 0.0)]
    wide = [name for name, each, size in sized if each.error > max(_WIDE * abs(each.value), _NEGLIGIBLE * size)]
    if not wide:
        return None
    return (
        f"the error bar of {', '.join(wide)} is over {_WIDE:.0%} of the value: the other run behind it ends "
        f"far from this one, so one of them has not resolved it. To narrow it, refine with --tolerance {_WIDE / 10:g}"
    )


def bound_from(run: Run, companions: Sequence[Companion], gaps: Sequence[float]) -> float:
    """Bound the run's error by the largest that any gap implies. One gap may be small by accident, but hardly both."""
    order = SCHEMES[run.scheme].order
    if len(gaps) == 2 and gaps[0] * gaps[1] > 0 and 1 < (near := companions[0].ratio) < (far := companions[1].ratio):
        # Gaps that grow slowly with the spacing show a lower order.
        while order > SCHEMES[run.scheme].order / 2 and gaps[1] / gaps[0] < (far**order - 1) / (near**order - 1):
            order *= _LOWER
    return _SAFETY * max(_implied(companions, gaps, order))


def _implied(companions: Sequence[Companion], gaps: Sequence[float], order: float) -> list[float]:
    """Estimate the run's error from each gap, by Richardson extrapolation."""
    return [abs(gap / (other.ratio**order - 1)) for gap, other in zip(gaps, companions, strict=True)]


def is_sensitive(run: Run, companions: Sequence[Companion]) -> bool:
    """Whether the resolution decides which aggregates merge."""

    def differs(other: Run) -> bool:
        if len(other.aggregates) != len(run.aggregates):
            return max(len(other.aggregates), len(run.aggregates)) > 1
        pairs = zip(run.aggregates, other.aggregates, strict=True)
        return any(abs(one.mass - two.mass) > _OTHER_MASS * run.aggregates[0].mass for one, two in pairs)

    has_died_out = abs(run.mass) < _DIED_OUT * np.abs(run.history.mass).max()
    return bool(SCHEMES[run.scheme].companions) and not has_died_out and differs(companions[0].run)


def _sensitivity(run: Run, companions: Sequence[Companion]) -> str:
    counts = " and ".join(str(len(other.run.aggregates)) for other in companions)
    return (
        f"the run is too sensitive to converge: its count of aggregates ends at {len(run.aggregates)}, and at other "
        f"resolutions at {counts}, or their masses differ. Its error bars only show the scatter between them"
    )


def relative_error(run: Run) -> float:
    """Return the relative error that is compared with a tolerance."""
    if run.blow_up:
        return run.blow_up.time.error / run.blow_up.time.value
    if run.errors is None:
        return math.inf
    W_size = max(abs(run.W_excess), _TRACE_OF_W * run.W_size)
    shares = [run.errors.W_excess / W_size if W_size > 0 else 0.0]
    for own in run.values.values():
        shares.append(own["max"].error / max(abs(own["min"].value), abs(own["max"].value), 1e-300))
    return max(shares)
