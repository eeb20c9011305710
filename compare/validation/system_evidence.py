"""What the checks of any case look at: its own run by both methods, and a small wave."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ...base.types import Array, Progress, silent
from ...model.states.solver import Solver
from ...model.system.homogeneous import Waves, homogeneous_state, lack_of_a_homogeneous_state
from ..problem import Problem
from ..protocols.small_waves import Wave, amplitudes_after_a_run, fastest_wave
from ..protocols.standard_runs import method_of
from ..runs.evolution import Observer, evolve
from ..runs.record import COLUMNS, History
from ..runs.refinement import WantedAccuracy, from_the_start
from ..runs.result import Run, RunFailed
from ..schemes.choice import GALERKIN, first_choice
from ..schemes.series import obstacle_to_a_series
from ..twice.comparison import Comparison
from ..twice.probe import Readings
from ..twice.run import by_both
from ..twice.second_opinion import in_memory

# A run that blows up, or parts from its twin, is repeated up to this share of that time.
_WHILE_TAME = 0.5
_GAIN = "reaction_of_"


class _TooLong(Exception):
    def __init__(self, solver: Solver) -> None:
        self.t, self.scheme = solver.t, solver.scheme


class _Budget:
    """An observer that stops a run once its unknowns, summed over its steps, come to `work`."""

    def __init__(self, work: float, observer: Observer | None) -> None:
        self._left = work
        self._observer = observer

    def stepped(self, solver: Solver, rows: Array) -> None:
        self._left -= float(rows[:, COLUMNS.index("unknowns")].sum())
        if self._left < 0:
            raise _TooLong(solver)
        if self._observer:
            self._observer.stepped(solver, rows)

    def reached(self, solver: Solver) -> None:
        if self._observer:
            self._observer.reached(solver)


def by_method(runs: list[Run], method: str) -> list[Run]:
    return [run for run in runs if method_of(run.scheme) == method]


class SystemEvidence:
    def __init__(self, problem: Problem, progress: Progress = silent, most_work: float = math.inf) -> None:
        """A run that takes more than `most_work`, in unknowns times steps, is checked on its first part."""
        self.given, self._progress = problem, progress
        self._most_work = most_work
        self.methods = ("fem",) if obstacle_to_a_series(problem) else ("fem", "series")
        self.shortened: str | None = None
        """The reason why the runs end before time.end, if they do."""
        self.measured: dict[str, Array] = {}
        """The amplitudes of the small wave at its end, by method."""
        self._by_galerkin: Run | None = None

    @property
    def runs(self) -> list[Run]:
        """The runs of the case itself that have been made so far."""
        return [*filter(None, [self.both, self.both.other] if self.is_complete else [self._by_galerkin])]

    def runs_by(self, method: str) -> list[Run]:
        _ = self.both
        return by_method(self.runs, method)

    @cached_property
    def stays_with_galerkin(self) -> bool:
        """Whether a run of the case begins with the scheme `galerkin`, and does not give way to another."""
        if first_choice(self.given) is not GALERKIN:
            return False
        try:
            own = self._within(self._most_work, self.given, "fem", None, WantedAccuracy(False, None))
        except _TooLong:
            return False
        except RunFailed as failure:
            own = failure.run
        self._by_galerkin = own if own.scheme == GALERKIN.name else None
        return self._by_galerkin is not None

    @property
    def is_complete(self) -> bool:
        return "both" in vars(self)

    @cached_property
    def lack_of_waves(self) -> str | None:
        system = self.given.system
        if lack := lack_of_a_homogeneous_state(system):
            return f"There is no homogeneous steady state: {lack}."
        if not self.waves.is_at_rest():
            return "There is no homogeneous steady state: a field rises for ever."
        is_empty = [each.stays_positive for each in system.equations] & (self.waves.state < 1e-6 * system.units)
        if is_empty.any():
            return f"The reactions leave no {system.names[is_empty.argmax()]}, so a wave would make it negative."
        return None

    @cached_property
    def waves(self) -> Waves:
        state = homogeneous_state(self.given.system)
        assert state is not None
        return Waves(self.given.system, state)

    @cached_property
    def wave(self) -> Wave:
        return fastest_wave(self.given, self.waves)

    def measure(self, method: str) -> Array:
        by = "fem" if method == "fem" else "spectral"
        self.measured[method] = amplitudes_after_a_run(self.given, self.waves, self.wave, by)
        return self.measured[method]

    @cached_property
    def reactions(self) -> dict[str, str]:
        """The name of the measure that integrates each field's reaction.

        Fields with boundary conditions are left out.
        """
        case, system = self.given.case, self.given.system
        return {
            name: _GAIN + name
            for number, name in enumerate(case.fields)
            if system.equations[number].reaction and system.taus[number] and not system.conditions(number)
        }

    @cached_property
    def both(self) -> Comparison:
        fields = self.given.case.fields
        measures = {f"measures.{measure}": str(fields[name].reaction) for name, measure in self.reactions.items()}
        problem = self.given.updated(measures)
        try:
            found = self._by_both(problem, self._most_work)
        except _TooLong as stop:
            return self._shorter(problem.updated({"fem.scheme": stop.scheme}), stop.t, "the case's run has grown long")
        except RunFailed as failure:
            if not failure.run.blow_up:
                raise
            return self._shorter(problem, failure.run.t, "the case blows up")
        is_wild = found.agree is None and found.other is not None
        return self._shorter(problem, found.parted_at or found.t, "the case is too sensitive") if is_wild else found

    def _shorter(self, problem: Problem, t: float, cause: str) -> Comparison:
        self.shortened = f"The runs end at t = {_WHILE_TAME * t:.4g}: {cause} by t = {t:.4g}."
        return self._by_both(problem.updated({"time.end": _WHILE_TAME * t, "time.snapshots": None}))

    def _by_both(self, problem: Problem, work: float = math.inf) -> Comparison:
        return by_both(problem, partial(self._within, work), in_memory, WantedAccuracy(True, None), self._progress)

    def _within(
        self, work: float, problem: Problem, method: str, readings: Readings | None, accuracy: WantedAccuracy
    ) -> Run:
        stops = readings.probe.times if readings else ()

        def follow(problem: Problem, solver: Solver, notes: Sequence[str], progress: Progress) -> Run:
            return evolve(problem, solver, stops, _Budget(work, readings), progress=progress, notes=notes)

        return from_the_start(problem, method, follow, accuracy, self._progress)

    def integrated_reaction(self, history: History, name: str) -> tuple[float, float]:
        """Integrate a reaction over the domain and the time.

        Also return the time integral of the absolute value of its total.
        """
        from scipy.interpolate import CubicSpline  # This is slow to import.

        rates = history.measures[self.reactions[name]]
        t, first = np.unique(history.t[np.isfinite(rates)], return_index=True)
        rates = rates[np.isfinite(rates)][first]
        if len(t) < 2:
            return 0.0, 0.0
        return float(CubicSpline(t, rates).integrate(t[0], t[-1])), float(np.trapezoid(np.abs(rates), t))
