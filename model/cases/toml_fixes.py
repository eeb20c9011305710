"""What to write instead of a line that TOML refuses."""

import re
import tomllib
from collections.abc import Iterator

_QUOTED = re.compile(r"""("[^"]*"|'[^']*')""")
_DECIMAL_COMMA = re.compile(r"=\s*[-+]?\d+,\d")
# This matches a name with a letter beyond ASCII, before the sign that ends a key or one of its parts.
_FOREIGN_KEY = re.compile(r"\w*[^\x00-\x7f]\w*(?=\s*[=.\]])")
_BARE_POINT = re.compile(r"(?<![\w.)])\.(?=\d)|(?<=\d)\.(?![\d.])")
# This matches a value or an entry of a list or table, with brackets up to two deep.
_VALUE = re.compile(r"(?<=[=\[,])(\s*+)((?:[^\s=,\[\]{}()#]|\s+(?=[^\s,\]}#])|\((?:[^()]|\([^()]*\))*\))++)(?!\s*=)")


def fix_for(line: str, message: str) -> str:
    """Suggest a fix for a line, or return an empty text if none is known. `message` is the TOML parser's error."""
    if _DECIMAL_COMMA.search(line):
        return "This looks like a decimal comma; write a point."
    if "\\" in line:
        return "TOML reads backslashes in double quotes as escapes; use forward slashes or single quotes."
    if re.search("[“”‘’−\xa0]", line):
        return "This line has a typographic quote, minus sign or space; type the plain one."
    if "twice" in message or "overwrite" in message:
        return "Write [[walls]] for each wall." if "walls" in line else "This is given twice; keep one."
    return next((f"{cause} Write\n  {fixed}" for cause, fixed in _rewritten(line) if _is_valid(fixed)), "")


def _rewritten(line: str) -> Iterator[tuple[str, str]]:
    """Yield rewritten lines with their causes. The changes add up, since a line may have several faults."""
    for end in ('"', "'", "]", " }"):
        yield f"The closing {end.strip()} is missing.", line + end
    changes = [
        ("A name with letters beyond a to z needs quotes.", _FOREIGN_KEY, lambda found: f'"{found[0]}"'),
        ("A point needs a digit on both sides.", _BARE_POINT, _with_its_zero),
        ("A key and its value are joined by =.", re.compile(r"(?<=\w)\s*:\s*"), lambda _: " = "),
        (
            "TOML writes true and false in small letters.",
            re.compile(r"\b(True|False)\b"),
            lambda found: found[0].lower(),
        ),
        ("A comment begins with #.", re.compile(r"(^|(?<=\s))(%|//|;)"), lambda _: "#"),
        ("A formula or a word needs quotes.", _VALUE, _in_quotes),
    ]
    causes = []
    for cause, pattern, change in changes:
        parts = _QUOTED.split(line)
        parts[::2] = [pattern.sub(change, part) for part in parts[::2]]
        if (fixed := "".join(parts)) != line:
            causes.append(cause)
            line = fixed
            yield " ".join(causes), line


def _with_its_zero(found: re.Match[str]) -> str:
    return ".0" if found.string[: found.start()][-1:].isdigit() else "0."


def _in_quotes(found: re.Match[str]) -> str:
    is_a_heading = "=" not in found.string[: found.start()] and found.string.startswith("[")
    return found[0] if is_a_heading or _is_valid(f"value = {found[2]}") else f'{found[1]}"{found[2]}"'


def _is_valid(line: str) -> bool:
    try:
        tomllib.loads(line)
    except (ValueError, RecursionError):
        return False
    return True
