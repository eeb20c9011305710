"""The shift of a fit by what a measured start leaves in doubt, as a few runs from other starts show it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.interpolate, which is slow to import, on first use.

from ...base.types import Array
from ...model.data.experiments import Experiment
from ...model.data.frames import Frame
from .assays import Assay
from .refinement import RefinedFit
from .trials import Trial, TrialRequest
from .unknowns import values_at

_SAMPLES = 4
# To sample a smooth curve, each gap between two measured places is cut into this many parts.
_BETWEEN = 4

_Change = Callable[[Experiment, Frame], Frame | None]


class StartEffects(NamedTuple):
    """Two shifts of the fit, in the coordinates. Each is None if it is not known."""

    of_its_noise: Array | None
    """The root mean square of the shifts that further noise in the start causes."""
    of_a_smooth_one: Array | None
    """The shift that a spline through the start's values causes, in place of straight lines."""


def effects_of_the_start(found: RefinedFit, assays: Sequence[Assay]) -> StartEffects:
    random = np.random.default_rng(0)

    def noisier(experiment: Experiment, frame: Frame) -> Frame | None:
        sizes = found.misfit.noise.deviations_of(experiment.entry, frame, found.minimum.linearised.predicted)
        return None if sizes is None else replace(frame, values=frame.values + sizes * random.normal(size=len(sizes)))

    by_noise = _shifts(found, assays, [noisier] * _SAMPLES)
    are_pictures = all(assay.first.pixels for assay in assays if assay.first)
    by_a_spline = [0 * found.minimum.point.u] if are_pictures else _shifts(found, assays, [_on_a_spline])
    of_its_noise = np.sqrt(np.mean(np.square(by_noise), axis=0)) if by_noise else None
    return StartEffects(of_its_noise, by_a_spline[0] if by_a_spline else None)


def _on_a_spline(experiment: Experiment, frame: Frame) -> Frame | None:
    if experiment.pixels:
        return frame
    if len(frame.places) != 1:
        return None
    ((axis, places),) = frame.places.items()
    distinct, which = np.unique(places, return_inverse=True)
    if len(distinct) < 3:
        return frame
    spline = scipy.interpolate.CubicSpline(distinct, np.bincount(which, frame.values) / np.bincount(which))
    finer = np.interp(np.arange(0, len(distinct) - 0.99, 1 / _BETWEEN), np.arange(len(distinct)), distinct)
    return Frame(frame.quantity, frame.t, {axis: finer}, spline(finer))


def _shifts(found: RefinedFit, assays: Sequence[Assay], changes: Sequence[_Change]) -> list[Array]:
    """Return the shift of the minimum for each change of the starts whose run succeeds.

    The list is empty if a change does not apply to some start.
    """
    misfit, point = found.misfit, found.minimum.point
    requests = []
    for change in changes:
        firsts = [assay.first and _changed(assay.first, change) for assay in assays]
        if any(assay.first and not first for assay, first in zip(assays, firsts, strict=True)):
            return []
        requests.append(
            TrialRequest(values_at(misfit.unknowns, point.u), point.recording.schedules, True, firsts=firsts)
        )
    trials = misfit.workers.solve(requests)
    # The recorded steps may not suit another start.
    failed = [request for request, trial in zip(requests, trials, strict=True) if isinstance(trial, str)]
    trials += misfit.workers.solve([replace(request, repeats=False) for request in failed])
    solved = (trial for trial in trials if isinstance(trial, Trial))
    return [found.minimum.linearised.shift_by(trial.predicted - point.predicted) for trial in solved]


def _changed(experiment: Experiment, change: _Change) -> Experiment | None:
    frames = [change(experiment, frame) for frame in experiment.frames if frame.t == 0 and frame.places]
    return replace(experiment, frames=[*filter(None, frames)]) if all(frames) else None
