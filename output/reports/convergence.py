"""The folder that `converge` writes."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...compare import Convergence
from ...compare.convergence.observed_order import Study
from ..figures import style
from ..figures.convergence import by_refinement, orders, work
from ..files.tables import LatexTable, write_csv, write_json, write_latex, write_latex_tables
from .pages import figure_text, write_page

# More quantities would not fit the width of a page.
_IN_A_TABLE = 2
_HEADER = ["study", "quantity", "expected order", "observed order", "finest value", "extrapolated", "asymptotic"]
_COLUMNS = ["study", "parameter", "quantity", "step", "value", "error", "expected", "observed", "extrapolated"]
_COLUMNS += ["asymptotic", "scheme", "work"]


def write(result: Convergence, folder: Path) -> list[Path]:
    rows = [*map(_summary, result.orders)]
    levels = (row for study in result.orders for row in _levels(study))
    groups = [studies for studies in by_refinement(result) if studies[0].refinement]
    tables = [_table(own[first : first + _IN_A_TABLE]) for own in groups for first in range(0, len(own), _IN_A_TABLE)]
    figures = {"orders": orders(result), "work": work(result)}
    case = result.case
    shown = {"result": result, "header": _HEADER, "rows": rows, "end": case.time.end, "tables": tables}
    return [
        write_page(folder, "converge", case, figures, **shown),
        write_csv(folder / "convergence.csv", _COLUMNS, levels),
        write_latex(folder / "convergence.tex", _HEADER, rows),
        write_latex_tables(folder / "levels.tex", tables),
        write_json(folder / "convergence.json", result),
        style.save(figures["orders"], folder / "convergence.pdf"),
        style.save(figures["work"], folder / "work.pdf"),
    ]


def _summary(study: Study) -> list[str]:
    finest = figure_text(study.values[-1], 9 if len(study.errors) < len(study.values) else 3) if study.values else "-"
    finest = "-" if study.quantity.endswith(" in L²") else finest  # The norm of a field would pass for an error.
    name = study.name.removeprefix(f"{study.quantity}: ")
    orders = figure_text(study.expected) or "-", figure_text(study.observed, 3) or "-"
    return [
        name,
        study.quantity,
        *orders,
        finest,
        figure_text(study.extrapolated, 9) or "-",
        "yes" if study.asymptotic else "no",
    ]


def _levels(study: Study) -> Iterator[list[object]]:
    found = study.expected, study.observed, study.extrapolated, study.asymptotic, study.scheme
    for step, value, error, cost in itertools.zip_longest(study.steps, study.values, study.errors, study.work):
        yield [study.name, study.parameter, study.quantity, step, value, error, *found, cost]


def _table(studies: list[Study]) -> LatexTable:
    """Tabulate each refinement level's errors, with the orders observed since the level before."""
    first = studies[0]
    header = [first.parameter]
    columns = [[f"{step:.3g}" for step in first.steps]]
    for study in studies:
        errors = np.array(study.errors)
        with np.errstate(all="ignore"):
            observed = np.diff(np.log(errors)) / np.diff(np.log(study.steps[: len(errors)]))
        header += [study.quantity if len(errors) == len(study.steps) else f"change of {study.quantity}", "order"]
        columns.append([f"{error:.2e}" for error in errors])
        columns.append(["", *(f"{order:.2f}" if np.isfinite(order) else "" for order in observed)])
    rows = [[*row] for row in itertools.zip_longest(*columns, fillvalue="")]
    return LatexTable(f"{first.refinement}, {first.scheme}", header, [row for row in rows if any(row[1:])])
