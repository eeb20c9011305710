"""Writers of CSV, JSON and LaTeX files."""

import csv
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...compare.result import plain
from .destination import replacing, write_text

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "Δ": r"$\Delta$"}
_LATEX |= {"η": r"$\eta$", "ρ": r"$\rho$", "²": "$^2$", "¹": "$^1$", **{c: f"\\{c}" for c in "&%$#_{}"}}


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> Path:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)
    return path


def write_columns(path: Path, columns: Mapping[str, Iterable[Any]]) -> Path:
    return write_csv(path, list(columns), zip(*columns.values(), strict=True))


def _cell(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, list):
        value = "; ".join(map(str, value))
    # A spreadsheet would run text that begins like a formula. The apostrophe is its mark for text.
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value


def flattened(row: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested keys into columns.

    An estimate `fold` gives `fold` and `fold_error`, and Q["1,1"] gives `Q_1_1`. Aggregates give their number and
    their masses.
    """
    columns: dict[str, Any] = {}
    for key, value in row.items():
        name = prefix + key.replace(",", "_")
        if isinstance(value, dict) and value.keys() == {"value", "error"}:
            columns |= {name: value["value"], f"{name}_error": value["error"]}
        elif key == "errors" and isinstance(value, dict):
            columns |= {f"{quantity}_error": error for quantity, error in value.items()}
        elif key == "aggregates" and isinstance(value, list):
            columns |= {name: len(value), f"{name}_masses": [aggregate["mass"] for aggregate in value]}
        elif isinstance(value, dict):
            columns |= flattened(value, f"{name}_")
        else:
            columns[name] = value
    return columns


def write_json(path: Path, data: Any) -> Path:
    return write_text(path, json.dumps(plain(data), indent=2, allow_nan=False) + "\n")


class LatexTable(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def write_latex(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Path:
    return write_text(path, _tabular(header, rows, "l"))


def write_latex_tables(path: Path, tables: Iterable[LatexTable]) -> Path:
    """Write each table as a LaTeX float with its caption."""

    def floating(table: LatexTable) -> str:
        caption = rf"\caption{{{_in_latex(table.title)}}}"
        return f"\\begin{{table}}\n\\centering\n{caption}\n{_tabular(table.header, table.rows, 'r')}\\end{{table}}\n"

    return write_text(path, "\n".join(map(floating, tables)))


def _tabular(header: Sequence[str], rows: Iterable[Sequence[str]], alignment: str) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_in_latex, cells)) + r" \\"

    body = [rf"\begin{{tabular}}{{{alignment * len(header)}}}", r"\hline", line(header), r"\hline", *map(line, rows)]
    return "\n".join([*body, r"\hline", r"\end{tabular}", ""])


def _in_latex(text: str) -> str:
    if number := re.fullmatch(r"(\d\.\d+)e([+-]\d+)", text):
        return rf"${number[1]} \times 10^{{{int(number[2])}}}$"
    return "".join(_LATEX.get(character, character) for character in text)
