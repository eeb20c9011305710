"""The convergence of the series on a case: in its modes, and in its steps."""

from collections.abc import Callable, Sequence

from ...spectral.series.solver import SeriesSolver
from ..parallel import Pool, Task
from ..problem import Problem
from ..protocols.standard_runs import attempt
from ..runs.record import Row
from ..schemes.series import obstacle_to_a_series
from .observed_order import Study, final_value, quantity_of, study, values_of_the_levels

# The first run is this loose. It shows whether a series converges, and how many modes and steps that takes.
_FIRST_TOLERANCE = 1e-3
# Multiples of its modes along an axis, and of its steps.
_MODES, _STEPS = (0.6, 0.8, 1.0, 1.3), (2, 4, 8, 16)
# Steps times modes of the first run, beyond which the studies would take minutes.
_MOST_WORK = 4e5


class SeriesStudies:
    """It has none if no series converges."""

    def __init__(self, problem: Problem, pool: Pool) -> None:
        self._problem = problem
        self.notes = list[str]()
        self.begun = list[Callable[[], Study]]()
        end = problem.case.time.end
        if obstacle_to_a_series(problem) or not end:
            return
        loose = {"spectral.modes": "auto", "spectral.dt": None, "spectral.tolerance": _FIRST_TOLERANCE}
        work = 0.0

        def is_too_long(row: Row) -> bool:
            nonlocal work
            work += row.unknowns
            return work > _MOST_WORK

        first, failure = attempt(problem.updated(loose), "series", end, is_over=is_too_long)
        if failure or first.t < end:
            self.notes.append(f"the series is not studied: {(failure or 'that would take minutes').split('. ')[0]}")
            return
        assert isinstance(first.solver, SeriesSolver)
        count = max(first.solver.modes.counts)

        def run(modes: int, dt: float) -> Task[float]:
            return pool.submit(final_value, problem.updated({"spectral.modes": modes, "spectral.dt": dt}), "series")

        counts = sorted({max(2 * round(share * count / 2), 4 + 2 * level) for level, share in enumerate(_MODES)})
        steps = [end / (factor * first.steps) for factor in _STEPS]
        by_modes = [run(each, steps[1]) for each in counts]
        by_steps = [run(counts[1], dt) for dt in steps]
        noise = 1e-13 * (first.W_size if problem.system.energy else first.rho_max)
        self.begun = [
            lambda: self._study("mode count, series", "1/modes", [1 / each for each in counts], by_modes, None, noise),
            lambda: self._study("time step, series", "Δt", steps, by_steps, 4, noise),
        ]

    def _study(
        self,
        name: str,
        parameter: str,
        steps: Sequence[float],
        tasks: list[Task[float]],
        order: int | None,
        noise: float,
    ) -> Study:
        values, failures = values_of_the_levels(steps, tasks)
        self.notes += [f"{name}, level {level}: {cause.split('. ')[0]}" for level, cause in failures.items()]
        return study(name, parameter, quantity_of(self._problem), [*values], [*values.values()], order, noise=noise)
