"""The words of a formula, each with its place, so that a refusal can point at one."""

import re
import unicodedata
from typing import NamedTuple

from ...base import InputError

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_KINDS = {
    "number": rf"0[xX][0-9a-fA-F]+|(?:{_DIGITS}\.(?:{_DIGITS})?|\.?{_DIGITS})(?:[eE][-+−]?{_DIGITS})?",
    "superscript": rf"⁻?[{_SUPERSCRIPTS}]+",
    "name": rf"(?:(?:np|numpy|math)\.)?[^\W\d{_SUPERSCRIPTS}](?:[^\W{_SUPERSCRIPTS}]|[\u0300-\u036f])*",
    "sign": r"\*\*|<=|>=|&&|\|\||[-+*/^<>(),&|−×·⋅÷≤≥'\"]",
    "stray": r"\.[*/^]|[=!]=|\S",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()))
_PLAIN_SIGNS = {"**": "^", "−": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≤": "<=", "≥": ">="}
_PLAIN_SIGNS |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_FIXES = {
    **{f".{sign}": f"write {sign}, which works point by point" for sign in "*/^"},
    **dict.fromkeys("[]{}", "use round brackets"),
    **dict.fromkeys(("==", "!="), "a single value has no width, so compare with < or >"),
    "=": "give only the right-hand side",
    "√": "write sqrt(…)",
    ";": "separate arguments by commas",
    "?": "write where(condition, a, b)",
}
# This many characters are shown on either side of a fault.
_CONTEXT = 40


class Token(NamedTuple):
    kind: str
    """The kind is one of "number", "superscript", "name", "sign" and "end"."""
    text: str
    """The token in its plain spelling."""
    start: int
    end: int


def plain_name(name: str) -> str:
    """Normalise a name, since keyboards have two µ, and χ₀ means χ0."""
    return unicodedata.normalize("NFKC", name)


def tokens_of(text: str) -> list[Token]:
    found = []
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = match[0]
        if kind == "stray":
            fix = f"; {_FIXES[word]}" if word in _FIXES else ""
            raise fault(text, match.start(), f"{word!r} is not allowed in a formula{fix}")
        if kind == "sign":
            word = _PLAIN_SIGNS.get(word, word)
        elif kind == "name":
            word = plain_name(word.rpartition(".")[2])
            kind = "sign" if word in ("and", "or", "not") else kind
        else:
            word = plain_name(word).replace("−", "-")
        found.append(Token(kind, word, match.start(), match.end()))
    return [*found, Token("end", "", len(text), len(text))]


def fault(text: str, place: int, message: str) -> InputError:
    """An error that shows the formula under the message, and a mark under the place."""
    first = max(0, place - _CONTEXT)
    shown = "".join(letter if letter.isprintable() else " " for letter in text[first : place + _CONTEXT])
    return InputError(f"{message}, at character {place + 1}\n    {shown}\n    {' ' * (place - first)}^")


def doubtful_commas(tokens: list[Token]) -> list[tuple[Token, bool]]:
    """The commas between digits in a max or min of three or more, each with whether it is surely a decimal one.

    Other functions take a fixed number of arguments, and that count reveals a decimal comma.
    """
    open_calls: list[tuple[str, list[int]]] = []
    found = []
    for index, token in enumerate(tokens):
        if token.text == "(":
            open_calls.append((tokens[index - 1].text.lower(), []))
        elif token.text == "," and open_calls:
            open_calls[-1][1].append(index)
        elif token.text == ")" and open_calls:
            function, commas = open_calls.pop()
            if function[:3] not in ("max", "min") or len(commas) < 2:
                continue
            others_are_spaced = any(tokens[comma + 1].start > tokens[comma].end for comma in commas)
            for comma in (comma for comma in commas if is_between_digits(tokens, comma)):
                stands_alone = tokens[comma - 2].text in ("(", ",") and tokens[comma + 2].text in (")", ",")
                found.append((tokens[comma], others_are_spaced or stands_alone))
    return found


def is_between_digits(tokens: list[Token], index: int) -> bool:
    before = tokens[index - 1]
    comma = tokens[index]
    after = tokens[index + 1]
    touches_both = before.end == comma.start and comma.end == after.start
    return touches_both and before.text.isdigit() and after.kind == "number" and "." not in after.text
