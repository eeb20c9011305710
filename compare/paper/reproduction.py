"""The reproduction of all the paper's figures and claims."""

from dataclasses import dataclass, field

from ...base.threads import one_blas_thread
from ...base.types import Progress, silent
from ...model import Case
from ..parallel import Pool
from ..problem import Problem
from ..result import Result
from .claim import Claim
from .claims import claims
from .figures import Figure2, Figure3, Landscape, begin_figure2, begin_figure3, figure1
from .setting import Setting


@dataclass(frozen=True, eq=False)
class Paper(Result):
    """The paper's figures and claims, for one case.

    Attributes:
        claims: A list of `Claim`.
        figure1: The data of that figure. Likewise `figure2` and `figure3`.
        verdict: A sentence that sums them up.

    Example:
        >>> paper.paper().verdict
    """

    claims: list[Claim]
    figure1: list[Landscape] = field(repr=False)
    figure2: Figure2 = field(repr=False)
    figure3: Figure3 = field(repr=False)
    case: Case = field(repr=False)

    @property
    def statements(self) -> list[Claim]:
        """The claims that are no slips."""
        return [claim for claim in self.claims if not claim.is_a_slip]

    @property
    def slips(self) -> list[Claim]:
        """The slips of print. A slip whose `holds` is False is confirmed."""
        return [claim for claim in self.claims if claim.is_a_slip]

    @property
    def verdict(self) -> str:
        verdicts = [claim.holds for claim in self.statements if claim.holds is not None]
        confirmed = sum(slip.holds is False for slip in self.slips)
        holding = f"{verdicts.count(True)} of {len(verdicts)} claims hold as printed"
        return f"{holding}, and there are {confirmed} slips of print."


def paper(case: Case | Problem | None = None, *, workers: int | None = None, progress: Progress = silent) -> Paper:
    """Reproduce all figures and claims of Bae and Baek (2019).

    Values of f0 and times are the paper's, scaled by the case's threshold and relaxation time.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        workers: The number of local processes. By default there is one for each core.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> output.save(paper.paper(), "paper")
    """
    setting = Setting(case, Pool(workers))
    with setting.pool, one_blas_thread():
        second, third = begin_figure2(setting), begin_figure3(setting)
        found = claims(setting, progress)
        return Paper(found, figure1(setting), second(progress), third(progress), setting.problem.case)
