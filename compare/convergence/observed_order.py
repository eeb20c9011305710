"""Observed orders of convergence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base import SolveError
from ..parallel import Task
from ..problem import Problem
from ..protocols.standard_runs import complete


def quantity_of(problem: Problem) -> str:
    """What a study of the case follows. Both are integrals, and so converge alike."""
    return "W_excess" if problem.system.energy else "spread"


def final_value(problem: Problem, method: str, **options: Any) -> float:
    """Of that quantity, after a run."""
    run = complete(problem, method, problem.case.time.end, **options)
    return float(run.history.spread[-1]) if np.isnan(run.W_excess) else run.W_excess


@dataclass(frozen=True)
class Study:
    """One thing refined, and what that does to one quantity."""

    name: str
    parameter: str
    quantity: str
    steps: list[float]
    """The parameter's values, from coarse to fine. They shrink."""
    values: list[float]
    errors: list[float]
    """Against an exact solution, or else the change to the next level, of which there is one fewer."""
    expected: float | None
    observed: float | None
    extrapolated: float | None
    asymptotic: bool
    warning: str | None


def study(
    name: str,
    parameter: str,
    quantity: str,
    steps: Sequence[float],
    values: Sequence[float],
    expected: float | None,
    *,
    exact: bool = False,
    noise: float = 0.0,
) -> Study:
    """With `exact` the values are errors themselves. Changes below `noise` come from other sources of error."""
    errors = np.abs(values) if exact else np.abs(np.diff(values))
    at = np.array(steps[: len(errors)], float)
    observed = extrapolated = warning = None
    if len(errors) < 2:
        warning = "too few levels could be computed to observe an order"
    elif expected is not None and errors[-2:].min() <= noise:
        warning = "the changes are no larger than the other sources of error, so they show no order"
    else:
        orders = np.diff(np.log(np.maximum(errors, 1e-300))) / np.diff(np.log(at))
        observed = float(orders[-1])
        alternates = not exact and np.diff(values)[-2:].prod() < 0
        if expected is None:
            warning = (
                None if ((orders > 0) | (errors[1:] <= noise)).all() else "the changes do not shrink at every level"
            )
        elif alternates:
            warning = "the last changes differ in sign: the data are not in the asymptotic range"
        elif abs(observed - expected) > max(0.3, 0.15 * expected):
            warning = f"order {observed:.2f} where {expected:g} is expected: the data are not in the asymptotic range"
        elif not exact:
            extrapolated = values[-1] + (values[-1] - values[-2]) / ((steps[-2] / steps[-1]) ** expected - 1)
    return Study(
        name,
        parameter,
        quantity,
        list(steps),
        list(values),
        errors.tolist(),
        expected,
        observed,
        extrapolated,
        not warning,
        warning,
    )


def values_of_the_levels(
    steps: Sequence[float], tasks: Sequence[Task[float]]
) -> tuple[dict[float, float], dict[int, str]]:
    """By step; and by level, from 1, why each of the others has none. Too coarse a one may not hold the aggregate."""
    values = {}
    failures = {}
    for level, (step, task) in enumerate(zip(steps, tasks, strict=False), 1):
        try:
            values[step] = task.result()
        except SolveError as error:
            failures[level] = str(error)
    return values, failures
