"""Read files in whatever encoding and with whatever line ends people save them."""

import codecs
from pathlib import Path

from .errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\r\f\x1a"))


def require_file(path: Path, kind: str) -> None:
    try:
        if not path.is_file():
            raise InputError(f"{kind} '{path}' {'is not a file' if path.exists() else 'does not exist'}")
    except OSError as error:
        raise InputError(f"{kind} '{path}' cannot be read: {error.strerror}") from error


def read_bytes(path: Path, kind: str, limit: int) -> bytes:
    require_file(path, kind)
    if path.stat().st_size > limit:
        raise InputError(f"{kind} '{path}' is larger than the limit of {limit:,} bytes")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{kind} '{path}' cannot be read: {error.strerror}") from error


def decode(raw: bytes) -> str | None:
    """The text in `raw` with plain line ends, or None if it is binary."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked_utf16(raw)
    if encoding is None and len(raw.translate(None, _CONTROL_BYTES)) < len(raw):
        return None
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            return None
        # Keys and numbers are ASCII in every code page, so a wrong guess can only garble names and comments.
        text = raw.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unmarked_utf16(raw: bytes) -> str | None:
    head = raw[:200]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high and high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    return None
