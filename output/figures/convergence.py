"""The errors of each convergence study."""

import numpy as np
from matplotlib.ticker import LogLocator

from ...compare import Convergence
from . import style


def orders(result: Convergence) -> style.Figure:
    rows = -(-len(result.orders) // 4)
    figure = style.figure(12, 2.7 * rows)
    for index, study in enumerate(result.orders):
        axes = figure.add_subplot(rows, 4, index + 1)
        steps = np.array(study.steps[: len(study.errors)])
        errors = np.array(study.errors)
        steps, errors = steps[errors > 0], errors[errors > 0]
        is_spectral = "Euler" in study.name or "mode" in study.name
        axes.set_title(study.name + ("" if study.asymptotic else " (see warning)"), fontsize=10)
        axes.set(
            xlabel=study.parameter,
            ylabel=study.quantity if len(study.errors) == len(study.steps) else f"change of {study.quantity}",
        )
        if not len(errors):
            continue
        label = "observed " + ("none" if study.observed is None else f"{study.observed:.3g}")
        axes.loglog(steps, errors, "o-", color=style.COLOURS["spectral" if is_spectral else "fem"], label=label)
        if study.expected:
            line = 0.5 * errors[-1] * (steps / steps[-1]) ** study.expected
            axes.loglog(steps, line, "--", color="0.55", label=f"expected {study.expected:g}")
        for axis in (axes.xaxis, axes.yaxis):
            style.plain_decades(axis)
        axes.set_xticks(steps, [f"{step:.2g}" for step in steps])
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1,) if errors.max() > 30 * errors.min() else (1, 2, 5), numticks=6)
        )
        axes.legend(frameon=False, fontsize=8)
    return figure
