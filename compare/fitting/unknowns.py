"""The keys that a fit varies, and the coordinates in which it moves them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...base import InputError, limits
from ...base.types import Array
from ...model import Case
from ...model.cases.keys import canonical_key
from ...model.cases.unused_keys import unused_keys

Vary = Mapping[str, Sequence[float | None] | None] | Sequence[str] | str
"""Keys, each with the two ends of its range or with None."""

_SECTIONS = ("model", "parameters", "fields", "walls", "initial")
# A value without a range moves by no more than this factor.
_REACH = 1e8
# Further starts of such a value are within this factor of the first.
_SPREAD = 10.0


@dataclass(frozen=True)
class Unknown:
    """A key that the fit varies. Its coordinate u is 0 at the first value, and a change of 1 is a large one."""

    key: str
    first: float
    low: float
    high: float
    """`low` and `high` are infinite unless the user has given them."""
    is_logarithmic: bool

    @property
    def _scale(self) -> float:
        width = self.high - self.low
        return min(abs(self.first) or width / 4, width) if self.first or width < math.inf else 1.0

    def value(self, u: float) -> float:
        found = self.first * math.exp(u) if self.is_logarithmic else self.first + u * self._scale
        return float(min(max(found, self.low), self.high))

    def slope(self, u: float) -> float:
        """Return the derivative of the value with respect to u."""
        return self.value(u) if self.is_logarithmic else self._scale

    def coordinate(self, value: float) -> float:
        if self.is_logarithmic:
            return math.log(min(max(value / self.first, 1 / _REACH), _REACH))
        return min(max((value - self.first) / self._scale, -_REACH), _REACH)

    @property
    def as_an_option(self) -> str:
        ends = [f"{end:.12g}" if math.isfinite(end) else "" for end in (self.low, self.high)]
        return f"{self.key}={':'.join(ends)}" if any(ends) else self.key

    @property
    def bounds(self) -> tuple[float, float]:
        return self.coordinate(self.low), self.coordinate(self.high)

    @property
    def range_of_starts(self) -> tuple[float, float]:
        spread = math.log(_SPREAD) if self.is_logarithmic else 2.0
        low, high = self.bounds
        return low if self.low > -math.inf else -spread, high if self.high < math.inf else spread


def values_at(unknowns: Sequence[Unknown], u: Array) -> dict[str, float]:
    return {each.key: each.value(own) for each, own in zip(unknowns, u.tolist(), strict=True)}


def starting_points(unknowns: Sequence[Unknown], count: int) -> list[Array]:
    """Return the case's own point, and then a Latin hypercube that is the same each time."""
    if not 1 <= count <= limits.STARTS:
        raise InputError(f"the number of starts must be from 1 to {limits.STARTS:,}, not {count}")
    random = np.random.default_rng(0)
    shares = np.array([(random.permutation(count - 1) + random.random(count - 1)) for _ in unknowns]).T
    low, high = np.array([each.range_of_starts for each in unknowns]).T
    return [np.zeros(len(unknowns)), *(low + (high - low) * shares / max(count - 1, 1))]


def unknowns_of(case: Case, vary: Vary) -> list[Unknown]:
    given = [vary] if isinstance(vary, str) else vary
    ranges = given.items() if isinstance(given, Mapping) else [(key, None) for key in given]
    if not ranges:
        raise InputError("a fit needs a key to vary, as in --vary parameters.D")
    limits.require_at_most(len(ranges), limits.FITTED_KEYS, "the number of keys to vary", "Vary fewer.")
    unknowns = [_unknown(case, _in_its_letter_case(case, canonical_key(key)), ends) for key, ends in ranges]
    keys = [each.key for each in unknowns]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"--vary names {twice[0]} twice")
    return unknowns


def _in_its_letter_case(case: Case, key: str) -> str:
    alike = [own for own in (f"parameters.{name}" for name in case.parameters) if own.lower() == key.lower()]
    return alike[0] if len(alike) == 1 else key


def _unknown(case: Case, key: str, ends: Sequence[float | None] | None) -> Unknown:
    if key.partition(".")[0] not in _SECTIONS or key == "initial.seed":
        hint = " For one experiment alone, vary a parameter that its `set` names." * key.startswith("data.")
        raise InputError(
            f"{key} cannot be fitted. Vary a number of the model, the walls, the start or [parameters].{hint}"
        )
    low, high = _range(key, ends)
    own = case.number_at(key)
    if key.startswith("parameters.") and own is None:
        known = f"The parameters are {', '.join(case.parameters)}" if case.parameters else "It has no [parameters]"
        raise InputError(f"the case has no {key}. {known}")
    if own is None or not low <= own <= high:
        if high - low == math.inf:
            cause = "is no number in this case" if own is None else f"is {own:g} in this case, outside its range"
            raise InputError(f"{key} {cause}. Give it a first value, or a range, as in --vary {key}=1:5")
        own = math.sqrt(low * high) if low > 0 else (low + high) / 2
    unknown = Unknown(key, own, low, high, own > 0 and (low > 0 or low == -math.inf))
    at_first, nearby = (case.updated({key: unknown.value(u)}) for u in (0.0, 0.1 if own < high else -0.1))
    if idle := unused_keys(nearby, [key]).get(key):
        raise InputError(f"there is nothing to fit: {idle}")
    if at_first.domain != nearby.domain:
        raise InputError(f"{key} changes the domain, and a fit keeps that fixed. Scale the other numbers instead")
    return unknown


def _range(key: str, ends: Sequence[float | None] | None) -> tuple[float, float]:
    try:
        low, high = (None, None) if ends is None else ends
        low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"the range of {key} must be two numbers, its ends") from None
    if not low < high:
        raise InputError(f"the range of {key} must run from a lower end to a higher one")
    return low, high
