"""Observed orders of convergence."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

# Two errors within this factor of each other lie on an error floor.
_LEVEL = 0.7
# An error counts only above this multiple of the floor.
_ABOVE_A_FLOOR = 2.0
_ONLY_NOISE = "the changes are no larger than the other sources of error, so they show no order"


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
    """The errors against an exact solution, or else the changes to the next level, which are one fewer."""
    expected: float | None
    observed: float | None
    extrapolated: float | None
    asymptotic: bool
    warning: str | None
    scheme: str = "galerkin"
    refinement: str = ""
    """What is refined, such as "mesh size, P2". It is empty in the studies of the built-in exact solutions."""
    work: list[int] = field(default_factory=list)
    """The number of steps times the number of unknowns, on each level."""
    seconds: list[float] = field(repr=False, default_factory=list)


def study(
    name: str,
    parameter: str,
    quantity: str,
    steps: Sequence[float],
    values: Sequence[float],
    expected: float | None,
    *,
    exact: bool = False,
    changes: Sequence[float] | None = None,
    noise: float = 0.0,
) -> Study:
    """Observe an order. With `exact` the values are errors themselves. Changes below `noise` have other causes.

    If the values are the norms of a field, the `changes` are those of its differences.
    """
    is_a_number = not exact and changes is None
    errors = np.abs(values if exact else np.diff(values) if changes is None else changes)
    if exact and expected is None and len(errors) > 1 and errors[-2:].min() > _LEVEL * errors[-2:].max():
        noise = max(noise, _ABOVE_A_FLOOR * errors[-1])
    # The finest levels may have reached the noise, and the order is then that of the ones before.
    clear = errors[: np.flatnonzero(errors > noise).max(initial=0) + 1]
    at = np.array(steps[: len(clear)], float)
    observed = extrapolated = warning = None
    if len(errors) < 2:
        warning = "too few levels could be computed to observe an order"
    elif len(clear) < 2 or clear[-2] <= noise:
        warning = _ONLY_NOISE if expected else None
    else:
        orders = np.diff(np.log(np.maximum(clear, 1e-300))) / np.diff(np.log(at))
        observed = float(orders[-1])
        alternates = is_a_number and np.diff(values)[: len(clear)][-2:].prod() < 0
        if expected is None:
            warning = (
                None if ((orders > 0) | (clear[1:] <= noise)).all() else "the changes do not shrink at every level"
            )
        elif alternates:
            warning = "the last changes differ in sign: the data are not in the asymptotic range"
        elif abs(observed - expected) > max(0.3, 0.15 * expected):
            warning = f"order {observed:.2f} where {expected:g} is expected: the data are not in the asymptotic range"
        elif is_a_number:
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
