"""What a user should know about a run's start and its resolution."""

import math

import numpy as np

from ...fem.guards import PEAK
from ...model import bessel
from ...model.solver import Solver
from ..initial import shortest_wave_of_noise
from ..problem import Problem

# A start is shown if its peak and its variance are kept to this share.
_SHOWN = 0.9
_MASS_ACCURACY = 1e-4
# Node spacings, in units of 1/k for the shortest wave k that grows, beyond which errors reach several per cent.
_COARSEST_SPACING = 1.0


def on_the_start(problem: Problem, solver: Solver) -> list[str]:
    """`solver` is at the start."""
    if problem.starts_from_long_waves:
        return _on_long_waves(problem)
    notes, grain = _on_an_unused_attractant(problem), None if problem.given_start else problem.case.initial.grain
    advice = _how_to_refine(solver)
    carrier = "the modes" if solver.scheme == "euler" else "the mesh"
    survey, mean = problem.survey, problem.model.rho0
    variance = survey.of_square / problem.volume - (survey.total / problem.volume) ** 2
    peak, spread, misfit = solver.latest.rho_max, solver.latest.spread, solver.start_misfit
    if grain and grain < 1.5 * _spacing(problem, solver):
        notes.append(f"initial.grain = {grain:g} is finer than {carrier} can show. {advice}, or raise initial.grain")
    elif variance > 1e-12 * mean**2 and (
        spread**2 < _SHOWN * variance or misfit > 1 - _SHOWN or (peak < _SHOWN * survey.highest and not grain)
    ):
        notes.append(
            f"the start is sharper than {carrier} can show. Its mass is kept, but it is smoothed: the peak is "
            f"{survey.highest:.4g}, and {peak:.4g} on {carrier}. {advice} if early times matter"
        )
    if problem.start.is_to_be_integrated and survey.error > _MASS_ACCURACY:
        notes.append(f"the start has too much detail to integrate fully: its mass is uncertain by {survey.error:.0e}")
    return notes


def _on_an_unused_attractant(problem: Problem) -> list[str]:
    is_unused = problem.case.initial.c is not None and not problem.model.tau
    return ["initial.c is not used: with model.tau = 0 the attractant follows from the density"] * is_unused


def _how_to_refine(solver: Solver) -> str:
    if solver.scheme == "euler":
        return "Raise spectral.P and spectral.M"
    return "Refine with --tolerance" if solver.adapts else "Lower fem.size"


def _on_long_waves(problem: Problem) -> list[str]:
    model, shortest = problem.model, problem.model.shortest_growing_wave
    if not shortest or not problem.case.initial.noise:
        return []
    fastest = max(shortest * np.linspace(0.02, 0.98, 25), key=lambda k: model.growth_rate(k * k))
    # The start's amplitudes fall as 1/k², so its shortest waves hardly count.
    if fastest < 0.6 * shortest_wave_of_noise(problem.case, problem.disk, problem.given_mesh):
        return []
    return [
        f"the default start holds only a few long waves, and this dish grows fastest at a wavelength of "
        f"{2 * math.pi / fastest:.3g}. For true noise, set initial.grain = {1 / fastest:.1g}"
    ]


def on_the_end(problem: Problem, solver: Solver) -> list[str]:
    if solver.scheme == "euler":
        negative = "the density is negative somewhere. More modes do not converge then, so the error bars are no bounds"
        return [*filter(None, [lack_of_modes(problem), negative if solver.extremes()[0] < 0 else None])]
    last = solver.latest
    spacing, k = (
        _spacing(problem, solver),
        solver.model.finest_wave(solver.model.rho0**2 + last.spread**2, problem.extent),
    )
    # An adapted mesh is fine only where the edges are.
    allowed = _COARSEST_SPACING * (3 if solver.adapts else 1)
    if spacing * k > allowed and last.rho_max > 2 * last.rho_min:
        return [
            f"the run is not resolved: nodes are {spacing:.2g} apart, and an aggregate's edge is about {1 / k:.2g} "
            f"wide. {_how_to_refine(solver)}"
        ]
    if last.rho_max > PEAK * solver.model.rho0 and solver.has_a_narrow_peak():
        return ["the run is not resolved: the highest peak is only a few nodes wide. Lower fem.size"]
    return []


def lack_of_modes(problem: Problem) -> str | None:
    """If spectral.P and spectral.M leave out modes of the disk that grow at the case's f0."""
    modes, highest = (
        problem.case.spectral,
        problem.model.shortest_growing_wave * problem.require_disk("spectral").radius,
    )
    if min(bessel.zero(modes.P, 1), bessel.zero(1, modes.M + 1)) >= highest:
        return None
    return (
        f"P = {modes.P} and M = {modes.M} are too few for this dish: at f0 = {problem.model.f0:.6g}, modes grow up to "
        f"about p = {math.floor(highest)} and m = {math.ceil(highest / math.pi)}"
    )


def _spacing(problem: Problem, solver: Solver) -> float:
    return (solver.volume / solver.unknowns) ** (1 / problem.dimension)
