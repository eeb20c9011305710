"""The one choice between factors and iterations. It goes by sizes and not by a clock, so all machines choose alike."""

from enum import Enum, auto


class Use(Enum):
    """The kind of matrix that is factorised, and how often it is used."""

    CONSTANT = auto()
    """A symmetric matrix that is factorised once for many solves."""
    PRESSURE_FORM = auto()
    """Both fields of `galerkin` together."""
    PRESSURE_FORM_BY_FIELD = auto()
    SMOOTH = auto()
    """All fields of `smooth` together. Its size counts the unknowns of all."""
    SMOOTH_BY_FIELD = auto()
    SMOOTH_REPEATEDLY = auto()
    """One field's matrix in `smooth`, if it stays the same for many solves."""
    LUMPED = auto()


# As measured, factors are quicker up to this many unknowns of one field, in two dimensions and in three.
_MOST_FOR_FACTORS = {
    Use.CONSTANT: (300_000, 20_000),
    Use.PRESSURE_FORM: (1_200, 500),
    Use.PRESSURE_FORM_BY_FIELD: (60_000, 3_000),
    Use.SMOOTH: (8_000, 2_000),
    Use.SMOOTH_BY_FIELD: (30_000, 2_000),
    Use.SMOOTH_REPEATEDLY: (250_000, 3_000),
    Use.LUMPED: (60_000, 3_000),
}


def factors_win(use: Use, unknowns: int, dimension: int) -> bool:
    """Return whether factors are quicker than iterations. On a line they always are."""
    return dimension == 1 or unknowns <= _MOST_FOR_FACTORS[use][dimension - 2]
