"""The two finite-element schemes against each other in time, on any domain, as a vacuum opens."""

import math
from dataclasses import dataclass

import numpy as np

from ....base.types import Array
from ....fem.space import unknowns
from ....meshes.files.flips import flipped_to_delaunay
from ....meshes.refining.refine import refined
from ...problem import Problem
from ...protocols import standard_runs
from ...protocols.first_mode import first_mode, with_one_mode
from ...runs.record import Row
from ...runs.result import Run
from ..evidence import Evidence
from .check import Check, within

_NAME = "schemes: high-order against lumped, through a vacuum"
# The start's first mode leaves this share of the mean at its lowest point: the less growth, the less of its error.
_LOWEST_AT_FIRST = 0.3
# The runs go on for this multiple of the time that the vacuum took to open.
_PAST_ONSET = 2.0
# The runs end sooner if a peak reaches this multiple of the mean density.
_HIGHEST_PEAK = 4.0
_TIMES = 8
# A density under this share of the mean counts as a vacuum.
_EMPTY = 1e-4
# The finer lumped mesh has about this many nodes, by dimension.
_NODES = {1: 1_000, 2: 5_000, 3: 15_000}
# The high-order scheme may err by this much at a moving edge.
_OWN_ERROR = 5e-3
# The lumped scheme's error may excuse at most this much more.
_MOST_EXCUSED = 0.04


@dataclass(frozen=True, eq=False)
class _Course:
    """A run, with its leading integral and the root mean square of ρ − ρ0 at the chosen times."""

    run: Run
    values: Array


def through_a_vacuum(evidence: Evidence) -> list[Check]:
    problem = _steep_start(evidence)
    first = _high_order_run(problem, evidence.smooth_trajectory.run.t if problem.model.departure else math.inf)
    steps = np.unique(np.searchsorted(first.history.t, np.linspace(0, first.t, _TIMES + 1)[1:]))
    times = first.history.t[steps]
    parts = max(1, round((_NODES[problem.dimension] / unknowns(problem.mesh, 1)) ** (1 / problem.dimension) / 2))
    coarse, fine = (
        standard_runs.complete(
            problem.on(flipped_to_delaunay(refined(problem.mesh, factor)), 1),
            "fem",
            first.t,
            scheme="lumped",
            stops=list(times),
        )
        for factor in (parts, 2 * parts)
    )
    evidence.runs += [first, coarse, fine]
    high_order, coarse, fine = (_course(run, times) for run in (first, coarse, fine))
    emptied = "" if first.lowest_density < _EMPTY * problem.model.rho0 else "; here no vacuum opens"
    quantity = first.history.leading_integral()[0]
    return [
        within(
            _NAME,
            f"the same {quantity} and amplitude at {len(times)} times up to t = {first.t:.4g}, and the same density "
            f"then, at f0 = {problem.model.f0:.5g}{emptied}",
            {"fem": f"{quantity} = {high_order.values[0, -1]:.6g}, and {fine.values[0, -1]:.6g} lumped"},
            _distance(high_order, fine),
            _OWN_ERROR + min(_distance(coarse, fine), _MOST_EXCUSED),
            "0.5% for a moving edge, and what the lumped run changes by when its mesh is halved, up to 4%.",
        )
    ]


def _steep_start(evidence: Evidence) -> Problem:
    """Return the problem that starts from a large first mode, with the attractant that it would keep up."""
    problem = standard_runs.from_noise(evidence.problem, evidence.smooth_f0)
    model = problem.model
    eigenvalue, mode = first_mode(problem, "fem")
    values = mode(problem.mesh.points)
    size = min((1 - _LOWEST_AT_FIRST) * model.rho0 / -values.min(), (_ceiling(problem) - model.rho0) / values.max() / 2)
    return with_one_mode(problem, eigenvalue, lambda points: size * mode(points))


def _ceiling(problem: Problem) -> float:
    model = problem.model
    return min(full if (full := model.kinetics.ceiling) > model.rho0 else math.inf, model.law.ceiling)


def _high_order_run(problem: Problem, longest: float) -> Run:
    model, onset = problem.model, math.inf

    def is_over(row: Row) -> bool:
        nonlocal onset
        onset = min(onset, row.t if row.rho_min < _EMPTY * model.rho0 else math.inf)
        return row.t > _PAST_ONSET * onset or row.rho_max > min(_HIGHEST_PEAK * model.rho0, 0.95 * _ceiling(problem))

    longest = min(longest, 100 / model.relaxation_rate((math.pi / problem.extent) ** 2))
    return standard_runs.complete(problem, "fem", longest, is_over=is_over)


def _course(run: Run, times: Array) -> _Course:
    steps = np.searchsorted(run.history.t, times)
    return _Course(run, np.array([run.history.leading_integral()[1], run.history.spread])[:, steps])


def _distance(one: _Course, other: _Course) -> float:
    """The largest of the relative differences in time, and of the share of the mass that is elsewhere at the end."""
    in_time = np.abs(one.values - other.values).max(axis=1) / np.abs(other.values).max(axis=1)
    points, weights, rho = other.run.solver.quadrature()
    return float(max(*in_time, weights @ np.abs(one.run.sample(points)[0] - rho) / (2 * weights @ rho)))
