"""The main job: both solvers on one case, and every check between them."""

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
from ..steady.branches import obstacle_to_a_branch
from .checks import branches, diagrams, hysteresis, invariants, modes, schemes, systems, threshold
from .checks.check import Check, not_applying
from .diagram_evidence import DiagramEvidence
from .evidence import Evidence
from .findings import Finding, findings
from .system_evidence import SystemEvidence

# The first branch is followed between these multiples of the threshold, if the finest wave has at most so many radians
# across the domain, by dimension.
_BELOW, _ABOVE, _MOST_RADIANS = 0.8, 1.8, {1: 60, 2: 12, 3: 0}
_STAGES = {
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
    "W: its fall": invariants.W_falls,
    "W: dissipation": invariants.fall_matches_dissipation,
    "mass": invariants.mass,
    "positivity": invariants.positivity,
}
_STAGES_OF_A_SYSTEM = {
    "waves: the first eigenvalue": systems.eigenvalue_against_theory,
    "waves: a run against the dispersion relation": systems.waves_against_theory,
    "modes: the two methods": systems.two_runs,
    "W: its fall": systems.W_falls,
    "mass": systems.balances,
    "positivity": systems.positivity,
}


@dataclass(frozen=True, eq=False)
class Validation(Result):
    passed: bool
    checks: list[Check]
    findings: list[Finding]
    threshold: Estimate | None
    """None for a model that has none, such as that of a repellent."""
    disk_radius: float | None
    dissolution: dict[str, tuple[float, float] | None]
    """By method, the values of f0 between which runs found the aggregate to dissolve."""
    evidence: Evidence | SystemEvidence | DiagramEvidence = field(repr=False)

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
    """Cross-check the solvers: for `[model]` around its threshold, and else on the case's own run. With `vary`, on
    the bifurcation diagram in that key instead.

    A solve that fails is a check that fails. The long runs are shared among `workers` processes, by default one for
    each core.
    """
    problem = as_problem(case)
    if vary is not None:
        return _of_a_diagram(DiagramEvidence(problem, vary, workers, progress))
    if problem.case.fields or problem.region.revolved or problem.model_if_any is None:
        return _of_a_system(problem, progress)
    if problem.disk and problem.case.spectral.P < 2:
        raise InputError("spectral.P must be at least 2 here: the mode that grows first has p = 1")
    with Pool(1 if obstacle_to_a_branch(problem) else workers) as pool, one_blas_thread():
        evidence = Evidence(problem, pool)
        checks = []
        first = evidence.threshold.threshold if evidence.threshold else None
        progress("making the aggregates", 0.0)
        evidence.begin_the_long_runs()
        for done, (name, stage) in enumerate(_STAGES.items()):
            progress(name, done / len(_STAGES))
            checks += _checks_of(name, stage, evidence)
        if evidence.obstacle and first:
            checks += _of_the_first_branch(problem, first.value, progress)
        complete = evidence.is_complete
        return Validation(
            passed=all(check.passed is not False for check in checks),
            checks=checks,
            findings=findings(evidence) if complete else [],
            threshold=first,
            disk_radius=problem.disk.radius if problem.disk else None,
            dissolution={method: bracket(runs) for method, runs in evidence.outcomes.items()} if complete else {},
            evidence=evidence,
        )


def _of_a_system(problem: Problem, progress: Progress) -> Validation:
    _ = problem.system
    evidence = SystemEvidence(problem, progress)
    checks = list[Check]()
    with one_blas_thread():
        for name, stage in _STAGES_OF_A_SYSTEM.items():
            progress(name, 0.0)
            checks += _unless_it_fails(name, partial(stage, evidence))
            if not (evidence.is_complete or name.startswith("waves")):  # the rest would only fail alike
                break
    notes = evidence.both.notes if evidence.is_complete else ()
    found = [Finding("The run", sentence(note)) for note in notes]
    found += [Finding("Shorter runs", evidence.shortened)] if evidence.shortened else []
    passed = all(check.passed is not False for check in checks)
    return Validation(passed, checks, found, None, problem.disk.radius if problem.disk else None, {}, evidence)


def _of_a_diagram(evidence: DiagramEvidence) -> Validation:
    checks = _diagram_checks(evidence)
    disk = evidence.given.disk
    notes = evidence.by_fem.notes if evidence.is_complete else ()
    found = [Finding("The diagram", sentence(note)) for note in notes]
    passed = all(check.passed is not False for check in checks)
    return Validation(passed, checks, found, None, disk.radius if disk else None, {}, evidence)


def _diagram_checks(evidence: DiagramEvidence) -> list[Check]:
    checks = _unless_it_fails(diagrams.BY_BOTH, partial(diagrams.special_points, evidence))
    if evidence.is_complete:
        with one_blas_thread():
            checks += _unless_it_fails(diagrams.AGAINST_A_RUN, partial(diagrams.hopf_point, evidence))
            checks += _unless_it_fails(diagrams.STAYS, partial(diagrams.stable_state, evidence))
    return checks


def _of_the_first_branch(problem: Problem, threshold: float, progress: Progress) -> list[Check]:
    """For a model whose steady states are not the paper's."""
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
