"""The convergence of a case that runs by the high-order scheme, and of the paper's scheme on it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

from ...fem.space import unknowns
from ...meshes import Mesh
from ...meshes.refining.refine import refined
from ...spectral.paper.euler import Solver
from ..estimates import from_refinement
from ..parallel import Pool, Task
from ..problem import Problem
from ..protocols.standard_runs import complete
from ..result import Estimate
from ..schemes.choice import make_solver
from .observed_order import Study, final_value, quantity_of, study, values_of_the_levels

# By dimension. A moving vacuum edge makes a step about ten times as dear.
_MOST_UNKNOWNS_SMOOTH, _MOST_UNKNOWNS_VACUUM = {1: 4_000, 2: 15_000, 3: 12_000}, {1: 1_000, 2: 4_000, 3: 3_000}
# Of the steps, so that their error is below that of the finest mesh.
_TOLERANCE_SMOOTH, _TOLERANCE_VACUUM = 1e-9, 3e-6
_MOST_EULER_STEPS = 400_000

_Levels = Iterable[tuple[Mesh, int]]
_Collect = Callable[[], Study]


class GalerkinStudies:
    """All runs but the first are handed to the pool at once. Each of `begun` collects those of one study."""

    def __init__(self, problem: Problem, pool: Pool) -> None:
        self._problem = problem
        self._pool = pool
        self._end = problem.case.time.end
        self._size = problem.size_for(3)
        self._known: dict[object, Task[float]] = {}
        self.notes: list[str] = []
        self._first_run = first = complete(self._with(problem.mesh, problem.degree, tolerance=1e-5), "fem", self._end)
        has_vacuum = first.lowest_density < 1e-6 * problem.model.rho0
        self._tolerance = _TOLERANCE_VACUUM if has_vacuum else _TOLERANCE_SMOOTH
        self._most_unknowns = (_MOST_UNKNOWNS_VACUUM if has_vacuum else _MOST_UNKNOWNS_SMOOTH)[problem.dimension]
        self._size_of_value = first.W_size if problem.model.has_W else first.rho_max
        self._in_time = [self._run(problem.mesh, problem.degree, tolerance=self._tolerance * k) for k in (16, 4, 1)]
        self._in_space = self._runs_on(self._finest_levels())
        self.begun = [self._mesh_size(1), self._mesh_size(2), self._degree(), self._time_step()]
        self.begun += [self._euler_step(), self._mode_count()] if problem.disk else []

    def _with(self, mesh: Mesh, degree: int, **settings: float) -> Problem:
        changes = {"fem.dt": None, "fem.order": None} | {f"fem.{name}": value for name, value in settings.items()}
        return self._problem.updated(changes).on(mesh, degree)

    def _run(self, mesh: Mesh, degree: int, **settings: float) -> Task[float]:
        key = len(mesh.cells), degree, *settings.items()
        if key not in self._known:
            self._known[key] = self._pool.submit(final_value, self._with(mesh, degree, **settings), "fem")
        return self._known[key]

    def _runs_on(self, levels: _Levels) -> list[Task[float]]:
        """As far as they can be afforded, and at least three."""
        tasks = []
        for mesh, degree in levels:
            if len(tasks) >= 3 and unknowns(mesh, degree) > self._most_unknowns:
                break
            tasks.append(self._run(mesh, degree, tolerance=self._tolerance))
        return tasks

    @cached_property
    def _time_error(self) -> float:
        # The last term is for a state that has decayed to round-off, where nothing is relative.
        return from_refinement([task.result() for task in self._in_time]).error + 1e-13 * self._size_of_value

    def estimate(self) -> Estimate:
        in_time = self._time_error
        in_space = from_refinement([task.result() for task in self._in_space])
        return Estimate(in_space.value, in_space.error + in_time)

    def _finest_levels(self) -> Iterator[tuple[Mesh, int]]:
        problem = self._problem
        if problem.given_mesh or problem.dimension == 3:
            return ((problem.mesh, degree) for degree in range(problem.degree, problem.degree + 4))
        return ((problem.shape_mesh(self._size / 1.45**k), max(problem.degree, 3)) for k in range(4))

    def _study(
        self,
        name: str,
        parameter: str,
        steps: Sequence[float],
        tasks: list[Task[float]],
        expected: float | None,
        round_off: float | None = None,
    ) -> _Collect:
        """Changes under the relative `round_off` are noise; without it, those under a tenth of the steps' error."""

        def collect() -> Study:
            values, failures = values_of_the_levels(steps, tasks)
            self.notes += [f"{name}, level {level}: {cause}" for level, cause in failures.items()]
            noise = 0.1 * self._time_error if round_off is None else round_off * self._size_of_value
            return study(
                name, parameter, quantity_of(self._problem), [*values], [*values.values()], expected, noise=noise
            )

        return collect

    def _halved(self, count: int) -> Mesh:
        problem = self._problem
        if problem.given_mesh or problem.dimension == 3:
            return refined(problem.mesh if problem.given_mesh else problem.shape_mesh(2 * self._size), 2**count)
        return problem.shape_mesh(2 * self._size / 2**count)

    def _mesh_size(self, degree: int) -> _Collect:
        size = float(self._halved(0).edge_lengths().mean())
        tasks = self._runs_on((self._halved(count), degree) for count in range(5))
        # W is an energy, so its order is twice the degree.
        return self._study(f"mesh size, P{degree}", "edge length", [size / 2**k for k in range(5)], tasks, 2 * degree)

    def _degree(self) -> _Collect:
        degrees = range(1, 6)
        is_flat = self._problem.dimension < 3 and not self._problem.given_mesh
        tasks = self._runs_on((self._halved(1) if is_flat else self._problem.mesh, degree) for degree in degrees)
        return self._study("degree", "1/degree", [1 / degree for degree in degrees], tasks, None)

    def _time_step(self) -> _Collect:
        steps = [(self._end or 1.0) / (max(16, self._first_run.steps // 3) * 2**k) for k in range(4)]
        tasks = [self._run(self._problem.mesh, self._problem.degree, dt=dt) for dt in steps]
        return self._study("time step, FEM", "Δt", steps, tasks, 2, 1e-12)

    def _by_modes(self, changes: dict[str, float], budget: float) -> Task[float]:
        return self._pool.submit(final_value, self._problem.updated(changes), "spectral", budget=budget)

    def _euler_step(self) -> _Collect:
        solver = make_solver(self._problem, "spectral")
        assert isinstance(solver, Solver)
        steps = [dt for dt in (solver.dt / 2**k for k in range(4)) if self._end / dt <= _MOST_EULER_STEPS]
        tasks = [self._by_modes({"spectral.dt": dt}, math.inf) for dt in steps]
        return self._study("time step, Euler", "Δt", steps, tasks, 1, 1e-13)

    def _mode_count(self) -> _Collect:
        counts = (2, 3, 4, 6, 8)
        tasks = [self._by_modes({"spectral.P": count, "spectral.M": count}, 0) for count in counts]
        return self._study("mode count", "1/P", [1 / count for count in counts], tasks, None, 0.0)
