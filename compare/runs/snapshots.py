"""The state of a finished run at any earlier time.

A run keeps a few checkpoints, and a state is reached from the last one before it. So the run itself need not stop
anywhere, and costs no more for them.
"""

import bisect
from collections.abc import Iterator, Sequence
from typing import Any

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Array
from ...model.states.solver import Solver
from ..problem import Problem
from ..schemes.choice import SCHEMES, solver_of

_INTERVALS = 40
# The checkpoints of one run take no more than this many bytes.
_MOST_BYTES = 50_000_000


class Snapshots:
    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem = problem
        self._scheme = solver.scheme
        self._adapts = solver.adapts
        self._checkpoints: list[Array] = []
        """Each checkpoint begins with its time."""
        self._gap = problem.case.time.end / _INTERVALS
        self._next = solver.t if solver.t else self._gap
        self._spare: Solver | None = None
        self.keep(solver)

    def keep(self, solver: Solver) -> None:
        if solver.t < self._next or solver.t == self._problem.case.time.end:
            return
        self._checkpoints.append(solver.checkpoint())
        if sum(each.nbytes for each in self._checkpoints) > _MOST_BYTES:
            # A resumed run cannot be made again from its start, so its first checkpoint stays.
            self._checkpoints = self._checkpoints[:-1:2] or self._checkpoints[: self._problem.start.is_lost]
            self._gap *= 2
        self._next = solver.t + self._gap

    def at(self, t: float) -> Solver:
        """Return a solver at time t. It holds that state only until another is asked for."""
        *_, solver = self.through([t])
        return solver

    def through(self, times: Sequence[float]) -> Iterator[Solver]:
        """Yield the solver at the first of these rising times, and then after each step up to the last."""
        solver, self._spare = self._before(times[0]), None
        for stop in times:
            while solver.t < stop:
                with one_blas_thread():
                    solver.advance(stop)
                if solver.t > times[0]:
                    yield solver
            if stop == times[0]:
                yield solver
        self._spare = solver

    def _before(self, t: float) -> Solver:
        index = bisect.bisect_right([each[0] for each in self._checkpoints], t) - 1
        begin = self._checkpoints[index][0] if index >= 0 else 0.0
        if self._spare and begin <= self._spare.t <= t:
            return self._spare
        if index < 0 and self._problem.start.is_lost:
            raise InputError(f"this run was resumed after t = {t:g}. Its file has the earlier snapshots")
        if index < 0:
            return self._new_solver()
        solver = self._spare or self._new_solver()
        try:
            solver.restore(self._checkpoints[index])
        except (ValueError, IndexError) as error:
            raise SolveError(f"the state at t = {t:g} cannot be restored ({error})") from None
        return solver

    def _new_solver(self) -> Solver:
        problem = self._problem
        if problem.has_fixed_elements:
            problem = problem.updated({"fem.adapt": self._adapts})
        return solver_of(problem, SCHEMES[self._scheme])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_spare": None}
