"""The one choice between factors and iterations. It goes by sizes and not by a clock, so all machines choose alike."""

from enum import Enum, auto


class Use(Enum):
    """What is factorised, and how often."""

    CONSTANT = auto()
    """A symmetric matrix, once for many solves."""
    PRESSURE_FORM = auto()
    """Both fields of `galerkin` together."""
    PRESSURE_FORM_BY_FIELD = auto()
    SMOOTH = auto()
    """All fields of `smooth` together. Its size counts the unknowns of all."""
    SMOOTH_BY_FIELD = auto()
    SMOOTH_REPEATEDLY = auto()
    """One field's matrix in `smooth`, if it stays the same for many solves."""
    LUMPED = auto()


# The unknowns of one field up to which factors are quicker, in two dimensions and in three, as measured.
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
    """On a line they always do."""
    return dimension == 1 or unknowns <= _MOST_FOR_FACTORS[use][dimension - 2]
