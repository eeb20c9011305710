"""Small pieces of the sentences and numbers that users read."""

import re
from collections.abc import Sequence

_LETTERS = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
GREEK: dict[str, str] = dict(zip(_LETTERS.split(), "αβγδεζηθκλμνξπρστφχψω", strict=True))


def without_its_section(key: str) -> str:
    """The key without a leading "parameters." or "model.", since a parameter needs no more than its name."""
    return re.sub(r"^(parameters|model)\.", "", key)


def in_greek(key: str) -> str:
    """The key's name with its Greek letter, such as χ for "parameters.chi" and χ0 for "model.chi0"."""
    return re.sub(r"^[a-z]+(?=\d*$)", lambda name: GREEK.get(name[0], name[0]), without_its_section(key))


def sentence(text: str) -> str:
    """Make a sentence of a note or a message, which has neither a capital nor a full stop."""
    return f"{text[:1].upper()}{text[1:]}."


def listed(names: Sequence[str]) -> str:
    """Join the names as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def with_a_short_exponent(number: str) -> str:
    """Shorten the exponent of a number, so that 1e-05 becomes 1e-5."""
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", number)
