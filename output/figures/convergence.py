"""The errors of each convergence study, and what they cost."""

import itertools
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator

from ...compare import Convergence
from ...compare.convergence.observed_order import Study
from ...model.cases.units import Units, with_unit
from . import style

_COLUMNS = 3
_MARKERS = "os^vDPX*"
# A panel with more lines than this could not be read. The table has them all.
_MOST_LINES = 8
# Each of these steps has the unit of a coordinate.
_COORDINATES = {"edge length": "x", "Δt": "t"}


def by_refinement(result: Convergence) -> list[list[Study]]:
    groups = itertools.groupby(result.orders, lambda study: (study.scheme, study.refinement or study.name))
    return [[*studies] for _, studies in groups]


def _shown(study: Study, along: list[Any]) -> tuple[Any, Any]:
    errors = np.array(study.errors)
    return np.array(along[: len(errors)])[errors > 0], errors[errors > 0]


def _is_exact(study: Study) -> bool:
    return len(study.errors) == len(study.steps)


def orders(result: Convergence) -> style.Figure:
    groups = by_refinement(result)
    rows = -(-len(groups) // _COLUMNS)
    figure = style.figure(12, 3.8 * rows)
    for index, studies in enumerate(groups):
        orders_panel(figure.add_subplot(rows, _COLUMNS, index + 1), studies, result.case.units)
    return figure


def orders_panel(axes: Any, studies: list[Study], units: Units) -> None:
    studies = studies[:_MOST_LINES]
    first = studies[0]
    kinds = dict.fromkeys("error" if _is_exact(each) else "change to the next level" for each in studies)
    axes.set_title(first.name, fontsize=10)
    unit = units.of(_COORDINATES.get(first.parameter, ""))
    axes.set(xlabel=with_unit(first.parameter, style.literal(unit)), ylabel=" or ".join(kinds))
    for number, (study, marker) in enumerate(zip(studies, _MARKERS, strict=False)):
        colour = style.line_colour(number)
        steps, errors = _shown(study, study.steps)
        if not len(errors):
            continue
        observed = "" if study.observed is None else f": {study.observed:.3g}"
        expected = f" ({study.expected:g})" if study.expected and observed else ""
        label = style.literal(f"{study.quantity}{observed}{expected}")
        face = colour if study.asymptotic else "white"
        axes.loglog(steps, errors, marker=marker, color=colour, markerfacecolor=face, markersize=5, label=label)
        if study.expected:
            axes.loglog(steps, errors[-1] * (steps / steps[-1]) ** study.expected, ":", color="0.55", zorder=1)
    if not axes.lines:
        return
    for axis in (axes.xaxis, axes.yaxis):
        style.plain_decades(axis)
    ticks = first.steps[: max(len(each.errors) for each in studies)]
    axes.set_xticks(ticks, [f"{step:.2g}" for step in ticks])
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 30 * low else (1, 2, 5), numticks=6))
    axes.legend(frameon=False, fontsize=7, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))


def work(result: Convergence) -> style.Figure:
    """Plot the first field's error against the cost of each refinement level, for every refinement in space."""
    figure = style.figure(12, 4.2)
    name = result.case.names[0]
    own = (each for each in result.orders if each.quantity in (f"L² error of {name}", f"{name} in L²"))
    studies = [each for each in own if each.refinement and each.refinement != "time step"]
    error = "error" if studies and _is_exact(studies[0]) else "change to the next level"
    for axes, cost, label in zip(
        figure.subplots(1, 2), ("work", "seconds"), ("steps × unknowns", "seconds"), strict=True
    ):
        for study, marker in zip(studies, itertools.cycle(_MARKERS), strict=False):
            colour = style.COLOURS[
                {"euler": "spectral", "series": "series", "lumped": "other"}.get(study.scheme, "fem")
            ]
            title = f"{study.refinement}, {study.scheme}"
            axes.loglog(*_shown(study, getattr(study, cost)), marker=marker, color=colour, label=title)
        axes.set(xlabel=label, ylabel=style.literal(f"{name}: relative {error} in L²"))
        for axis in (axes.xaxis, axes.yaxis):
            style.plain_decades(axis)
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure
