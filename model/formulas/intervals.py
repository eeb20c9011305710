"""Interval arithmetic for the functions that a formula may use: bounds on its values over whole boxes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import special


@dataclass(frozen=True, eq=False)
class Interval:
    """A pair of bounds, which NumPy's functions take in place of an array. A bound that is not finite says nothing."""

    low: Any
    high: Any

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> "Interval":
        return _RULES[function](*map(as_interval, operands))

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> "Interval":
        return _RULES[function](*map(as_interval, operands))


def as_interval(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(np.asarray(value, float), np.asarray(value, float))


def _hull(*values: Any) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _corners(function: Any, a: Interval, b: Interval) -> Interval:
    return _hull(*(function(x, y) for x in (a.low, a.high) for y in (b.low, b.high)))


def _either(condition: Any, a: Interval, b: Interval) -> Interval:
    return Interval(np.where(condition, a.low, b.low), np.where(condition, a.high, b.high))


def _holds_zero(a: Interval) -> Any:
    return (a.low <= 0) & (a.high >= 0)


def _size(a: Interval) -> Interval:
    return Interval(np.maximum(0, np.maximum(a.low, -a.high)), np.maximum(-a.low, a.high))


def _monotone(function: Any, lowest: float = -np.inf, highest: float = np.inf) -> Callable[[Interval], Interval]:
    return lambda a: _hull(*(function(np.clip(end, lowest, highest)) for end in (a.low, a.high)))


def _wave(function: Any) -> Callable[[Interval], Interval]:
    """The interval rule for a function whose size and second derivative are at most 1."""

    def rule(a: Interval) -> Interval:
        ends = _hull(function(a.low), function(a.high))
        overshoot = (a.high - a.low) ** 2 / 8
        return Interval(np.maximum(ends.low - overshoot, -1), np.minimum(ends.high + overshoot, 1))

    return rule


def _power(base: Interval, exponent: Interval) -> Interval:
    odd, even = ((exponent.low == exponent.high) & (exponent.low % 2 == rest) for rest in (1, 0))
    positive = Interval(np.maximum(base.low, 0), np.maximum(base.high, 0))
    found = _corners(np.power, _either(odd, base, _either(even, _size(base), positive)), exponent)
    return _either(_holds_zero(base) & (exponent.low < 0), _ANYTHING, found)


def _angle(y: Interval, x: Interval) -> Interval:
    return _either(_holds_zero(y) & (x.low <= 0), Interval(-np.pi, np.pi), _corners(np.atan2, y, x))


def _tangent(a: Interval) -> Interval:
    low, high = np.tan(a.low), np.tan(a.high)
    return _either((low <= high) & (a.high - a.low < np.pi), Interval(low, high), _ANYTHING)


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    never = (condition.low == 0) & (condition.high == 0)
    return _either(never, b, _either(_holds_zero(condition), _hull(a.low, a.high, b.low, b.high), a))


def _comparison(function: Any) -> Callable[[Interval, Interval], Interval]:
    return lambda a, b: _hull(1.0 * function(a.low, b.high), 1.0 * function(a.high, b.low))


_ANYTHING = Interval(-np.inf, np.inf)
_RULES: dict[Any, Callable[..., Interval]] = {
    **{f: _monotone(f) for f in (np.exp, np.sign, np.sinh, np.tanh, np.atan, special.erf, np.negative, np.positive)},
    **{f: _monotone(f, 0) for f in (np.log, np.log10, np.sqrt)},
    **{f: _monotone(f, -1, 1) for f in (np.asin, np.acos)},
    **{f: _wave(f) for f in (np.sin, np.cos, special.j0, special.j1)},
    **{f: _comparison(f) for f in (np.less, np.less_equal, np.greater, np.greater_equal)},
    **{f: lambda a, b, f=f: Interval(f(a.low, b.low), f(a.high, b.high)) for f in (np.add, np.maximum, np.minimum)},
    np.subtract: lambda a, b: Interval(a.low - b.high, a.high - b.low),
    np.multiply: lambda a, b: _corners(np.multiply, a, b),
    np.divide: lambda a, b: _either(_holds_zero(b), _ANYTHING, _corners(np.divide, a, b)),
    np.power: _power,
    np.abs: _size,
    np.cosh: lambda a: _monotone(np.cosh)(_size(a)),
    np.hypot: lambda a, b: _corners(np.hypot, _size(a), _size(b)),
    np.square: lambda a: _corners(np.multiply, _size(a), _size(a)),
    np.tan: _tangent,
    np.atan2: _angle,
    np.where: _where,
}
