"""Convergence studies: of the case itself, and against exact solutions."""

from dataclasses import dataclass, field

from ...base.threads import one_blas_thread
from ...base.types import Progress, silent
from ...model import Case
from ..parallel import Pool
from ..problem import Problem, as_problem
from ..result import Estimate, Result
from ..schemes.choice import is_beyond_the_pressure_form
from .exact_studies import EXACT_STUDIES
from .galerkin_studies import GalerkinStudies
from .lumped_studies import LumpedStudies
from .observed_order import Study, quantity_of
from .series_studies import SeriesStudies


@dataclass(frozen=True, eq=False)
class Convergence(Result):
    orders: list[Study]
    W_excess: Estimate | None
    """At time.end, by finite elements, with the errors of space and time. None if the model has no W."""
    notes: tuple[str, ...]
    case: Case = field(repr=False)
    headline: str = field(repr=False)


def converge(
    case: Case | Problem | None = None,
    *,
    exact_solutions: bool = True,
    workers: int | None = None,
    progress: Progress = silent,
) -> Convergence:
    """Refine mesh size, degree, time step and mode count for a case, and observe the orders.

    The runs are shared among `workers` processes, by default one for each core.
    """
    problem = as_problem(case)
    studies = list[Study]()
    is_lumped = is_beyond_the_pressure_form(problem)
    with Pool(workers) as pool, one_blas_thread():
        progress("the first run", 0.0)
        own = LumpedStudies(problem, pool) if is_lumped else GalerkinStudies(problem, pool)
        series = SeriesStudies(problem, pool)
        begun = [
            *own.begun,
            *series.begun,
            *(pool.submit(make).result for make in EXACT_STUDIES.values() if exact_solutions),
        ]
        estimate = own.estimate()
        for collect in begun:
            progress(f"study {len(studies) + 1} of {len(begun)}", (len(studies) + 1) / (len(begun) + 1))
            studies.append(collect())
    notes = [*own.notes, *series.notes, *(f"{each.name}: {each.warning}" for each in studies if each.warning)]
    headline = f"{quantity_of(problem)} = {estimate}"
    return Convergence(studies, estimate if problem.system.energy else None, tuple(notes), problem.case, headline)
