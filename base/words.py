"""Small pieces of the sentences and numbers that users read."""

import re
from collections.abc import Sequence

_LETTERS = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
GREEK: dict[str, str] = dict(zip(_LETTERS.split(), "αβγδεζηθκλμνξπρστφχψω", strict=True))


def without_its_section(key: str) -> str:
    """A parameter needs no more than its name."""
    return re.sub(r"^(parameters|model)\.", "", key)


def in_greek(key: str) -> str:
    """As χ for "parameters.chi", and χ0 for "model.chi0"."""
    return re.sub(r"^[a-z]+(?=\d*$)", lambda name: GREEK.get(name[0], name[0]), without_its_section(key))


def sentence(text: str) -> str:
    """From a note or a message, which has neither a capital nor a full stop."""
    return f"{text[:1].upper()}{text[1:]}."


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def with_a_short_exponent(number: str) -> str:
    """1e-5 for 1e-05."""
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", number)
