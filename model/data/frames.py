"""The common form of measurements, whatever their file."""

from dataclasses import dataclass

from ...base.types import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """The values of one quantity at one time. Replicates repeat their places."""

    quantity: str
    """A formula, such as a field's name, or the name of a measure."""
    t: float
    places: dict[str, Array]
    """The coordinates of the values, which are some of x, y, z and r. A measure has none."""
    values: Array
    deviations: Array | None = None
    """The standard deviation of each value, if it is known."""
