"""The notes on a run's start and on its resolution."""

import math
from collections.abc import Iterator

import numpy as np

from ...base.types import Array
from ...base.words import listed
from ...model.states.fronts import Front
from ...model.states.solver import Solver
from ..problem import Problem
from ..schemes.choice import SCHEMES
from ..schemes.resolution import mean_spacing
from ..setup.long_waves import shortest_wave
from .interpolation import between_steps
from .record import History

# A start is shown if its peak and its variance are kept to this share.
_SHOWN = 0.9
_MASS_ACCURACY = 1e-4
# A field is negative once it is this share of its range below 0.
_BELOW_ZERO = 1e-6
# The nodes show no grain that is finer than this many of their spacings.
_FINEST_GRAIN = 1.5
# A start whose variance is under this share of its squared mean is even.
_EVEN = 1e-12
# The default start's amplitudes fall as 1/k², so only its waves up to this share of the shortest count.
_SEEDED = 0.6
# A pressure jumps if its values on opposite sides differ by this share of its range.
_JUMP = 1e-4
_TRIED_WAVES = np.linspace(0.02, 0.98, 25)


def on_the_start(problem: Problem, solver: Solver) -> list[str]:
    """Return the notes on the start of a run. The `solver` must not have taken a step."""
    of_the_start = _on_long_waves(problem) if problem.starts_from_long_waves else _on_a_given_start(problem, solver)
    return [*_on_jumping_pressures(problem), *of_the_start]


def _on_jumping_pressures(problem: Problem) -> Iterator[str]:
    """Warn of a pressure that jumps across a periodic wall. The equation says nothing there, and the schemes differ."""
    system = problem.system
    potentials = [equation.potential for equation in system.equations if equation.potential]
    for axis in np.flatnonzero(problem.region.period or ()).tolist():
        for potential in (each for each in potentials if "xyz"[axis] in each.names):
            ends = np.array([problem.region.mesh_of_samples.points] * 2)
            ends[:, :, axis] = np.array(problem.bounding_box)[:, axis, None]
            state = system.units[:, None].repeat(ends.shape[1], axis=1)
            low, high = (potential.unchecked(system.local(state, points.T, system.duration)) for points in ends)
            inside = potential.unchecked(system.local(state, problem.region.mesh_of_samples.points.T, system.duration))
            if np.abs(high - low).max() > _JUMP * np.ptp(inside):
                yield (
                    f"{potential.key} is not periodic in {'xyz'[axis]}, so the result depends on the scheme and its "
                    "bars do not hold. For a steady push round the ring, give a velocity instead"
                )


def _on_a_given_start(problem: Problem, solver: Solver) -> list[str]:
    scheme = SCHEMES[solver.scheme]
    advice = scheme.how_to_refine(solver)
    carrier = scheme.carrier
    notes = _on_given_fields(problem)
    grain = None if problem.given_start else problem.case.initial.grain
    survey = problem.survey
    mean = problem.system.means[0]
    variance = survey.of_square / problem.volume - (survey.total / problem.volume) ** 2
    peak = solver.latest.rho_max
    spread = solver.latest.spread
    misfit = scheme.start_misfit(solver)
    if grain and grain < _FINEST_GRAIN * mean_spacing(problem, solver):
        notes.append(f"initial.grain = {grain:g} is finer than {carrier} can show. {advice}, or raise initial.grain")
    elif variance > _EVEN * mean**2 and (
        spread**2 < _SHOWN * variance or misfit > 1 - _SHOWN or (peak < _SHOWN * survey.highest and not grain)
    ):
        notes.append(
            f"the start is sharper than {carrier} can show. Its mass is kept, but it is smoothed: the peak is "
            f"{survey.highest:.4g}, and {peak:.4g} on {carrier}. {advice} if early times matter"
        )
    if problem.start.is_to_be_integrated and survey.error > _MASS_ACCURACY:
        notes.append(f"the start has too much detail to integrate fully: its mass is uncertain by {survey.error:.0e}")
    return notes


def _on_given_fields(problem: Problem) -> list[str]:
    given = problem.case.starts
    notes = []
    for equation, mean in zip(problem.system.equations, problem.system.means, strict=True):
        if equation.name in problem.case.initial.given and not equation.tau:
            notes.append(f"initial.{equation.name} is not used: with tau = 0 that field follows from the others")
        elif equation.name not in given and equation.tau and problem.case.fields and not problem.given_start:
            notes.append(f"initial.{equation.name} is not given, so that field starts at {mean:.6g}")
    return notes


def _on_long_waves(problem: Problem) -> list[str]:
    if (model := problem.model_if_any) is None:
        return _on_given_fields(problem)
    shortest = model.shortest_growing_wave
    if not shortest or not problem.case.initial.noise:
        return []
    fastest = max(shortest * _TRIED_WAVES, key=lambda k: model.growth_rate(k * k))
    if fastest < _SEEDED * shortest_wave(problem.case, problem.region):
        return []
    return [
        f"the default start holds only a few long waves, and this dish grows fastest at a wavelength of "
        f"{2 * math.pi / fastest:.3g}. For true noise, set initial.grain = {1 / fastest:.1g}"
    ]


def on_the_end(problem: Problem, solver: Solver, history: History) -> list[str]:
    notes = SCHEMES[solver.scheme].notes_on_the_end(problem, solver)
    for equation in problem.system.equations:
        lows, highs = history.values[equation.name]["min"], history.values[equation.name]["max"]
        # Such a field stands for a potential or a stream function, and may have either sign.
        is_no_amount = equation.loses_its_mean or (not equation.tau and equation.reaction and equation.reaction.derived)
        below = lows < -_BELOW_ZERO * np.abs(highs - lows) - 1e-300
        if below.any() and not (below[0] or equation.stays_positive or is_no_amount):
            notes.append(
                f"{equation.name} turns negative "
                f"at about t = {_time_of_zero(history.t, lows, int(below.argmax())):.3g}, "
                f"and falls to {np.nanmin(lows):.4g}. "
                "Its terms allow that. If it is a concentration, its losses should vanish with it"
            )
    fronts = (gauge for gauge in problem.gauges if isinstance(gauge, Front))
    if names := [front.name for front in fronts if front.meets_the_far_wall(solver.solution())]:
        along = "r" if problem.region.is_round else "x"
        notes.append(f"the level of {listed(names)} reaches the far wall, and a front is only measured along {along}")
    return notes


def _time_of_zero(times: Array, values: Array, row: int) -> float:
    """Find when the values cross 0 in the step up to this row. A step may be long, so a cubic joins the values."""
    is_known = np.isfinite(values) & (np.diff(times, append=np.inf) > 0)
    within = np.linspace(times[:row][is_known[:row]].max(initial=times[0]), times[row], 2001)
    curve = between_steps(times[is_known], values[is_known], within)
    return float(within[np.argmax(curve < 0)])
