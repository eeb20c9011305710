"""Error bars from refinement."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from ..base import InputError
from .result import Estimate

_ROUND_OFF = 1e-10

_Level = TypeVar("_Level")


def from_refinement(values: Sequence[float], scale: float | None = None) -> Estimate:
    """Return the last value, with a bound on its error that does not trust any order of convergence.

    A free boundary makes errors change sign, so two levels can agree by accident. The bound is therefore the larger of
    2.5 times the last change and 0.75 times the one before. If they shrink slowly, their tail is summed too. `scale` is
    the size to which round-off is relative, if not the value's own.
    """
    last = values[-1]
    floor = _ROUND_OFF * max(abs(last), scale or 0)
    if len(values) < 3:
        return Estimate(last, 4 * abs(last - values[0]) + floor if len(values) == 2 else math.inf)
    latest, earlier = values[-1] - values[-2], values[-2] - values[-3]
    bound = max(2.5 * abs(latest), 0.75 * abs(earlier))
    if latest * earlier > 0:
        ratio = min(latest / earlier, 0.7)
        bound = max(bound, 3 * abs(latest) * ratio / (1 - ratio))
    return Estimate(last, bound + floor)


def require_tolerance(tolerance: float) -> None:
    if not 0 < tolerance < 1:
        raise InputError(f"the tolerance is relative, and must lie between 0 and 1, not {tolerance:g}")


def refined(levels: Iterable[_Level], is_enough: Callable[[list[_Level]], bool], fewest: int = 3) -> list[_Level]:
    """Collect the results of ever finer levels until they are enough or none is left. Each is made only when needed.

    It takes three levels to bound an error without trusting an order.
    """
    found = list[_Level]()
    for level in levels:
        found.append(level)
        if len(found) >= fewest and is_enough(found):
            break
    return found


def unmet(tolerance: float, what: str, reached: float) -> str:
    return f"the tolerance of {tolerance:g} was not met for {what}: the finest level gives {reached:.1e}"
