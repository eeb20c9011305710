"""Rows and columns of numbers, as spreadsheets and scripts save them."""

import csv
import itertools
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
NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?%?|[-+]?inf")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}

_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+!)|%|sep=)')
SUMMARY = re.compile(r"(grand|sub|row|column)?(totals?|sums?|summe|gesamt|means?|average|avg|median|std|stdev|sd):?")
_WITH_A_DECIMAL_COMMA = re.compile(r"([-+]?\d{1,18}),(\d+)([eE][-+]?\d+)?")
_LINES_LOOKED_AT = 10_000

_Rows = list[list[str]]


def lines_of(raw: bytes) -> list[str]:
    text = decode(raw)
    if text is None:
        raise InputError("it is not text. Save the sheet as CSV")
    return text.rstrip("\n").split("\n")


def table_of_numbers(lines: list[str], notes: list[str], is_a_profile: bool = False) -> Array:
    """Read the rows from the top, with NaN for a blank. Titles, labels and remarks round the numbers are left out."""
    lines = ["#" if is_a_comment(line) else line for line in lines]
    rows = _block([[*map(plain, row)] for row in split(lines, separator_of(lines, is_a_profile))], notes)
    mark = decimal_mark(rows)
    return np.array([[number(cell, mark) for cell in row] for row in rows])


def without_margins(values: Array, notes: list[str]) -> Array:
    """Leave out the rows and columns that only number the others, or sum them."""
    return _without_totals(_without_numbering(values, notes), notes)


def is_a_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def separator_of(lines: list[str], is_a_profile: bool) -> str:
    """The first separator that most lines of numbers have. A comma may be decimal, so it comes last."""
    lines = [line for line in lines[:_LINES_LOOKED_AT] if line.strip() and not is_a_comment(line)]
    numeric = [line for line in lines if re.search(r"\d", line)] or [""]
    for separator in ";\t|":
        if sum(separator in line for line in numeric) > len(numeric) / 2:
            return separator
    if _is_one_column_with_commas(lines, is_a_profile):
        return ";"
    is_spaced = sum(bool(re.search(r"\d +[-+.]?\d", line)) for line in numeric) > len(numeric) / 2
    has_commas = sum(bool(re.search(r"\.\d*,|,\D|,[^ ]*,", line)) for line in numeric) > len(numeric) / 2
    return " " if is_spaced and not has_commas and '"' not in numeric[-1] else ","


def _is_one_column_with_commas(lines: list[str], is_a_profile: bool) -> bool:
    """Whether the lines are one column with decimal commas.

    No second column would be written 05, and two columns are a profile only if the places in the first one rise.
    """
    pairs = [found for line in lines if (found := _WITH_A_DECIMAL_COMMA.fullmatch(line.strip()))]
    if not pairs or len(pairs) < sum("," in line for line in lines):
        return False
    wholes = [int(found[1]) for found in pairs]
    is_rising = all(a < b for a, b in itertools.pairwise(wholes))
    return any(re.match(r"0\d", found[2]) for found in pairs) or (is_a_profile and not is_rising)


def split(lines: list[str], separator: str) -> _Rows:
    if separator == " ":
        return [line.split() for line in lines]
    try:
        return [*csv.reader(lines, delimiter=separator, skipinitialspace=True)]
    except csv.Error:
        return []


def plain(cell: str) -> str:
    if cell.isascii() and cell.replace(".", "").isdecimal():  # Most cells need none of the rest.
        return cell
    cell = re.sub(r"[\s'’\u200b\ufeff]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-").lower()
    return cell.removeprefix("=").strip('"')


def _block(rows: _Rows, notes: list[str]) -> _Rows:
    """The block of cells that holds the numbers, with its blanks."""
    first, last = _span_of_numbers(rows)
    width = _common_width(rows, first, last)
    if text_below := next((line for line in range(last, len(rows)) if _has_text(rows[line])), None):
        notes.append(f"row {text_below + 1} is left out, as it has text")
    top, bottom = _with_blank_margins(rows, first, last, width, notes)
    is_double_spaced = not any(rows[first + 1 : last : 2])
    body = {}
    for line in range(top, bottom):
        row = rows[line]
        if summary := next(filter(SUMMARY.fullmatch, row), None):
            notes.append(f"row {line + 1} is left out, as it is labelled '{summary}'")
        elif row != ["#"] and (len(row) > 1 or any(row) or (width == 1 and not is_double_spaced)):
            body[line] = (row + [""] * width)[:width]
    if not body:
        raise InputError("it holds no numbers but its totals")
    kept = _columns_of_values(list(body.values()), rows[:first], (top, bottom) != (first, last), notes)
    for line, row in body.items():
        if word := next((row[k] for k in kept if is_a_word(row[k])), None):
            raise InputError(f"row {line + 1} has '{word[:30]}' where a number should be")
    return [[row[k] for k in kept] for row in body.values()]


def _span_of_numbers(rows: _Rows) -> tuple[int, int]:
    """The first row of numbers, and the one after the last."""
    counts = [sum(bool(NUMBER.fullmatch(cell)) for cell in row) for row in rows]
    if not any(counts):
        raise InputError("it holds no numbers")
    words = [sum(map(is_a_word, row)) for row in rows]
    usual = Counter(word for word, count in zip(words, counts, strict=True) if count).most_common(1)[0][0]
    # A stray word among numbers makes no title of a row.
    is_data = [
        any(row) and (not word or count > max(word - usual, 0))
        for row, word, count in zip(rows, words, counts, strict=True)
    ]
    return is_data.index(True), len(is_data) - is_data[::-1].index(True)


def _common_width(rows: _Rows, first: int, last: int) -> int:
    filled = {line: rows[line] for line in range(first, last) if any(rows[line]) and rows[line] != ["#"]}
    shortest = min(map(len, filled.values()))
    for line, row in filled.items():
        if any(row[shortest:]):
            raise InputError(f"its rows differ in length: row {line + 1} has {len(row)} cells")
    return shortest


def _has_text(row: list[str]) -> bool:
    return any(row) and row != ["#"]


def _with_blank_margins(rows: _Rows, first: int, last: int, width: int, notes: list[str]) -> tuple[int, int]:
    """Extend the span over blank rows, which are an empty part of the dish unless they only set off some text."""

    def margin(outward: _Rows) -> int:
        count = next((k for k, row in enumerate(outward) if any(row) or len(row) != width), len(outward))
        if count and any(map(_has_text, outward)):
            notes.append(f"{count} blank row(s) between its text and its numbers are left out")
            return 0
        return count

    return first - margin(rows[:first][::-1]), last + margin(rows[last:])


def _columns_of_values(body: _Rows, above: _Rows, has_margins: bool, notes: list[str]) -> list[int]:
    """The columns that hold values. Labels, totals and the blank after a trailing separator are left out."""
    columns = [*zip(*body, strict=True)]
    titles = next((row for row in reversed(above) if _has_text(row)), [])
    kept = []
    for k, column in enumerate(columns):
        if len(titles) > max(k, 2) and SUMMARY.fullmatch(titles[k]) and "x" not in titles:
            notes.append(f"column {k + 1} is left out, as it is labelled '{titles[k]}'")
        elif not any(column) or any(cell and not is_a_word(cell) for cell in column):
            kept.append(k)
    blank = [k for k in kept if not any(columns[k])]
    if blank == [len(columns) - 1] and not has_margins:
        notes.append("each line ends with a separator, which is not taken for a blank column")
        return kept[:-1]
    return kept


def is_a_word(cell: str) -> bool:
    return cell not in _MISSING and not NUMBER.fullmatch(cell)


def decimal_mark(rows: _Rows) -> str:
    """Find the decimal mark, which is the one that somewhere cannot be grouping thousands."""
    cells = {cell for row in rows for cell in row if NUMBER.fullmatch(cell)}
    marks = {cell[max(cell.rfind("."), cell.rfind(","))] for cell in cells if _shows_its_mark(cell)}
    if len(marks) > 1:
        raise InputError("it mixes decimal points and decimal commas")
    if not marks and (unclear := next((cell for cell in sorted(cells) if cell.count(",") == 1), None)):
        raise InputError(f"in '{unclear}' the comma may mark decimals or thousands. Save the numbers without either")
    return marks.pop() if marks else "," if any(cell.count(".") > 1 for cell in cells) else "."


def _shows_its_mark(cell: str) -> bool:
    return any(mark in cell for mark in ".,") and not any(pattern.fullmatch(cell) for pattern in _GROUPED.values())


def number(cell: str, mark: str) -> float:
    if cell in _MISSING:
        return np.nan
    try:
        value = float(cell.rstrip("%").replace("," if mark == "." else ".", "").replace(mark, "."))
    except ValueError:
        raise InputError(f"'{cell[:30]}' is not a number") from None
    return value / 100 if cell.endswith("%") else value


def _without_numbering(values: Array, notes: list[str]) -> Array:
    """Drop the labels that scripts add: the numbers of rows and columns, or coordinates with a blank corner."""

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


def _without_totals(values: Array, notes: list[str]) -> Array:
    for name in ("row", "column"):
        last = values[-1]
        # In a tiny table such a sum may be chance.
        is_telling = len(values) > 2 and values.size > 8 and np.count_nonzero(np.nan_to_num(last)) > 1
        if is_telling and np.allclose(np.nansum(values[:-1], axis=0), last, rtol=1e-6, atol=0):
            others = np.count_nonzero(np.nan_to_num(values[:-1]).any(axis=1))
            if others > 1:
                notes.append(f"its last {name} is the sum of the others, and is left out")
                values = values[:-1]
        values = values.T
    return values
