"""The computation of all the paper's claims."""

from ...base import SolveError
from ...base.threads import one_blas_thread
from ...base.types import Progress, silent
from ...model import Case
from ..problem import Problem
from . import radial, slips, thermodynamics, transition
from .claim import Claim
from .setting import Setting, as_setting

_GROUPS = (
    transition.constants,
    transition.dissolution,
    transition.smaller_gamma,
    transition.closed_forms,
    transition.the_aggregate,
    transition.without_coupling,
    radial.radial_symmetry,
    thermodynamics.derivatives_of_W,
    slips.rescaling,
    slips.dispersion,
    slips.descent_unknowns,
)


def claims(case: Case | Problem | Setting | None = None, progress: Progress = silent) -> list[Claim]:
    """Hold each of the paper's statements against what pks computes.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> paper.claims()[0].computed
    """
    setting = as_setting(case)
    found = []
    with one_blas_thread():
        for done, group in enumerate(_GROUPS):
            progress("claims", done / len(_GROUPS))
            try:
                found += group(setting)
            except SolveError as error:
                found.append(
                    Claim(group.__name__.replace("_", " "), "", "not computed", None, f"The solve failed: {error}.")
                )
    return found
