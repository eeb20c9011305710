"""The paper's protocol: runs up from noise and down from an aggregate, each followed until its fate is certain."""

from dataclasses import dataclass, field

from ..problem import Problem
from ..runs.record import Row
from ..runs.result import Run
from ..runs.settling import Settling
from .standard_runs import EULER_BUDGET, attempt, from_noise, from_run


@dataclass(frozen=True, eq=False)
class Outcome:
    method: str
    direction: str
    """The direction is either "up", from noise, or "down", from the aggregate."""
    f0: float
    fate: str
    """The fate is one of "aggregate", "homogeneous", "undecided" and "failed"."""
    t: float
    A: float
    failure: str | None
    run: Run = field(repr=False)


def follow(problem: Problem, method: str, f0: float, nearness: float, aggregate: Run | None = None) -> Outcome:
    """Run from noise, or from an `aggregate`. `nearness` is the relative distance in f0 to the nearest transition.

    A state that is passing a transition changes by about that much in a relaxation time, so only a change many
    times slower counts as rest.
    """
    problem = from_run(problem, f0, aggregate) if aggregate else from_noise(problem, f0)
    model = problem.model
    settling = Settling(problem, nearness / 10)
    # This spread is far below the unstable branch, whose amplitude is of the order of ρ0 except at the very threshold.
    faded = model.rho0 * (0.02 if aggregate else 0.03 * problem.case.initial.noise)

    def is_over(row: Row) -> bool:
        return settling.is_settled(row) or row.spread < faded

    end = 100 / (nearness * settling.rate)
    run, failure = attempt(problem, method, end, is_over=is_over, budget=EULER_BUDGET * (nearness > 1e-3))
    if failure or run.ending != "settled":
        fate = "failed" if failure else "undecided"
    else:
        fate = "homogeneous" if run.history.spread[-1] < faded else "aggregate"
    return Outcome(method, "down" if aggregate else "up", f0, fate, run.t, run.A, failure, run)


def bracket(outcomes: list[Outcome]) -> tuple[float, float] | None:
    """The highest f0 at which the aggregate dissolved, and the lowest above that at which it stayed."""
    down = [outcome for outcome in outcomes if outcome.direction == "down"]
    dissolved = max((outcome.f0 for outcome in down if outcome.fate == "homogeneous"), default=None)
    stayed = min((outcome.f0 for outcome in down if outcome.fate == "aggregate"), default=None)
    return (dissolved, stayed) if dissolved and stayed and dissolved < stayed else None
