"""What all results share: plain data for JSON, and a readable summary."""

import dataclasses
import html
import math
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from ..base import InputError
from ..base.pickling import Picklable
from ..base.words import with_a_short_exponent

_MOST_DIGITS = 15
# Values with these powers of ten are written without an exponent.
_PLAIN_SIZES = range(-3, 7)
# Errors of at least this size are written without an exponent.
_LEAST_PLAIN_ERROR = 1e-4


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A number with its error bar. It prints as both, and `float` and formats such as .3f give its value.

    Attributes:
        value: What was computed.
        error: It is meant to bound the distance from that to the true value. It is NaN if it is not known.

    Example:
        >>> peak = run.values["rho"]["max"]
        >>> print(peak, float(peak), f"{peak:.2f}")
    """

    value: float
    error: float

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, specification: str) -> str:
        """A format for numbers, such as .3f, gives the value alone. Any other lays out the value with its error."""
        is_for_numbers = re.search(r"[.,_+eEfFgGn%]", re.sub(r"^.?[<>^]", "", specification))
        return format(self.value if is_for_numbers else str(self), specification)

    def __str__(self) -> str:
        """Write the error to two digits and the value to the same place, as a scientist does."""
        if not 0 < self.error < math.inf or not math.isfinite(self.value):
            return typeset(f"{self.value:.7g}" + " ± inf" * (self.error == math.inf))
        place = math.floor(math.log10(float(f"{self.error:.1e}"))) - 1
        size = math.floor(math.log10(max(abs(self.value), self.error)))
        place = max(place, size - _MOST_DIGITS + 1)
        if size in _PLAIN_SIZES and place <= 0:
            error = (
                f"{self.error:.{-place}f}"
                if self.error >= _LEAST_PLAIN_ERROR
                else with_a_short_exponent(f"{self.error:.1e}")
            )
            return typeset(f"{round(self.value, -place) + 0.0:.{-place}f} ± {error}")
        value = with_a_short_exponent(f"{self.value:.{max(size - place, 1)}e}") if self.value else "0"
        return typeset(f"{value} ± {with_a_short_exponent(f'{self.error:.1e}')}")


def typeset(text: str) -> str:
    """Replace a leading hyphen by a true minus sign."""
    return re.sub(r"^-", "−", text)


def place_in_words(place: Sequence[float], extent: float) -> str:
    """Write a place to about a thousandth of its domain's extent, so that round-off shows as 0."""
    decimals = 3 - math.floor(math.log10(extent))
    return f"({', '.join(typeset(f'{round(x, decimals) + 0.0:.12g}') for x in place)})"


class Result(Picklable):
    """A base for dataclasses of results. Fields with `repr=False` hold bulk data, and stay out of JSON and summary."""

    def as_dict(self) -> dict[str, Any]:
        """Return the data that `--json` prints."""
        return plain(self)

    def for_reading(self) -> dict[str, Any]:
        """Return the entries that the summary shows."""
        return _shown(self)

    def __str__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def summary(result: Any, without: str = "") -> str:
    rows = _rows(result)
    width = max(map(len, rows))
    return "\n".join(f"{name:<{width}}  {text}" for name, text in rows.items() if name != without)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the lines of a table whose columns are aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"


def _rows(result: Any) -> dict[str, str]:
    shown = result.for_reading() if isinstance(result, Result) else _shown(result)
    return {name: _text(value) for name, value in shown.items() if not isinstance(value, tuple) or value}


def plain(value: Any) -> Any:
    """Convert a value to lists, dictionaries, text and finite numbers. Any other number becomes None."""
    if dataclasses.is_dataclass(value):
        return plain(_shown(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _shown(result: Any) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result) if field.repr}


def _text(value: Any) -> str:
    if isinstance(value, list) and not value:
        return "none"
    if dataclasses.is_dataclass(value) and type(value).__str__ is object.__str__:
        value = _shown(value)
    if isinstance(value, dict):
        items = [f"[{key}] {_text(item)}" for key, item in value.items()]
        if len(items) > 9:
            largest = sorted(value, key=lambda key: -abs(value[key]))[:9]
            items = [*(f"[{key}] {_text(value[key])}" for key in largest), "…"]
        return "  ".join(items)
    if isinstance(value, list | tuple):
        is_short = all(isinstance(item, str) for item in value) or (
            len(value) < 3 and all(type(x) is float for x in value)
        )
        return "; ".join(map(_text, value)) if is_short else f"{len(value)} entries"
    return "none" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def checked_state(state: int, count: int) -> int:
    if not 0 <= state < count:
        raise InputError(f"there is no state {state}: those of this diagram are numbered from 0 to {count - 1}")
    return state
