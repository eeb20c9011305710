"""Convergence studies: of the case itself, and against exact solutions."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

from ...base import SolveError
from ...base.threads import one_blas_thread
from ...base.types import Progress, silent
from ...fem.space import unknowns
from ...meshes import Mesh
from ...meshes.refine import refined
from ...model import Case
from ...spectral.euler import Solver
from ..estimates import from_refinement
from ..problem import Problem, as_problem
from ..protocols.standard_runs import complete
from ..result import Estimate, Result
from ..runs.evolution import make_solver
from ..runs.result import Run
from ..runs.schemes import is_lumped_outright
from . import exact_solutions as exact
from .lumped_studies import LumpedStudies
from .observed_order import Study, quantity_of, study, value_of

# By dimension. A moving vacuum edge makes a step about ten times as dear.
_MOST_UNKNOWNS_SMOOTH, _MOST_UNKNOWNS_VACUUM = {1: 4_000, 2: 15_000, 3: 12_000}, {1: 1_000, 2: 4_000, 3: 3_000}
_MOST_EULER_STEPS = 400_000


@dataclass(frozen=True, eq=False)
class Convergence(Result):
    orders: list[Study]
    W_excess: Estimate | None
    """At time.end, by finite elements, with the errors of space and time. None if the model has no W."""
    notes: tuple[str, ...]
    _case: Case = field(repr=False)
    headline: str = field(repr=False)


def converge(
    case: Case | Problem | None = None, *, exact_solutions: bool = True, progress: Progress = silent
) -> Convergence:
    """Refine mesh size, degree, time step and mode count for a case, and observe the orders."""
    problem = as_problem(case)
    makers: list[Callable[[], Study]]
    if is_lumped_outright(problem):
        own = LumpedStudies(problem)
        makers = [own.mesh_size, own.tolerance]
    else:
        own = _CaseStudies(problem)
        makers = [partial(own.mesh_size, 1), partial(own.mesh_size, 2), own.degree, own.time_step]
        makers += [own.euler_step, own.mode_count] if problem.disk else []
    makers += EXACT_STUDIES.values() if exact_solutions else []
    studies = []
    with one_blas_thread():
        progress("estimating W_excess", 0.0)
        estimate = own.estimate()
        for done, make in enumerate(makers):
            progress(f"study {done + 1} of {len(makers)}", (done + 1) / (len(makers) + 1))
            studies.append(make())
    notes = [*own.notes, *(f"{each.name}: {each.warning}" for each in studies if each.warning)]
    headline = f"{quantity_of(problem)} = {estimate}"
    return Convergence(studies, estimate if problem.model.has_W else None, tuple(notes), problem.case, headline)


class _CaseStudies:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._end = problem, problem.case.time.end
        self._size = problem.size_for(3)
        self._known: dict[object, Run] = {}
        self.notes: list[str] = []

    def _run(self, mesh: Mesh, degree: int, **settings: float | None) -> Run:
        key = len(mesh.cells), degree, *settings.items()
        if key not in self._known:
            changes = {"fem.dt": None, "fem.order": None}
            changes |= {f"fem.{name}": value for name, value in settings.items()}
            self._known[key] = complete(self._problem.updated(changes).on(mesh, degree), "fem", self._end)
        return self._known[key]

    @cached_property
    def _first_run(self) -> Run:
        return self._run(self._problem.mesh, self._problem.degree, tolerance=1e-5)

    @property
    def _has_vacuum(self) -> bool:
        return self._first_run.lowest_density < 1e-6 * self._problem.model.rho0

    @property
    def _tolerance(self) -> float:
        return 3e-6 if self._has_vacuum else 1e-9

    @cached_property
    def _time_error(self) -> float:
        mesh, degree = self._problem.mesh, self._problem.degree
        values = [value_of(self._run(mesh, degree, tolerance=self._tolerance * k)) for k in (16, 4, 1)]
        # The last term is for a state that has decayed to round-off, where nothing is relative.
        return from_refinement(values).error + 1e-13 * self._size_of_value

    @property
    def _size_of_value(self) -> float:
        return self._first_run._W_size if self._problem.model.has_W else self._first_run.rho_max

    def _affordable(self, levels: Iterator[tuple[Mesh, int]]) -> Iterator[tuple[Mesh, int]]:
        most = (_MOST_UNKNOWNS_VACUUM if self._has_vacuum else _MOST_UNKNOWNS_SMOOTH)[self._problem.dimension]
        for count, (mesh, degree) in enumerate(levels):
            if count >= 3 and unknowns(mesh, degree) > most:
                return
            yield mesh, degree

    @cached_property
    def _coarse_mesh(self) -> Mesh:
        problem = self._problem
        return problem.mesh if problem.given_mesh else problem.shape_mesh(2 * self._size)

    def _values(self, name: str, runs: Iterator[Callable[[], Run]]) -> list[float | None]:
        """A level that fails is None: a coarse mesh may not hold the aggregate, nor a few modes."""
        values: list[float | None] = []
        for level, run in enumerate(runs):
            try:
                values.append(value_of(run()))
            except SolveError as error:
                self.notes.append(f"{name}, level {level + 1}: {error}")
                values.append(None)
        return values

    def _study(
        self,
        name: str,
        parameter: str,
        steps: Sequence[float],
        runs: Iterator[Callable[[], Run]],
        expected: float | None,
        noise: float,
    ) -> Study:
        kept = [
            (step, value) for step, value in zip(steps, self._values(name, runs), strict=False) if value is not None
        ]
        return study(
            name,
            parameter,
            quantity_of(self._problem),
            [s for s, _ in kept],
            [v for _, v in kept],
            expected,
            noise=noise,
        )

    def _refinements(
        self,
        name: str,
        parameter: str,
        steps: Sequence[float],
        levels: Iterator[tuple[Mesh, int]],
        expected: float | None,
    ) -> Study:
        runs = (
            lambda m=mesh, d=degree: self._run(m, d, tolerance=self._tolerance)
            for mesh, degree in self._affordable(levels)
        )
        return self._study(name, parameter, steps, runs, expected, 0.1 * self._time_error)

    def _halved(self, count: int) -> Mesh:
        problem = self._problem
        if problem.given_mesh or problem.dimension == 3:
            return refined(self._coarse_mesh, 2**count)
        return problem.shape_mesh(2 * self._size / 2**count)

    def mesh_size(self, degree: int) -> Study:
        size = float(self._coarse_mesh.edge_lengths().mean())
        # W is an energy, so its order is twice the degree.
        levels = ((self._halved(count), degree) for count in range(5))
        return self._refinements(
            f"mesh size, P{degree}", "edge length", [size / 2**k for k in range(5)], levels, 2 * degree
        )

    def degree(self) -> Study:
        degrees, flat = range(1, 6), self._problem.dimension < 3 and not self._problem.given_mesh
        levels = ((self._halved(1) if flat else self._problem.mesh, degree) for degree in degrees)
        return self._refinements("degree", "1/degree", [1 / degree for degree in degrees], levels, None)

    def time_step(self) -> Study:
        steps = [(self._end or 1.0) / (max(16, self._first_run.steps // 3) * 2**k) for k in range(4)]
        runs = (lambda dt=dt: self._run(self._problem.mesh, self._problem.degree, dt=dt) for dt in steps)
        return self._study("time step, FEM", "Δt", steps, runs, 2, 1e-12 * self._size_of_value)

    def euler_step(self) -> Study:
        solver = make_solver(self._problem, "spectral")
        assert isinstance(solver, Solver)
        steps = [dt for dt in (solver.dt / 2**k for k in range(4)) if self._end / dt <= _MOST_EULER_STEPS]
        problems = (self._problem.updated({"spectral.dt": dt}) for dt in steps)
        runs = (lambda p=problem: complete(p, "spectral", self._end, budget=math.inf) for problem in problems)
        return self._study("time step, Euler", "Δt", steps, runs, 1, 1e-13 * self._size_of_value)

    def mode_count(self) -> Study:
        counts = (2, 3, 4, 6, 8)
        problems = (self._problem.updated({"spectral.P": count, "spectral.M": count}) for count in counts)
        runs = (lambda p=problem: complete(p, "spectral", self._end, budget=0) for problem in problems)
        return self._study("mode count", "1/P", [1 / count for count in counts], runs, None, 0.0)

    def estimate(self) -> Estimate:
        problem, noise = self._problem, self._time_error
        if problem.given_mesh or problem.dimension == 3:
            levels = ((problem.mesh, degree) for degree in range(problem.degree, problem.degree + 4))
        else:
            levels = ((problem.shape_mesh(self._size / 1.45**k), max(problem.degree, 3)) for k in range(4))
        values = [
            value_of(self._run(mesh, degree, tolerance=self._tolerance)) for mesh, degree in self._affordable(levels)
        ]
        in_space = from_refinement(values)
        return Estimate(in_space.value, in_space.error + noise)


def _in_space(
    name: str,
    quantity: str,
    error: Callable[..., float],
    degree: int,
    rings: Sequence[int],
    expected: float,
    **settings: float,
) -> tuple[str, Callable[[], Study]]:
    def make() -> Study:
        errors = [error(count, degree, **settings) for count in rings]
        return study(title, "edge length", quantity, [1 / count for count in rings], errors, expected, exact=True)

    title = f"{name}, P{degree}"
    return title, make


def _in_time(
    name: str, quantity: str, error: Callable[..., float], order: int, steps: Sequence[float]
) -> tuple[str, Callable[[], Study]]:
    def make() -> Study:
        return study(title, "Δt", quantity, steps, [error(3, 6, dt=dt, order=order) for dt in steps], order, exact=True)

    title = f"{name}, BDF{order}"
    return title, make


EXACT_STUDIES: dict[str, Callable[[], Study]] = dict(
    [
        *(
            _in_space("growth rate", "error of η", exact.growth_rate_error, p, (2, 4, 8), 2 * p, tolerance=1e-9)
            for p in (1, 2)
        ),
        _in_time("growth rate", "error of η", exact.growth_rate_error, 2, (0.1, 0.05, 0.025)),
        *(
            _in_space("manufactured", "L² error of ρ", exact.manufactured_error, p, (2, 4, 8), p + 1, tolerance=1e-9)
            for p in (1, 2, 3, 4)
        ),
        *(
            _in_time("manufactured", "L² error of ρ", exact.manufactured_error, k, (0.05, 0.025, 0.0125))
            for k in (1, 2, 3)
        ),
        _in_space("Barenblatt", "L¹ error of ρ", exact.barenblatt_error, 1, (8, 16, 32), 2, tolerance=1e-4),
        _in_space("radial bump", "L² error of ρ", exact.radial_bump_error, 1, (8, 16, 32), 2, tolerance=1e-3),
    ]
)
