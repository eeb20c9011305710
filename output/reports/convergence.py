"""The folder that `converge` writes."""

import itertools
from pathlib import Path

import numpy as np
from matplotlib.ticker import NullFormatter

from ...compare import Convergence
from ..figures import style
from ..files.tables import write_csv, write_json, write_latex
from .pages import figure_text, write_page


def draw(result: Convergence) -> style.Figure:
    rows = -(-len(result.orders) // 4)
    figure = style.figure(12, 2.7 * rows)
    for index, study in enumerate(result.orders):
        axes = figure.add_subplot(rows, 4, index + 1)
        steps, errors = np.array(study.steps[: len(study.errors)]), np.array(study.errors)
        steps, errors = steps[errors > 0], errors[errors > 0]
        is_spectral = "Euler" in study.name or "mode" in study.name
        axes.set_title(study.name + ("" if study.asymptotic else " (see warning)"), fontsize=10)
        axes.set(
            xlabel=study.parameter,
            ylabel=study.quantity if len(study.errors) == len(study.steps) else f"change of {study.quantity}",
        )
        if not len(errors):
            continue
        label = "observed " + (figure_text(study.observed, 3) or "none")
        axes.loglog(steps, errors, "o-", color=style.COLOURS["spectral" if is_spectral else "fem"], label=label)
        if study.expected:
            line = 0.5 * errors[-1] * (steps / steps[-1]) ** study.expected
            axes.loglog(steps, line, "--", color="0.55", label=f"expected {study.expected:g}")
        axes.set_xticks(steps, [f"{step:.2g}" for step in steps])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.legend(frameon=False, fontsize=8)
    return figure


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
    figure, case = draw(result), result.case
    return [
        write_page(
            folder, "converge", case, {"orders": figure}, result=result, header=header, rows=rows, end=case.time.end
        ),
        write_csv(folder / "convergence.csv", columns, levels),
        write_latex(folder / "convergence.tex", header, rows),
        write_json(folder / "convergence.json", result),
        style.save(figure, folder / "convergence.pdf"),
    ]
