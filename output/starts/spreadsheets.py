"""A table of numbers, as spreadsheets and scripts save it."""

import csv
import re
import unicodedata
from collections import Counter

import numpy as np

from ...base import InputError
from ...base.files import decode
from ...base.types import Array

_MISSING = {
    "",
    "nan",
    "na",
    "n/a",
    "null",
    "none",
    "-",
    "#n/a",
    "#div/0!",
    "#value!",
    "#num!",
    "#ref!",
    "x\\y",
    "y\\x",
    "y/x",
}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?%?|[-+]?inf")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}

_Rows = list[list[str]]


def table_of_numbers(raw: bytes, notes: list[str]) -> Array:
    """Rows from the top, with NaN for a blank. Titles, labels and remarks round the numbers are left out."""
    text = decode(raw)
    if text is None:
        raise InputError("it is not text. Save the sheet as CSV")
    header, rows = _block(_cells(text), notes)
    mark = _decimal_mark(rows)
    values = np.array([[_number(cell, mark) for cell in row] for row in rows])
    if "x" in header and len(header) <= 2 + ("y" in header):
        return _from_a_list(dict(zip(header, values.T, strict=True)))
    if {"x", "y"} <= {*header}:
        raise InputError("it lists places with several values each. Keep only x, y and the density")
    return _without_numbering(values, notes)


def _cells(text: str) -> _Rows:
    """Split at the first separator that most lines of numbers have. A comma may be decimal, so it comes last."""
    lines = [line for line in text.split("\n") if not re.match(r'\s*"?(#(?!N/A|[A-Z/0]+!)|sep=)', line)]

    def split(separator: str) -> _Rows:
        if separator == " ":
            return [[*map(_plain, line.split())] for line in lines]
        try:
            return [[*map(_plain, row)] for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]
        except csv.Error:
            return []

    numeric = [line for line in lines if re.search(r"\d", line)] or [""]
    for separator in ";\t|":
        if sum(separator in line for line in numeric) > len(numeric) / 2:
            return split(separator)
    is_spaced = sum(bool(re.search(r"\d +[-+.]?\d", line)) for line in numeric) > len(numeric) / 2
    return split(" " if is_spaced and '"' not in numeric[-1] else ",")


def _plain(cell: str) -> str:
    cell = re.sub(r"[\s'’\u200b\ufeff]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-").lower()
    return cell.removeprefix("=").strip('"')


def _block(rows: _Rows, notes: list[str]) -> tuple[list[str], _Rows]:
    """The names of the columns if one is x, and the numbers."""
    filled = [(line, row) for line, row in enumerate(rows, 1) if any(row)]
    counts = [sum(bool(_NUMBER.fullmatch(cell)) for cell in row) for _, row in filled]
    if not any(counts):
        raise InputError("it holds no numbers")
    words = [sum(map(_is_a_word, row)) for _, row in filled]
    usual = Counter(word for word, count in zip(words, counts, strict=True) if count).most_common(1)[0][0]
    # A stray word among numbers makes no title of a row.
    is_data = [not word or count > max(word - usual, 0) for word, count in zip(words, counts, strict=True)]
    first, last = is_data.index(True), len(is_data) - is_data[::-1].index(True)
    body, width = [row for _, row in filled[first:last]], max(len(row) for _, row in filled[first:last])
    shortest = min(map(len, body))
    for line, row in filled[first:last]:
        if any(row[shortest:]):
            raise InputError(f"its rows differ in length: row {line} has {len(row)} cells")
    body = [row + [""] * (width - len(row)) for row in body]
    kept = [k for k in range(width) if any(row[k] and not _is_a_word(row[k]) for row in body)]
    for (line, _), row in zip(filled[first:last], body, strict=True):
        if word := next((row[k] for k in kept if _is_a_word(row[k])), None):
            raise InputError(f"row {line} has '{word[:30]}' where a number should be")
    notes += [f"row {line} is left out, as it has text" for line, _ in filled[last:][:1]]
    above = [[name.partition("(")[0] for name in row] for _, row in filled[:first]]
    header = next((row for row in above if "x" in row), []) + [""] * width
    if "x" in header and sum(map(bool, header)) > 1 + ("y" in header) >= len(kept):
        raise InputError("it lists places, and its column of values is empty")
    return [header[k] for k in kept], [[row[k] for k in kept] for row in body]


def _is_a_word(cell: str) -> bool:
    return cell not in _MISSING and not _NUMBER.fullmatch(cell)


def _decimal_mark(rows: _Rows) -> str:
    """A mark that cannot be grouping thousands somewhere is the decimal one."""
    cells = {cell for row in rows for cell in row if _NUMBER.fullmatch(cell)}
    marks = {cell[max(cell.rfind("."), cell.rfind(","))] for cell in cells if _shows_its_mark(cell)}
    if len(marks) > 1:
        raise InputError("it mixes decimal points and decimal commas")
    if not marks and (unclear := next((cell for cell in sorted(cells) if cell.count(",") == 1), None)):
        raise InputError(f"in '{unclear}' the comma may mark decimals or thousands. Save the numbers without either")
    return marks.pop() if marks else "," if any(cell.count(".") > 1 for cell in cells) else "."


def _shows_its_mark(cell: str) -> bool:
    return any(mark in cell for mark in ".,") and not any(pattern.fullmatch(cell) for pattern in _GROUPED.values())


def _number(cell: str, mark: str) -> float:
    if cell in _MISSING:
        return np.nan
    try:
        value = float(cell.rstrip("%").replace("," if mark == "." else ".", "").replace(mark, "."))
    except ValueError:
        raise InputError(f"'{cell[:30]}' is not a number") from None
    return value / 100 if cell.endswith("%") else value


def _without_numbering(values: Array, notes: list[str]) -> Array:
    """Scripts label rows and columns with their numbers, or with coordinates and a blank corner."""

    def counts_up(line: Array) -> bool:
        return len(line) > 2 and line[0] in (0, 1) and bool((np.diff(line) == 1).all())

    def is_an_axis(line: Array) -> bool:
        steps = np.diff(line)
        return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())

    if min(values.shape) > 1 and np.isnan(values[0, 0]) and is_an_axis(values[0, 1:]) and is_an_axis(values[1:, 0]):
        notes.append("its first row and column are taken as labels, and its first values as the top")
        return values[1:, 1:]
    if len(values) > 1 and counts_up(values[0]) and not counts_up(values[1] - values[1, 0]):
        notes.append("its first row counts the columns, and is left out")
        values = values[1:]
    if values.shape[1] > 1 and counts_up(values[:, 0]) and not counts_up(values[:, 1] - values[0, 1]):
        notes.append("its first column counts the rows, and is left out")
        values = values[:, 1:]
    return values


def _from_a_list(columns: dict[str, Array]) -> Array:
    """From columns of x, perhaps y, and the density."""
    x = columns.pop("x")
    if not np.isfinite(x + columns.get("y", 0)).all() or columns.keys() <= {"y"}:
        raise InputError("it lists places, and lacks a coordinate or the values")
    (across, column), (up, row) = (np.unique(axis, return_inverse=True) for axis in (x, columns.pop("y", 0 * x)))
    is_even = all(np.ptp(np.diff(axis)) <= 0.1 * np.diff(axis).mean() for axis in (across, up) if len(axis) > 1)
    if not (is_even and len(across) * len(up) <= 4 * len(x)):
        raise InputError("it lists points that are not on an even grid. Give rows and columns of values instead")
    values = np.full((len(up), len(across)), np.nan)
    values[row, column] = columns.popitem()[1]
    return values[::-1]
