"""The numerical error of a fit, which finer runs correct until it is small beside the standard errors."""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ...meshes.cubature import ERROR_OF_A_TOTAL
from ..schemes.choice import SCHEMES
from ..schemes.scheme import REFINEMENT_RATIO
from .assays import Assay
from .linearised import GaussNewton
from .misfit import LeastSquares, Misfit, Recording, TrialPoint
from .trials import FitJob, Trial

SMALL = 0.1
"""The share of a standard error at which refinement ends."""
TOLERANCE = 2e-4
"""The deviance that a search may leave ungained. Its root is the share of a standard error that is left."""
_MOST_LEVELS = 4
# No finer run is made once every coordinate is known to this accuracy.
_ENOUGH = 1e-6
# A minimum gets a run of its own unless one was recorded within this distance.
_AT_HAND = 0.1
# A change of the predictions that moves no unknown might do so at the next level, so it counts with this share.
_BY_CHANCE = 0.1
# A level is made if it takes no more than this many times a scheme's `most_work`.
_PATIENCE = 2
# Refinement has stalled if a level has not cut the error to this share.
_STALLED = 0.9


@dataclass(frozen=True, eq=False)
class RefinedFit:
    misfit: Misfit
    """The misfit, corrected by the finest run."""
    minimum: LeastSquares
    error: float
    """The numerical error, in standard errors."""
    finest: Trial | None = None
    failure: str | None = None
    """The reason why a finer run failed, if one did."""


def refined(misfit: Misfit, job: FitJob, rough: LeastSquares) -> RefinedFit:
    free = np.arange(len(rough.point.u))
    point = rough.point
    if np.abs(point.u - point.recording.u).max() > _AT_HAND:
        with contextlib.suppress(SolveError):  # The earlier recording still serves.
            point = misfit.differentiated(misfit.recorded(point.u, point.recording)[0], free)
    result = RefinedFit(misfit, misfit.minimum(point, free, 1.0), math.inf)
    recording = result.minimum.point.recording
    of_the_jacobian = 0.0
    share_of_the_start = max(ERROR_OF_A_TOTAL[assay.region.dimension] for assay in job.assays)
    for level in range(1, _MOST_LEVELS + 1):
        point = result.minimum.point
        try:
            fine, trial = misfit.recorded(point.u, recording, level)
            corrected = misfit.corrected(fine.predicted - point.predicted)
            if level == 1:
                of_the_jacobian = _error_of_the_jacobian(corrected, point, fine)
        except SolveError as error:
            return replace(result, minimum=result.misfit.minimum(point, free, TOLERANCE), failure=str(error))
        recording = fine.recording
        factor = max(_richardson_factor(each.scheme) for each in recording.schedules)
        minimum = corrected.minimum(point, free, TOLERANCE)
        of_the_level = factor * _shift(minimum.linearised, corrected.correction - result.misfit.correction)
        left = minimum.linearised.distance(minimum.linearised.step)
        # All levels share the error with which the start is integrated.
        of_the_start = _shift(minimum.linearised, share_of_the_start * minimum.linearised.predicted)
        error = of_the_level + (1 + factor) * of_the_jacobian + left + of_the_start
        spread = math.sqrt(minimum.linearised.covariance.diagonal().max())
        # A level's error is compared in the coordinates, since without noise the standard errors shrink with it.
        earlier = result.error * math.sqrt(result.minimum.linearised.covariance.diagonal().max())
        has_stalled = level > 2 and error * spread > _STALLED * earlier
        result = RefinedFit(corrected, minimum, error, trial)
        is_enough = error <= SMALL or of_the_level <= SMALL / 4 or error * spread < _ENOUGH
        if is_enough or has_stalled or not _can_afford_another(job, recording):
            break
    return result


def _richardson_factor(scheme: str) -> float:
    """Return the factor that turns the gap between two levels into a bound on the finer one's error."""
    return max(1.0, 2 / (REFINEMENT_RATIO ** SCHEMES[scheme].order - 1))


def _shift(linearised: GaussNewton, change: Array | float) -> float:
    """Return how far a change of the predictions moves the minimum, in standard errors."""
    whole = float(np.linalg.norm(linearised.weights * change))
    return max(linearised.distance(linearised.shift_by(change)), _BY_CHANCE * whole)


def _error_of_the_jacobian(misfit: Misfit, point: TrialPoint, fine: TrialPoint) -> float:
    """Return how far a finer Jacobian moves the minimum. Its differences go the other way, so their error shows too."""
    free = np.arange(len(point.u))
    own = misfit.linearised(point, free)
    finer = misfit.differentiated(fine, free, direction=-1)
    at_the_minimum = replace(point, predicted=point.predicted + own.jacobian @ own.step, u=point.u + own.step)
    steps = [misfit.linearised(at_the_minimum, free, like).step for like in (point, finer)]
    return own.distance(steps[1] - steps[0])


def _can_afford_another(job: FitJob, recording: Recording) -> bool:
    def can_afford(assay: Assay, scheme: str, work: float) -> bool:
        own = SCHEMES[scheme]
        return work * own.cost_of_a_level(assay.problem(job.case)) <= _PATIENCE * own.most_work

    return all(
        can_afford(assay, each.scheme, each.work) for assay, each in zip(job.assays, recording.schedules, strict=True)
    )
