"""The whole paper."""

from dataclasses import dataclass, field

from ...base.threads import one_blas_thread
from ...base.types import Progress, silent
from ...model import Case
from ..problem import Problem
from ..result import Result
from .claim import Claim
from .claims import claims
from .figures import Figure2, Figure3, Landscape, figure1, figure2, figure3
from .setting import Setting


@dataclass(frozen=True, eq=False)
class Paper(Result):
    claims: list[Claim]
    figure1: list[Landscape] = field(repr=False)
    figure2: Figure2 = field(repr=False)
    figure3: Figure3 = field(repr=False)
    _case: Case = field(repr=False)

    @property
    def verdict(self) -> str:
        slips = sum(claim.name.startswith("slip") for claim in self.claims)
        verdicts = [
            claim.holds for claim in self.claims if not claim.name.startswith("slip") and claim.holds is not None
        ]
        return (
            f"{verdicts.count(True)} of {len(verdicts)} claims hold as printed, and there are {slips} slips of print."
        )


def paper(case: Case | Problem | None = None, *, progress: Progress = silent) -> Paper:
    """Values of f0 and times are the paper's, scaled by the case's threshold and relaxation time."""
    setting = Setting(case)
    with one_blas_thread():
        figures = figure1(setting), figure2(setting, progress), figure3(setting, progress)
        return Paper(claims(setting, progress), *figures, setting.problem.case)
