"""The frequency at which a steady state rings after a small kick, measured in a run."""

import math
from dataclasses import replace

import numpy as np

from ...base.types import Array
from ..problem import Problem
from ..runs.evolution import evolve
from ..schemes.choice import first_choice, solver_of
from ..twice.probe import Probe, Readings

# The kick changes the first field by about this share.
_KICK = 0.02
# The kick is a sum of this many random waves.
_WAVES = 12
# The run lasts this many periods.
_PERIODS = 6
# The first periods are not sampled, so that all other motion dies away.
_TO_SETTLE = 2
_SAMPLES_OF_A_PERIOD = 10
_MOST_MODES = 6


def ringing_frequency(steady: Problem, expected: float) -> float:
    """Return the angular frequency, or 0 if the state does not ring. `expected` only sets the times of the run."""
    period = 2 * math.pi / expected
    times = np.linspace(_TO_SETTLE, _PERIODS, (_PERIODS - _TO_SETTLE) * _SAMPLES_OF_A_PERIOD + 1) * period
    keys = {"time.end": float(times[-1]), "time.snapshots": times.tolist(), "time.settle": False}
    kicked = steady.updated(keys, replace(steady.start, fields=lambda points: _kicked(steady, points)))
    readings = Readings(Probe(kicked))
    evolve(kicked, solver_of(kicked, first_choice(kicked)), readings.probe.times, readings)
    states = np.array([(readings.by_time[t] / kicked.system.units[:, None]).ravel() for t in readings.probe.times])
    return _strongest_turn(np.diff(states, axis=0)) / float(times[1] - times[0])


def _kicked(steady: Problem, points: Array) -> tuple[Array | None, ...]:
    """Return the fields, with seeded waves of all the lengths that matter added to the first."""
    random, (first, *others) = np.random.default_rng(0), steady.start.fields(points)
    finest = max(steady.finest_wave, 2 * math.pi / steady.extent)
    places = np.linalg.norm(points, axis=1, keepdims=True) if steady.region.revolved else points
    waves = random.uniform(-finest, finest, (places.shape[1], _WAVES))
    for axis, side in enumerate(steady.region.period or ()):
        waves[axis] = np.round(waves[axis] * side / (2 * math.pi)) * 2 * math.pi / side if side else waves[axis]
    kick = np.cos(places @ waves + random.uniform(0, 2 * math.pi, _WAVES)).sum(axis=1) / math.sqrt(_WAVES)
    assert first is not None
    return first + _KICK * kick * (np.abs(first) if first.any() else steady.system.units[0]), *others


def _strongest_turn(samples: Array) -> float:
    """The angle from each sample to the next, of the largest oscillation in a dynamic mode decomposition."""
    in_time, sizes, _ = np.linalg.svd(samples, full_matrices=False)
    coordinates = (in_time * sizes)[:, : min(_MOST_MODES, int((sizes > 1e-2 * sizes[0]).sum()))]
    factors, modes = np.linalg.eig(np.linalg.lstsq(coordinates[:-1], coordinates[1:])[0].T)
    strengths = np.linalg.norm(np.linalg.solve(modes, coordinates.T), axis=1) * (np.imag(factors) != 0)
    return float(abs(np.angle(factors[strengths.argmax()]))) if strengths.any() else 0.0
