"""Convergence studies: of the case itself, and against exact solutions."""

from dataclasses import dataclass, field

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Progress, silent
from ...model import Case
from ...model.system.edges import cause_of_an_edge
from ..parallel import Pool
from ..problem import Problem, as_problem
from ..result import Estimate, Result, aligned
from ..runs.result import Run, RunFailed
from ..schemes.choice import is_beyond_the_pressure_form
from ..schemes.series import obstacle_to_a_series
from ..twice.probe import Probe
from ..twice.run import run
from .element_plans import plan_for_elements
from .exact_studies import EXACT_STUDIES
from .levels import StudyPlan, leading_quantity
from .observed_order import Study
from .spectral_plans import plan_for_euler, plan_for_the_series
from .studying import Studying

# A study sets these for each level.
_OWN_SETTINGS = dict.fromkeys(("time.settle", "fem.dt", "fem.tolerance")) | {"time.snapshots": 1}


@dataclass(frozen=True, eq=False)
class Convergence(Result):
    """The observed orders of a case.

    Attributes:
        orders: A study for each quantity and refinement, with its `observed` and its `expected` order.
        W_excess: The best estimate of that.
        scheme: The one that a run of the case takes.

    Example:
        >>> [(study.name, study.observed) for study in compare.converge(case).orders]
    """

    orders: list[Study]
    W_excess: Estimate | None
    """This is at time.end, by the `scheme`, with the errors of space and time. It is None if the model has no W."""
    notes: tuple[str, ...]
    case: Case = field(repr=False)
    headline: str = field(repr=False)
    scheme: str = "galerkin"
    """A run of the case takes this scheme. Its studies come first."""

    def __str__(self) -> str:
        rows = [["scheme", "refined", "quantity", "expected", "observed", ""]]
        for study in self.orders:
            orders = ("-" if order is None else f"{order:.2f}" for order in (study.expected, study.observed))
            refined = study.refinement or study.name.removesuffix(f", {study.scheme}")
            rows.append([study.scheme, refined, study.quantity, *orders, "" if study.asymptotic else "not asymptotic"])
        return "\n".join([*aligned(rows), "", f"A run of this case takes the scheme {self.scheme}.", self.headline])


def converge(
    case: Case | Problem | None = None,
    *,
    exact_solutions: bool = True,
    workers: int | None = None,
    progress: Progress = silent,
) -> Convergence:
    """Refine the mesh, the degree, the step and the modes, and observe the order of each field and measure.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        exact_solutions: Whether to add the studies of some built-in ones, unless the case states its own.
        workers: The number of local processes. By default there is one for each core.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> output.save(compare.converge(case), "study")
    """
    problem = as_problem(case)
    with Pool(workers) as pool, one_blas_thread():
        progress("the first run", 0.0)
        first = _first_run(problem)
        size = first.W_size if problem.system.energy else first.rho_max - min(first.rho_min, 0)
        probe = Probe(problem)
        plans = [plan_for_elements(problem, scheme, first) for scheme in _element_schemes(problem, first.scheme)]
        begun = [Studying(problem, plan, probe, pool, size) for plan in plans]
        spectral, notes = _spectral_plans(problem, [plan.scheme for plan in plans])
        begun += [Studying(problem, plan, probe, pool, size) for plan in spectral]
        built_in = [
            pool.submit(make) for make in EXACT_STUDIES.values() if exact_solutions and not problem.case.solution
        ]
        waiting = [(each, refinement) for each in begun for refinement in each.plan.refinements]
        count = len(waiting) + len(built_in)
        studies = list[Study]()
        for done, (each, refinement) in enumerate(waiting):
            progress(f"{refinement.name}, {each.plan.scheme}", (done + 1) / (count + 1))
            own = each.studies(refinement)
            studies += own
            notes += _warnings(own)
        for done, task in enumerate(built_in, len(waiting)):
            progress("the built-in exact solutions", (done + 1) / (count + 1))
            studies.append(task.result())
            notes += _warnings(studies[-1:])
        estimate = begun[0].estimate()
    notes = [*(note for each in begun for note in each.notes), *notes]
    headline = f"{leading_quantity(problem)} = {estimate}"
    W_excess = estimate if problem.system.energy else None
    return Convergence(studies, W_excess, tuple(notes), problem.case, headline, first.scheme)


def _first_run(problem: Problem) -> Run:
    """Run the case as `pks run` does. A run that fails on the way has no final state to study."""
    try:
        return run(problem.updated(_OWN_SETTINGS), errors=False)
    except RunFailed as failure:
        raise SolveError(f"the case has no solution at time.end to study: {failure}") from None


def _element_schemes(problem: Problem, own: str) -> list[str]:
    """Return the run's own scheme and the one that could check it. An exact solution without an edge adds `smooth`."""
    others = ["lumped" if is_beyond_the_pressure_form(problem) else "galerkin"]
    if problem.case.solution and not cause_of_an_edge(problem.system):
        others.append("smooth")
    return [*dict.fromkeys([own, *others])]


def _spectral_plans(problem: Problem, element_schemes: list[str]) -> tuple[list[StudyPlan], list[str]]:
    """Return the plans of the spectral schemes, and a note if the series cannot be studied."""
    plans = [plan_for_euler(problem)] if problem.disk and "galerkin" in element_schemes else []
    try:
        if cause := obstacle_to_a_series(problem):
            raise SolveError(cause)
        return [*plans, plan_for_the_series(problem)] if problem.case.time.end else plans, []
    except (InputError, SolveError) as error:
        return plans, [f"the series is not studied: {str(error).split('. ')[0]}"]


def _warnings(studies: list[Study]) -> list[str]:
    """Return only the first warning of a refinement's studies. The table marks the other studies that have one."""
    return [f"{each.name}: {each.warning}" for each in studies if each.warning][:1]
