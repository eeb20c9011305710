"""An initial state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...base.pickling import Picklable
from ...base.types import Array


@dataclass(frozen=True)
class Start(Picklable):
    """An initial state that any solver can take. Its mean, bounds and peaks are those of the first field.

    Args:
        fields: A function from points of shape (n, dimension) to a tuple with each field's values. A field that is None
            starts where its reaction rests.
        mean: If it is given, the first field is scaled to have exactly this mean.

    Example:
        >>> start = model.Start(lambda points: (1 + 0.1 * points[:, 0], None))
        >>> compare.run(compare.Problem(case, start=start), errors=False)
    """

    fields: Callable[[Array], tuple[Array, Array | None] | tuple[Array | None, ...]]
    """A function that gives each field in turn, such as ρ and c, at points of shape (n, dimension).

    One that is None, or left out at the end, starts at the uniform value at which its reaction rests.
    """
    mean: float | None = None
    """If a mean is given, ρ is scaled to have exactly this mean in the solver's own quadrature."""
    notes: tuple[str, ...] = ()
    bounds: Callable[[Array, Array], tuple[Array, Array]] | None = None
    """A function that bounds ρ in boxes given by their lower and upper corners. The bounds reveal narrow peaks."""
    peaks: Array | None = None
    """The places of narrow peaks, if they are known."""
    is_lost: bool = False
    """Whether this only stands in for the start of a stored run."""
    others: tuple["Start | None", ...] = ()
    """A separate start for each field from the second on, if its total is to be kept as the first one's is."""
    scales: Mapping[str, list] | None = None
    """The scales that the true start gave a stored run's system, if this start stands in for it."""
    source: str = ""
    """The file that the start was loaded from, if any."""
    options: tuple[str, ...] = ()
    """The command-line options that load the start again."""

    @property
    def is_to_be_integrated(self) -> bool:
        """Whether samples of ρ may miss some of its mass."""
        return self.mean is None or self.bounds is not None

    def first(self, points: Array) -> Array:
        values = self.fields(points)[0]
        assert values is not None
        return values

    def density(self, points: Array) -> Array:
        return np.maximum(self.first(points), 0)

    def pair(self, points: Array) -> tuple[Array, Array | None]:
        """The first two fields."""
        first, second, *_ = *self.fields(points), None
        assert first is not None
        return first, second

    def state(self, points: Array, uniform: Array) -> Array:
        """The state as (field, point), with the `uniform` value for each field that is not given."""
        state = np.repeat(uniform[:, None], len(points), axis=1)
        for row, values in zip(state, self.fields(points), strict=False):
            if values is not None:
                row[:] = values
        return state

    def of_field(self, number: int) -> "Start | None":
        """The start of one field, if its total is known or to be integrated."""
        return self if number == 0 else self.others[number - 1] if number <= len(self.others) else None
