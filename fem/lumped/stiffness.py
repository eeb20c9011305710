"""A bound on the fastest rate, which is worked out afresh only as often as it changes."""

from collections.abc import Callable

from .jacobian import Stiffness

# A bound is used for twice as many steps if its ratio to the last one is above this and under `_LARGEST_RISE`.
_LARGEST_FALL = 0.8
_LARGEST_RISE = 1.04
_LONGEST_USE = 16


class KeptStiffness:
    """A bound on the stiffness that serves for several steps, since finding it costs as much as many explicit stages.

    The margin of an explicit step covers its drift.
    """

    def __init__(self, find: Callable[[], Stiffness], is_judged: bool) -> None:
        """Unless each step `is_judged` by its error, nothing would show that a bound is out of date."""
        self._longest_use = _LONGEST_USE if is_judged else 1
        self._find = find
        self._known: Stiffness | None = None
        self._interval = 1
        self._uses = 0

    def __call__(self) -> Stiffness:
        if self._known is None or self._uses >= self._interval:
            found = self._find()
            before = self._known.fastest_rate if self._known else 0.0
            is_steady = _LARGEST_FALL * before < found.fastest_rate < _LARGEST_RISE * before
            self._interval = min(2 * self._interval, self._longest_use) if is_steady else max(self._interval // 2, 1)
            self._known, self._uses = found, 0
        self._uses += 1
        return self._known

    @property
    def is_fresh(self) -> bool:
        return self._uses <= 1

    def forget(self) -> None:
        self._known = None
        self._interval = 1
        self._uses = 0
