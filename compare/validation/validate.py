"""The main job: both solvers on one case, and every check between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Progress, silent
from ...base.words import sentence
from ...model import Case
from ..diagrams.parameter import Vary
from ..parallel import Pool
from ..problem import Problem, as_problem
from ..protocols.hysteresis import bracket
from ..result import Estimate, Result
from ..runs.result import Run
from ..steady.branches import obstacle_to_a_branch
from .checks import branches, diagrams, hysteresis, invariants, modes, schemes, systems, threshold
from .checks.check import Check, not_applying
from .diagram_evidence import DiagramEvidence
from .evidence import Evidence
from .findings import Finding, findings, of_a_note
from .system_evidence import SystemEvidence

# The first branch is followed from this multiple of the threshold.
_BELOW = 0.8
# The first branch is followed up to this multiple of the threshold.
_ABOVE = 1.8
# The first branch is followed only if the finest wave has at most this many radians across the domain, by dimension.
_MOST_RADIANS = {1: 60, 2: 12, 3: 0}
# The checks about the threshold ignore the case's f0, which may be so far above it that its own run takes hours. That
# run may have this many unknowns, summed over its steps.
_MOST_WORK = 3e7
_OF_THE_TRANSITION = {
    "threshold: eigenproblem": threshold.threshold_against_theory,
    "threshold: rates in runs": threshold.rates_in_runs,
    "modes: coefficients over time": modes.coefficients_over_time,
    "schemes: through a vacuum": schemes.through_a_vacuum,
    "branch: FEM against pointwise": branches.fem_against_pointwise,
    "branch: the runs' mesh": branches.mesh_of_the_runs,
    "hysteresis: up from noise": hysteresis.up_from_noise,
    "hysteresis: dissolution": hysteresis.down_from_the_aggregate,
    "hysteresis: the minimiser's crossing": branches.minimiser_crossing,
    "branch: settled runs": hysteresis.runs_against_branches,
    "W: dissipation": invariants.fall_matches_dissipation,
    "mass": invariants.mass,
}
_OF_THE_OWN_RUN = {
    "waves: the first eigenvalue": systems.eigenvalue_against_theory,
    "waves: a run against the dispersion relation": systems.waves_against_theory,
    "modes: the two methods": systems.two_runs,
    "exact: the stated solution": systems.against_the_exact_solution,
    "mass: balanced": systems.balances,
}
_OF_EVERY_RUN = {"W: its fall": invariants.W_falls, "positivity": invariants.positivity}


@dataclass(frozen=True, eq=False)
class Validation(Result):
    """The outcome of all checks.

    Attributes:
        passed: Whether none has failed.
        checks: Each has its `name`, its `reason`, and whether it has `passed`.
        findings: Where the paper and the converged solution differ.

    Example:
        >>> [check.name for check in compare.validate().checks if check.passed is False]
    """

    passed: bool
    checks: list[Check]
    findings: list[Finding]
    threshold: Estimate | None
    """This is None for a model that has no threshold, such as that of a repellent."""
    disk_radius: float | None
    dissolution: dict[str, tuple[float, float] | None]
    """The values of f0 between which runs found the aggregate to dissolve, by method."""
    evidence: Evidence | SystemEvidence | DiagramEvidence = field(repr=False)
    schemes: list[str] = field(default_factory=list)
    """The schemes whose runs were checked. The first is the one that a run of the case takes."""

    @property
    def verdict(self) -> str:
        verdicts = [check.passed for check in self.checks]
        applying = len(verdicts) - verdicts.count(None)
        idle = verdicts.count(None)
        skipped = f", and {idle} {'does' if idle == 1 else 'do'} not apply" if idle else ""
        if self.passed:
            return f"Passed: all {applying} checks hold{skipped}."
        return f"Failed: {verdicts.count(False)} of {applying} checks do not hold{skipped}."


def validate(
    case: Case | Problem | None = None,
    *,
    vary: Vary | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Validation:
    """Check the solvers against each other: on the case's own run, and for `[model]` also around its threshold.

    A solve that fails is a check that fails.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        vary: One key with the ends of its range. The bifurcation diagram in that is then checked instead.
        workers: The number of local processes. By default there is one for each core.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> output.save(compare.validate(), "report")
    """
    problem = as_problem(case)
    if vary is not None:
        return _of_a_diagram(DiagramEvidence(problem, vary, workers, progress))
    _ = problem.system
    has_a_transition = not (problem.case.fields or problem.region.revolved or problem.model_if_any is None)
    if has_a_transition and problem.disk and problem.case.spectral.P < 2:
        raise InputError("spectral.P must be at least 2 here: the mode that grows first has p = 1")
    has_long_runs = has_a_transition and not obstacle_to_a_branch(problem)
    with Pool(workers if has_long_runs else 1) as pool, one_blas_thread():
        own = SystemEvidence(problem, progress, _MOST_WORK if has_a_transition else math.inf)
        paper = Evidence(problem, pool, own) if has_a_transition else None
        checks = _of_the_transition(paper, progress) if paper else []
        # The runs about the transition are by `galerkin`, and check that scheme more sharply than any other could.
        if not (paper and own.stays_with_galerkin):
            checks += _of_the_own_run(own, progress)
        evidence = paper or own
        for name, stage in _OF_EVERY_RUN.items() if paper or own.is_complete else ():
            checks += _unless_it_fails(name, partial(stage, evidence))
        whole = paper if paper and paper.is_complete else None
        return Validation(
            passed=all(check.passed is not False for check in checks),
            checks=checks,
            findings=[*(findings(whole) if whole else []), *_found_in_the_own_run(own)],
            threshold=paper.threshold.threshold if paper and paper.threshold else None,
            disk_radius=problem.disk.radius if problem.disk else None,
            dissolution={method: bracket(runs) for method, runs in whole.outcomes.items()} if whole else {},
            evidence=evidence,
            schemes=_schemes_of([*own.runs, *(paper.runs if paper else ())]),
        )


def _schemes_of(runs: list[Run]) -> list[str]:
    return [*dict.fromkeys(run.scheme for run in runs)]


def _of_the_transition(evidence: Evidence, progress: Progress) -> list[Check]:
    first = evidence.threshold
    progress("making the aggregates", 0.0)
    evidence.begin_the_long_runs()
    checks = list[Check]()
    for done, (name, stage) in enumerate(_OF_THE_TRANSITION.items()):
        progress(name, done / len(_OF_THE_TRANSITION))
        checks += _checks_of(name, stage, evidence)
    if evidence.obstacle and first:
        checks += _of_the_first_branch(evidence.given, first.threshold.value, progress)
    return checks


def _of_the_own_run(evidence: SystemEvidence, progress: Progress) -> list[Check]:
    checks = list[Check]()
    for name, stage in _OF_THE_OWN_RUN.items():
        progress(name, 0.0)
        checks += _unless_it_fails(name, partial(stage, evidence))
        if not (evidence.is_complete or name.startswith("waves")):  # The rest would only fail alike.
            break
    return checks


def _found_in_the_own_run(evidence: SystemEvidence) -> list[Finding]:
    found = [of_a_note("The run", note) for note in (evidence.both.notes if evidence.is_complete else ())]
    return found + ([Finding("Shorter runs", evidence.shortened, is_a_note=True)] if evidence.shortened else [])


def _of_a_diagram(evidence: DiagramEvidence) -> Validation:
    checks = _diagram_checks(evidence)
    disk = evidence.given.disk
    notes = evidence.by_fem.notes if evidence.is_complete else ()
    found = [of_a_note("The diagram", note) for note in notes]
    passed = all(check.passed is not False for check in checks)
    return Validation(passed, checks, found, None, disk.radius if disk else None, {}, evidence, evidence.schemes)


def _diagram_checks(evidence: DiagramEvidence) -> list[Check]:
    checks = _unless_it_fails(diagrams.BY_BOTH, partial(diagrams.special_points, evidence))
    if evidence.is_complete:
        with one_blas_thread():
            checks += _unless_it_fails(diagrams.AGAINST_A_RUN, partial(diagrams.hopf_point, evidence))
            checks += _unless_it_fails(diagrams.STAYS, partial(diagrams.stable_state, evidence))
    return checks


def _of_the_first_branch(problem: Problem, threshold: float, progress: Progress) -> list[Check]:
    """Check the first branch of a model whose steady states are not the paper's."""
    vary = {"model.f0": (threshold * _BELOW, threshold * _ABOVE)}
    if (
        problem.updated({"model.f0": threshold * _ABOVE}).finest_wave * problem.extent
        > _MOST_RADIANS[problem.dimension]
    ):
        reason = "In a domain of so many waves it would take minutes; `pks validate --vary` does it."
        return [not_applying(name, reason) for name in (diagrams.BY_BOTH, diagrams.AGAINST_A_RUN, diagrams.STAYS)]
    try:
        return _diagram_checks(DiagramEvidence(problem, vary, 1, progress, is_brief=True))
    except InputError as error:
        return [not_applying(diagrams.BY_BOTH, sentence(str(error)))]


def _checks_of(name: str, stage: Callable[[Evidence], list[Check]], evidence: Evidence) -> list[Check]:
    if evidence.obstacle and name.startswith(("branch", "hysteresis")):
        return [not_applying(name, sentence(evidence.obstacle))]
    return _unless_it_fails(name, partial(stage, evidence))


def _unless_it_fails(name: str, stage: Callable[[], list[Check]]) -> list[Check]:
    try:
        return stage()
    except SolveError as error:
        return [Check(name, False, "a solution", reason=f"The solve failed: {error}.")]
