"""Small pieces of the sentences and numbers that users read."""

import re
from collections.abc import Sequence


def sentence(text: str) -> str:
    """From a note or a message, which has neither a capital nor a full stop."""
    return f"{text[:1].upper()}{text[1:]}."


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def with_a_short_exponent(number: str) -> str:
    """1e-5 for 1e-05."""
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", number)
