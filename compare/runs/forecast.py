"""The progress of a run, and a note on why it will be long."""

import math
import time

from ...base.types import NOTE, Progress
from ...model.states.solver import Solver
from ..problem import Problem
from ..schemes.series import suits_a_series
from .record import Row

# The pace is measured over a window of this many seconds.
_WINDOW = 3.0
# A wait of this many seconds deserves a note.
_LONG = 120.0
# A wait of this many seconds deserves a hint that a series may be quicker.
_WORTH_A_SERIES = 30.0
# A run that would take more than this many seconds makes almost no headway.
_HOPELESS = 7 * 86400.0
# A dish of more wavelengths than this holds many aggregates.
_MANY_WAVES = 8
# With fewer unknowns than this, it is not their number that makes a run long.
_MANY_UNKNOWNS = 10_000
# While the time or the peak grows by this factor in a window, the pace says nothing of what is to come.
_STILL_CHANGING = 2.0


class Forecast:
    def __init__(self, problem: Problem, progress: Progress, method: str) -> None:
        self._problem = problem
        self._progress = progress
        self._method = method
        self._mark: tuple[float, Row] | None = None
        self._steps = 0
        self._windows = 0
        self._has_spoken = False

    def report(self, row: Row, steps: int, solver: Solver) -> None:
        end = self._problem.case.time.end
        self._progress(f"t = {row.t:.4g} of {end:g}, peak {row.rho_max:.4g}", row.t / end)
        now = time.monotonic()
        self._steps += steps
        if self._mark and (self._has_spoken or now < self._mark[0] + _WINDOW):
            return
        if self._mark and (note := self._note(now - self._mark[0], self._mark[1], row, solver)):
            self._progress(NOTE + note, row.t / end)
            self._has_spoken = True
        self._mark = (now, row)
        self._steps = 0

    def _note(self, seconds: float, earlier: Row, row: Row, solver: Solver) -> str | None:
        problem = self._problem
        covered = max(row.t - earlier.t, 1e-300)
        self._windows += 1
        left = (problem.case.time.end - row.t) / covered
        is_speeding_up = self._windows == 1 and row.t > _STILL_CHANGING * earlier.t and left * seconds < _HOPELESS
        if left * seconds < _WORTH_A_SERIES or is_speeding_up or row.rho_max > _STILL_CHANGING * earlier.rho_max:
            return None
        hint = self._hint_of_a_series(solver)
        if left * seconds < _LONG:
            return hint and f"this run will take a while. {hint}"
        return ". ".join(filter(None, [self._cause(seconds, earlier, row, left), hint]))

    def _hint_of_a_series(self, solver: Solver) -> str | None:
        problem = self._problem
        if self._method != "fem" or not suits_a_series(problem, solver.solution().ranges()):
            return None
        key = " --set spectral.modes=auto" if problem.disk and not problem.case.fields else ""
        return f"A series suits this case, and is often far quicker: try --method spectral{key}"

    def _cause(self, seconds: float, earlier: Row, row: Row, left: float) -> str:
        """Say why the run will be long. `left` is the number of windows still to come."""
        problem = self._problem
        covered = max(row.t - earlier.t, 1e-300)
        pace = f"its steps are about {covered / self._steps:.1g} long, so {left * self._steps:.1g} more are to come"
        waves = problem.finest_wave * problem.region.span ** (1 / problem.dimension) / (2 * math.pi)
        if waves > _MANY_WAVES and row.unknowns > _MANY_UNKNOWNS:
            cause = f"the dish is {waves:.0f} of its shortest waves across, which takes {row.unknowns:,.0f} unknowns"
            return f"this run will be long: {cause}, and {pace}. A smaller dish or an earlier time.end is quicker"
        if row.rho_max > 1.01 * earlier.rho_max:
            return f"this run will be long: its peak is still sharpening, on {row.unknowns:,.0f} unknowns, and {pace}"
        verdict = "makes almost no headway" if left * seconds > _HOPELESS else "will be long"
        return (
            f"this run {verdict}: on {row.unknowns:,.0f} unknowns, {pace}. Something changes on that time scale; "
            "look at the fastest rate among the terms, or lower time.end"
        )
