"""The folder that `converge` writes."""

import itertools
from pathlib import Path

from ...compare import Convergence
from ..figures import style
from ..figures.convergence import orders
from ..files.tables import write_csv, write_json, write_latex
from .pages import figure_text, write_page


def write(result: Convergence, folder: Path) -> list[Path]:
    header = ["study", "quantity", "expected order", "observed order", "finest value", "extrapolated", "asymptotic"]
    rows = [
        [
            *(study.name, study.quantity, figure_text(study.expected) or "-", figure_text(study.observed, 3) or "-"),
            figure_text(study.values[-1], 9 if len(study.errors) < len(study.values) else 3) if study.values else "-",
            *(figure_text(study.extrapolated, 9) or "-", "yes" if study.asymptotic else "no"),
        ]
        for study in result.orders
    ]
    columns = [
        "study",
        "parameter",
        "quantity",
        "step",
        "value",
        "error",
        "expected",
        "observed",
        "extrapolated",
        "asymptotic",
    ]
    levels = (
        [
            study.name,
            study.parameter,
            study.quantity,
            *level,
            study.expected,
            study.observed,
            study.extrapolated,
            study.asymptotic,
        ]
        for study in result.orders
        for level in itertools.zip_longest(study.steps, study.values, study.errors)
    )
    figure = orders(result)
    case = result.case
    return [
        write_page(
            folder, "converge", case, {"orders": figure}, result=result, header=header, rows=rows, end=case.time.end
        ),
        write_csv(folder / "convergence.csv", columns, levels),
        write_latex(folder / "convergence.tex", header, rows),
        write_json(folder / "convergence.json", result),
        style.save(figure, folder / "convergence.pdf"),
    ]
