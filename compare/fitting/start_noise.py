"""How far the noise of a measured start moves a fit, as a few runs from starts with further noise show."""

from dataclasses import replace

import numpy as np

from ...base.types import Array
from ...model.data.experiments import Experiment
from .assays import Assay
from .refinement import Refined
from .trials import Request, Trial
from .unknowns import values_at

_SAMPLES = 4


def shifts_by_the_start(found: Refined, assays: list[Assay]) -> Array | None:
    """Their root mean square for each coordinate. It is None if the noise of a start is not known."""
    misfit, point, linearised = found.misfit, found.minimum.point, found.minimum.linearised
    noise = misfit.noise
    kinds = zip(noise.quantities, noise.is_known.tolist(), strict=True)
    scatters = dict(zip(kinds, np.sqrt(noise.variances(linearised.predicted)).tolist(), strict=True))
    frames = (frame for assay in assays if assay.first for frame in assay.first.frames if frame.t == 0)
    if any((frame.quantity, frame.deviations is not None) not in scatters for frame in frames):
        return None
    random = np.random.default_rng(0)

    def noisier(experiment: Experiment) -> Experiment:
        frames = []
        for frame in (frame for frame in experiment.frames if frame.t == 0):
            sizes = scatters[frame.quantity, frame.deviations is not None] * (
                1 if frame.deviations is None else frame.deviations
            )
            frames.append(replace(frame, values=frame.values + sizes * random.normal(size=len(frame.values))))
        return replace(experiment, frames=frames)

    usual = Request(values_at(misfit.unknowns, point.u), point.recording.schedules, repeats=True)
    requests = [
        replace(usual, firsts=[assay.first and noisier(assay.first) for assay in assays]) for _ in range(_SAMPLES)
    ]
    trials = misfit.workers.solve(requests)
    # The recorded steps may not suit another start.
    failed = [request for request, trial in zip(requests, trials, strict=True) if isinstance(trial, str)]
    trials += misfit.workers.solve([replace(request, repeats=False) for request in failed])
    trials = [trial for trial in trials if isinstance(trial, Trial)]
    shifts = [linearised.shift_by(trial.predicted - point.predicted) for trial in trials]
    return np.sqrt(np.mean(np.square(shifts), axis=0)) if shifts else None
