"""The main job: both solvers on one case, and every check between them."""

from dataclasses import dataclass, field

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Progress, silent
from ...model import Case
from ..problem import Problem, as_problem
from ..protocols.hysteresis import bracket
from ..result import Estimate, Result
from .checks import branches as steady
from .checks import hysteresis as loops
from .checks import invariants, modes, schemes
from .checks import threshold as linear
from .checks.check import Check, not_applying
from .evidence import Evidence
from .findings import Finding, findings

_STAGES = {
    "threshold: eigenproblem": linear.threshold_against_theory,
    "threshold: rates in runs": linear.rates_in_runs,
    "modes: coefficients over time": modes.coefficients_over_time,
    "schemes: through a vacuum": schemes.through_a_vacuum,
    "branch: FEM against pointwise": steady.fem_against_pointwise,
    "branch: the runs' mesh": steady.mesh_of_the_runs,
    "hysteresis: up from noise": loops.up_from_noise,
    "hysteresis: dissolution": loops.down_from_the_aggregate,
    "hysteresis: the minimiser's crossing": steady.minimiser_crossing,
    "branch: settled runs": loops.runs_against_branches,
    "W: its fall": invariants.W_falls,
    "W: dissipation": invariants.fall_matches_dissipation,
    "mass": invariants.mass,
    "positivity": invariants.positivity,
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
    _evidence: Evidence = field(repr=False)

    @property
    def verdict(self) -> str:
        verdicts = [check.passed for check in self.checks]
        applying = len(verdicts) - verdicts.count(None)
        skipped = f", and {verdicts.count(None)} do not apply" if None in verdicts else ""
        if self.passed:
            return f"Passed: all {applying} checks hold{skipped}."
        return f"Failed: {verdicts.count(False)} of {applying} checks do not hold{skipped}."


def validate(case: Case | Problem | None = None, *, progress: Progress = silent) -> Validation:
    """Cross-check the solvers around the case's threshold. A solve that fails is a check that fails."""
    problem = as_problem(case)
    if problem.disk and problem.case.spectral.P < 2:
        raise InputError("spectral.P must be at least 2 here: the mode that grows first has p = 1")
    evidence, checks = Evidence(problem), []
    with one_blas_thread():
        first = evidence.threshold.threshold if evidence.threshold else None
        for done, (name, stage) in enumerate(_STAGES.items()):
            progress(name, done / len(_STAGES))
            if evidence.obstacle and name.startswith(("branch", "hysteresis")):
                checks.append(not_applying(name, f"{evidence.obstacle[0].upper()}{evidence.obstacle[1:]}."))
                continue
            try:
                checks += stage(evidence)
            except SolveError as error:
                checks.append(Check(name, False, "a solution", reason=f"The solve failed: {error}."))
        complete = evidence.is_complete
        return Validation(
            passed=all(check.passed is not False for check in checks),
            checks=checks,
            findings=findings(evidence) if complete else [],
            threshold=first,
            disk_radius=problem.disk.radius if problem.disk else None,
            dissolution={method: bracket(runs) for method, runs in evidence.outcomes.items()} if complete else {},
            _evidence=evidence,
        )
