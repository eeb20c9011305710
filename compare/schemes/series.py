"""The converged series: the cases that it suits, and its modes and tolerances."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base import InputError, limits
from ...base.types import Array
from ...fem.revolved import RevolvedSolution
from ...meshes import Mesh
from ...model.cases.sections import Domain
from ...model.formulas.structure import has_steps
from ...model.states.solver import Solver
from ...model.system.collapse import may_collapse
from ...model.system.derived import with_gradients
from ...model.system.edges import cause_of_an_edge
from ...model.system.fluxes import flux_of
from ...spectral.bases.box import BoxModes
from ...spectral.bases.cylinder import CylinderModes
from ...spectral.bases.disk import DiskModes, RoundModes
from ...spectral.bases.modes import Modes
from ...spectral.bases.zernike import ZernikeModes
from ...spectral.series.resolution import FEWEST
from ...spectral.series.solver import SeriesSolver, SeriesTolerances
from ...spectral.series.start import Budget, resolved_start, sampled, with_its_totals
from ...spectral.series.walls import break_within_a_side
from ..problem import Problem
from .lumped import invades_a_void
from .scheme import REFINEMENT_RATIO, Scheme, is_a_noisy_large_dish

_TOLERANCE = 1e-5
# The aggregates of a noisy large dish merge by chance, so a looser tolerance will do.
_IF_NOISY = 1e-4
# Each level of refinement divides the tolerance by this.
_GAIN = REFINEMENT_RATIO**7
# The last modes may hold this many tolerances: those that are left out hold far less.
_OF_A_TAIL = 10.0
# What the start loses may be a seed that grows, so its last modes may hold only this share of the usual tail.
_AT_THE_START = 0.1
_TIGHTEST = 1e-13
_LOOSEST_TAIL = 0.03


class _Limits(NamedTuple):
    """The limits on the number of modes."""

    of_a_run: int
    of_a_rough_start: int
    """The limit for a start that is too rough for any count."""
    of_its_samples: int
    along_an_axis: int
    on_request: int
    """The most that spectral.modes may ask for along each axis."""


# Waves have fast transforms, except on a disk. Polynomials have dense ones, and eigenvectors to be found.
_OF_WAVES = {
    1: _Limits(16_384, 2048, 16_384, 16_384, 2**20),
    2: _Limits(512**2, 400**2, 1100**2, 16_384, 3162),
    3: _Limits(128**3, 64**3, 140**3, 16_384, 215),
    "disk": _Limits(96**2, 48**2, 110**2, 400, limits.MODES),
}
_OF_POLYNOMIALS = {
    1: _Limits(1024, 256, 2048, 1024, 1024),
    2: _Limits(256**2, 96**2, 600**2, 384, 512),
    3: _Limits(64**3, 40**3, 80**3, 256, 96),
    "disk": _Limits(96**2, 48**2, 110**2, 200, limits.MODES),
    "cylinder": _Limits(40**3, 24**3, 48**3, 200, 48),
}
# A start is sampled on up to so many polynomials along the side of a box. That needs no eigenvectors.
_LONGEST_SAMPLED = 2048
# A tail that ends at this many times what is allowed has not converged.
_NOT_CONVERGED = 10
# A flow is along the wall if it crosses it by under this share of its speed.
_ALONG = 1e-6
_TRIED_PLACES = 200
# A side is searched for the end of a condition on the grid of so many modes along an axis, by dimension.
_FOR_A_SEARCH = {1: FEWEST, 2: 96, 3: 24}
# A history sums each measure on the grid. For a rough formula that has this many points across, by dimension.
_POINTS_FOR_A_MEASURE = {1: 400, 2: 48, 3: 20}
# A field that can grow, and is under this share of its peak somewhere, may soon be lost in the error of a series.
_THIN = 1e-3
# Along each axis, the next level has about this many times the modes.
_MORE_MODES = 1.3


class Series(Scheme):
    name = "series"
    method = "spectral"
    order = 5.0
    most_work = 1e8
    wobble = 1e-3
    overhead = 2000
    companions = 1
    carrier = "the modes"
    resolution_keys = "spectral.tolerance"

    def solver(self, problem: Problem) -> SeriesSolver:
        if cause := obstacle_to_a_series(problem):
            raise InputError(f"the spectral method cannot solve this case: {cause}. Use --method fem")
        settings = problem.case.spectral
        default = _IF_NOISY if is_a_noisy_large_dish(problem) else _TOLERANCE
        tolerance = max(
            (settings.tolerance or default) * _GAIN ** math.log(problem.coarseness, REFINEMENT_RATIO), _TIGHTEST
        )
        begin = _with_fixed_modes if isinstance(settings.modes, int) else _with_modes_of_its_own
        dt = settings.dt and settings.dt * problem.coarseness**2
        revolved = problem.region.revolved
        whole = partial(RevolvedSolution, dimension=revolved) if revolved else None
        return SeriesSolver(problem.system, *begin(problem, tolerance), dt, whole)

    def elements(self, problem: Problem, solver: Solver) -> tuple[Mesh | None, int]:
        return None, 1

    def cost_of_a_level(self, problem: Problem) -> float:
        return _GAIN ** (1 / 4) * _MORE_MODES**problem.dimension

    def spacing_ratio(self, problem: Problem, solver: Solver, other: Solver) -> float:
        """Return the ratio of spacings that the solvers' refinement levels stand for.

        Their tolerances show the levels.
        """
        assert isinstance(solver, SeriesSolver) and isinstance(other, SeriesSolver)
        return REFINEMENT_RATIO ** math.log(solver.accuracy.of_a_step / other.accuracy.of_a_step, _GAIN)

    def least_error_of_an_integral(self, solver: Solver) -> float:
        assert isinstance(solver, SeriesSolver)
        return solver.accuracy.of_a_step + solver.accuracy.of_the_start

    def error_of_its_start(self, solver: Solver) -> float:
        assert isinstance(solver, SeriesSolver)
        return solver.accuracy.of_the_start

    def how_to_refine(self, solver: Solver) -> str:
        return "Refine with --tolerance"

    def has_converged(self, solver: Solver) -> bool:
        assert isinstance(solver, SeriesSolver)
        return bool(solver.tails.max() <= _NOT_CONVERGED * max(solver.accuracy.of_a_tail, _OF_A_TAIL * _TOLERANCE))

    def notes_on_the_end(self, problem: Problem, solver: Solver) -> list[str]:
        assert isinstance(solver, SeriesSolver)
        if self.has_converged(solver):
            return []
        return [
            f"the series has not converged: the last of its {solver.modes_in_words} modes still hold "
            f"{solver.tails.max():.1e} of a field's range, so its error bars are no bounds. Use --method fem"
        ]


def waves_of(problem: Problem) -> Modes | None:
    """Return the fewest modes of the domain that are level at its walls, or None if it has no such modes."""
    domain = problem.case.domain
    if problem.given_mesh or not (problem.disk or domain.sides):
        return None
    return _of_a_box(domain, None) if domain.sides else DiskModes(domain.radius, (FEWEST, FEWEST))


def _of_a_box(domain: Domain, power: int | None) -> BoxModes:
    assert domain.sides
    wraps = [bool(side) for side in domain.period or [0] * len(domain.sides)]
    return BoxModes(domain.corner, domain.sides, wraps, (FEWEST,) * len(wraps), power)


def modes_of(problem: Problem) -> Modes:
    """Return the fewest modes for this case: waves if every field is level at the walls, and else polynomials."""
    domain, waves = problem.case.domain, waves_of(problem)
    if waves and not (problem.system.walls or _is_carried_into_a_wall(problem, waves)):
        return waves
    if problem.region.revolved:
        return BoxModes([0.0], [domain.radius], [False], (FEWEST,), problem.region.revolved - 1)
    if domain.sides:
        return _of_a_box(domain, 0)
    if domain.shape == "cylinder":
        return CylinderModes(domain.radius, domain.height, (FEWEST,) * 3)
    return ZernikeModes(domain.radius, (FEWEST, FEWEST))


def _kind_of(modes: Modes) -> str | None:
    """Return the modes' key in the tables of limits, or None for a box."""
    return "disk" if isinstance(modes, RoundModes) else "cylinder" if isinstance(modes, CylinderModes) else None


def _limits_of(modes: Modes) -> _Limits:
    return (_OF_POLYNOMIALS if modes.directions else _OF_WAVES)[_kind_of(modes) or len(modes.counts)]


def _tail_for(tolerance: float) -> float:
    return min(_OF_A_TAIL * tolerance, _LOOSEST_TAIL)


def _with_modes_of_its_own(problem: Problem, tolerance: float) -> tuple[Modes, Array, SeriesTolerances]:
    system = problem.system
    modes = modes_of(problem)
    most = _limits_of(modes)
    spacing = system.forcing.narrowest_peak(*problem.bounding_box, system.telling_times)
    if any(gauge.is_rough for gauge in problem.gauges if gauge.is_an_integral):
        spacing = min(spacing, problem.extent / _POINTS_FOR_A_MEASURE[problem.dimension])
    for_the_waves = enumerate(modes.counts_for(max(problem.finest_wave, math.pi / spacing)))
    least = tuple(modes.good_count(axis, max(count, FEWEST)) for axis, count in for_the_waves)
    if math.prod(least) > most.of_a_run:
        raise InputError(
            f"the spectral method cannot solve this case: its growing waves and its terms need "
            f"{math.prod(least):,} modes, and the limit is {most.of_a_run:,}. Use --method fem, or set spectral.modes"
        )
    # Other levels have other limits, so that their gaps show what a limit costs.
    scale = problem.coarseness**-problem.dimension
    tail = _tail_for(tolerance)
    longest = (round(most.along_an_axis / problem.coarseness),) * problem.dimension
    longest = (limits.MODES, most.along_an_axis) if problem.disk else longest
    sampled_along = (_LONGEST_SAMPLED,) * len(longest) if modes.directions and not _kind_of(modes) else longest
    budget = Budget(round(most.of_a_rough_start * scale), most.of_its_samples, longest, sampled_along)
    modes, state, doubt = resolved_start(system, modes.resized(least), problem.start, _AT_THE_START * tail, budget)
    return modes, state, SeriesTolerances(tolerance, tail, least, longest, round(most.of_a_run * scale), doubt)


def _with_fixed_modes(problem: Problem, tolerance: float) -> tuple[Modes, Array, SeriesTolerances]:
    count = problem.case.spectral.modes
    modes = modes_of(problem)
    most = _limits_of(modes).on_request
    if count > most:
        raise InputError(
            f'spectral.modes = {count} is above the limit of {most:,} for this case. Lower it, or use "auto"'
        )
    counts = (2 * max(round(count / problem.coarseness / 2), 2),) * problem.dimension
    limits.require_at_most(math.prod(counts), limits.UNKNOWNS, "the number of modes", "Lower spectral.modes.")
    modes = modes.resized(counts)
    state = with_its_totals(problem.system, sampled(problem.system, modes, problem.start), problem.start, False)
    return modes, state, SeriesTolerances(tolerance, _tail_for(tolerance), counts, counts, 0)


def obstacle_to_a_series(problem: Problem) -> str | None:
    if problem.given_mesh:
        return "the domain is a mesh file, whose modes are not known"
    if problem.case.domain.shape == "ball" and not problem.region.revolved:
        return 'it has no modes for a whole ball, but only for one with domain.symmetry = "radial"'
    if keys := [kernel.key for kernel in problem.system.kernels.values() if kernel.meets_a_wall]:
        return f"{keys[0]} is cut off at a wall, and a series convolves only between periodic ones"
    if problem.system.walls:
        modes = modes_of(problem).resized((_FOR_A_SEARCH[problem.dimension],) * problem.dimension)
        return break_within_a_side(problem.system, modes)
    return None


def suits_a_series(problem: Problem, ranges: Array) -> bool:
    """Whether a series is likely to finish, judged by the start and by the `ranges` of a run so far."""
    system = problem.system
    if obstacle_to_a_series(problem) or cause_of_an_edge(system) or invades_a_void(problem):
        return False
    if any(map(has_steps, system.forcing.of_the_place)):
        return False
    for field, (lowest, highest, _) in enumerate(ranges.tolist()):
        is_thin = lowest < _THIN * highest or not system.equations[field].moves
        if may_collapse(system, field, highest, problem.dimension) or (is_thin and system.equations[field].growth):
            return False
    return True


def _is_carried_into_a_wall(problem: Problem, modes: Modes) -> bool:
    system = problem.system
    drifts = {name: flux_of(system, field, problem.dimension).drift for field, name in enumerate(system.names)}
    if not any(drifts.values()):
        return False
    random = np.random.default_rng(0)
    inside = [random.uniform(*span, _TRIED_PLACES) for span in modes.spans]
    usual = np.maximum(system.means, system.units)[:, None] * random.uniform(
        0.5, 1.5, (len(system.names), _TRIED_PLACES)
    )
    times = random.uniform(0, system.duration, _TRIED_PLACES)

    slopes = usual[:, None] * random.standard_normal((len(usual), problem.dimension, _TRIED_PLACES)) / problem.extent

    def velocity(name: str, own: list[Array], normal: Array | float = 0.0) -> Array:
        local = {**system.local(usual - system.levels(0.0)[:, None], modes.cartesian(own), 0.0), "t": times}
        local = with_gradients(local, system.names, slopes - (slopes * normal).sum(axis=1, keepdims=True) * normal)
        drift = drifts[name]
        return np.array([drift[k].unchecked(local) if k in drift else 0 * times for k in range(problem.dimension)])

    for name in filter(drifts.get, drifts):
        speed = np.nanmax(np.abs(velocity(name, inside)))
        for axis in np.flatnonzero(np.logical_not(modes.wraps)).tolist():
            for end in modes.spans[axis][1:] if problem.disk else modes.spans[axis]:
                wall = [np.full_like(x, end) if k == axis else x for k, x in enumerate(inside)]
                normal = np.array([np.cos(wall[0]), np.sin(wall[0])]) if problem.disk else np.eye(len(wall))[:, [axis]]
                if not np.abs((velocity(name, wall, normal) * normal).sum(axis=0)).max() <= _ALONG * speed:
                    return True
    return False
