"""One level of a convergence study: a run, and what is kept of it."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

from ...base.types import Array
from ..problem import Problem
from ..protocols.standard_runs import complete, method_of
from ..twice.probe import Probe


@dataclass(frozen=True, eq=False)
class Level:
    problem: Problem
    scheme: str
    budget: float = math.inf
    """After this many Euler steps, the paper's scheme goes on implicitly."""


@dataclass(frozen=True, eq=False)
class Refinement:
    """One thing refined in one scheme."""

    name: str
    parameter: str
    steps: list[float]
    """The parameter's value on each level. They shrink."""
    levels: list[Level]
    order: float | None = None
    """The expected order of a field. It is None where convergence is faster than any order, or has no order."""
    order_of_an_integral: float | None = None
    is_in_space: bool = True


@dataclass(frozen=True, eq=False)
class StudyPlan:
    """All that is refined in one scheme."""

    scheme: str
    refinements: list[Refinement]
    in_time: list[Level]
    """These levels take ever shorter steps, down to those of the refinements in space.

    The change between the last two is the noise that time stepping adds to those refinements.
    """


class LevelOutcome(NamedTuple):
    numbers: dict[str, float]
    """The values of the `leading_quantity` and of each measure."""
    samples: Array
    """The axes are (field, place of the probe)."""
    distances: dict[str, dict[str, float]]
    """The distances from the exact solution, by field and norm."""
    work: int
    """The number of steps times the number of unknowns."""
    seconds: float


def leading_quantity(problem: Problem) -> str:
    """Name the quantity that leads the study. Both candidates are integrals, and so converge alike."""
    return "W_excess" if problem.system.energy else "spread"


def outcome_of(level: Level, probe: Probe) -> LevelOutcome:
    problem = level.problem
    method = method_of(level.scheme)
    scheme = level.scheme if method == "fem" else "auto"
    began = time.process_time()
    run = complete(problem, method, problem.case.time.end, scheme=scheme, budget=level.budget)
    seconds = time.process_time() - began
    leading = run.W_excess if problem.system.energy else float(run.history.spread[-1])
    numbers = {leading_quantity(problem): leading} | {
        f"measure {name}": own.value for name, own in run.measures.items()
    }
    return LevelOutcome(
        numbers, probe.read(run.solver), run.distance_from_exact or {}, run.steps * run.unknowns, seconds
    )
