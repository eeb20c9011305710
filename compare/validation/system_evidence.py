"""What the checks of any case look at: its own run by both methods, and a small wave."""

from functools import cached_property

import numpy as np

from ...base.types import Array, Progress, silent
from ...model.system.homogeneous import Waves, homogeneous_state, lack_of_a_homogeneous_state
from ..problem import Problem
from ..protocols.small_waves import Wave, amplitudes_after_a_run, fastest_wave
from ..runs.record import History
from ..runs.result import Run, RunFailed
from ..schemes.choice import GALERKIN, first_choice
from ..schemes.series import obstacle_to_a_series
from ..twice.comparison import Comparison
from ..twice.run import run

# A run that blows up, or parts from its twin, is repeated up to this share of that time.
_WHILE_TAME = 0.5
_GAIN = "reaction_of_"


def by_method(runs: list[Run], method: str) -> list[Run]:
    return [run for run in runs if {"euler": "spectral", "series": "series"}.get(run.scheme, "fem") == method]


class SystemEvidence:
    def __init__(self, problem: Problem, progress: Progress = silent) -> None:
        self.given, self._progress = problem, progress
        self.methods = ("fem",) if obstacle_to_a_series(problem) else ("fem", "series")
        self.shortened: str | None = None
        """Why the runs end before time.end, if they do."""
        self.measured: dict[str, Array] = {}
        """By method, the amplitudes of the small wave at its end."""
        self._by_galerkin: Run | None = None

    @property
    def runs(self) -> list[Run]:
        """Those of the case itself that have been made."""
        return [*filter(None, [self.both, self.both.other] if self.is_complete else [self._by_galerkin])]

    def runs_by(self, method: str) -> list[Run]:
        _ = self.both
        return by_method(self.runs, method)

    @cached_property
    def stays_with_galerkin(self) -> bool:
        """Whether a run of the case begins with that scheme, and does not give way to another."""
        if first_choice(self.given) is not GALERKIN:
            return False
        try:
            own = run(self.given, errors=False)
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
        """By field, the name of the measure that integrates its reaction. Only where no wall adds to that."""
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
            found = self._by_both(problem)
        except RunFailed as failure:
            if not failure.run.blow_up:
                raise
            return self._shorter(problem, failure.run.t, "the case blows up")
        is_wild = found.agree is None and found.other is not None
        return self._shorter(problem, found.parted_at or found.t, "the case is too sensitive") if is_wild else found

    def _shorter(self, problem: Problem, t: float, cause: str) -> Comparison:
        self.shortened = f"The runs end at t = {_WHILE_TAME * t:.4g}: {cause} by t = {t:.4g}."
        return self._by_both(problem.updated({"time.end": _WHILE_TAME * t, "time.snapshots": None}))

    def _by_both(self, problem: Problem) -> Comparison:
        found = run(problem, "both", progress=self._progress)
        assert isinstance(found, Comparison)
        return found

    def integrated_reaction(self, history: History, name: str) -> tuple[float, float]:
        """Over the domain and the time, and that of its size."""
        from scipy.interpolate import CubicSpline  # slow to import

        rates = history.measures[self.reactions[name]]
        t, first = np.unique(history.t[np.isfinite(rates)], return_index=True)
        rates = rates[np.isfinite(rates)][first]
        if len(t) < 2:
            return 0.0, 0.0
        return float(CubicSpline(t, rates).integrate(t[0], t[-1])), float(np.trapezoid(np.abs(rates), t))
