"""The first steady state of a case that has no homogeneous one, or whose start is given."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from ...base import SolveError
from ...base.types import Array, Progress
from ..problem import Problem
from ..runs.settling import Settling
from ..steady.continuation import Point
from ..twice.run import run
from .family import BalanceFamily
from .parameter import Parameter
from .setting import DiagramSetting
from .tracing import Departure

# Runs last this many relaxation times. A longer one is made only if the last has not come close to rest.
_DURATIONS = (20, 200, 2000)
# No longer run is tried after one that took more than this many steps.
_MOST_STEPS = 3000
# Newton's method may move a state by this share of its size. Further away, it may have found another one.
_NEAR = 0.1


def first_state(parameter: Parameter, method: str, progress: Progress) -> tuple[DiagramSetting, Departure]:
    s, given = parameter.own_share, parameter.given
    problem = given.updated({parameter.key: parameter.value(s), "time.snapshots": 1, "time.settle": True})
    if given.given_start:  # A given start may be steady already, and unstable.
        with contextlib.suppress(SolveError):
            return _from(parameter, method, lambda points: problem.start.state(points, problem.system.means), problem)
    for duration in _DURATIONS:
        end = max(duration / Settling(problem).rate, given.case.time.end * duration / _DURATIONS[0] / 10)
        progress("letting a run settle", 0.0)
        settled = run(problem.updated({"time.end": end}), errors=False)
        try:
            return _from(parameter, method, settled.solver.solution().sample, problem)
        except SolveError as error:
            if settled.ending == "settled":
                raise SolveError(f"the state in which the run settles cannot be followed: {error}") from None
            if settled.steps > _MOST_STEPS:
                break
    raise SolveError(
        f"at {parameter.in_words(s)} a run does not settle, so there is no steady state to start from. "
        f"Set {parameter.key} to a value at which it does"
    )


def _from(
    parameter: Parameter, method: str, sample: Callable[[Array], Array], problem: Problem
) -> tuple[DiagramSetting, Departure]:
    s, system, mesh = parameter.own_share, parameter.middle.system, problem.region.mesh_of_samples
    revolved = max(problem.region.revolved - 1, 0)
    floats = [equation.loses_its_mean for equation in parameter.system_at(s).equations]

    def fields_at(points: Array) -> Array:
        fields = sample(np.pad(points, ((0, 0), (0, revolved))))
        return fields - (floats * fields.mean(axis=1))[:, None]

    sizes = np.maximum(np.sqrt((fields_at(mesh.points[mesh.cells].mean(axis=1)) ** 2).mean(axis=1)), system.units)
    wavenumber = max(parameter.problem_at(each).finest_wave for each in (0.0, s, 1.0))
    family = BalanceFamily(setting := DiagramSetting(parameter, method, wavenumber, sizes), 0)
    while True:
        balance = family.balance(s)
        x = family.fitted(balance.values_for(fields_at(balance.basis.points)))
        if family.is_resolved(x):
            break
        family = family.finer()
    family = BalanceFamily(setting, family.level, family.phases_of(x))
    point = family.continuation.advance(Point.along_the_parameter(np.append(x, s)), 0.0)
    point.y[-1] = s
    if math.sqrt(family.metric @ (point.x - x) ** 2) > _NEAR * max(1.0, family.amplitude(x)):
        raise SolveError("it is not steady")
    return setting, Departure(family.level, point, family.phases, is_a_branch_point=False)
