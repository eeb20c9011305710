"""Plots of a run's quantities against time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from ...base.types import Array
from ...compare.runs.record import History
from ...model.cases.units import Units, with_unit
from . import style

_MOST_COLUMNS = 4
_INCHES_OF_A_ROW = 2.7
# A peak that changes by more than this factor is drawn on a logarithmic scale.
_WIDE = 30


def height_of_a_history(history: History) -> float:
    return _INCHES_OF_A_ROW * _grid(len(_panels(history, Units(), 1)))[0]


def history_panels(figure: FigureBase, history: History, units: Units, dimension: int) -> None:
    panels = _panels(history, units, dimension)
    grid = figure.add_gridspec(*_grid(len(panels)))
    for number, draw in enumerate(panels):
        axes = figure.add_subplot(grid[number], xlabel=style.label("t", units))
        axes.ticklabel_format(axis="x", scilimits=(-2, 4))
        draw(axes, history.t)


def _grid(count: int) -> tuple[int, int]:
    rows = -(-count // _MOST_COLUMNS)
    return rows, -(-count // rows)


def _panels(history: History, units: Units, dimension: int) -> list[Callable[[Any, Array], None]]:
    name, values = history.leading_integral()
    first = next(iter(history.values))
    total = with_unit(f"total of {style.symbol(first)}", style.literal(units.of_a_total(first, dimension)))
    label = {"W_excess": style.W_EXCESS, "mass": total, "spread": f"deviation of {style.label(first, units)}"}[name]
    panels = [partial(_curve, values, label)]
    known = [
        (number, name, own)
        for number, (name, own) in enumerate(history.values.items())
        if np.isfinite(own["max"]).any()
    ]
    panels += [partial(_extremes, *each, units) for each in known]
    if (history.aggregates > 1).any():
        panels.append(partial(_count, history.aggregates))
    return [*panels, *(partial(_curve, values, style.label(name, units)) for name, values in history.measures.items())]


def _curve(values: Array, label: str, axes: Any, t: Array) -> None:
    known = np.isfinite(values)
    axes.plot(t[known], values[known], color="black")
    axes.set_ylabel(label)
    style.keep_flat(axes, values)


def _count(aggregates: Array, axes: Any, t: Array) -> None:
    axes.step(t, aggregates, where="post", color="black")
    axes.set(ylabel="aggregates", ylim=(0, None))
    axes.locator_params(axis="y", integer=True)


def _extremes(number: int, name: str, own: dict[str, Array], units: Units, axes: Any, t: Array) -> None:
    known = np.isfinite(own["max"])
    t = t[known]
    lows = own["min"][known]
    highs = own["max"][known]
    axes.plot(t, highs, color=style.line_colour(number), label="max")
    axes.plot(t, lows, color=style.line_colour(number), linestyle="--", label="min")
    if name == "rho" and lows.min() < 0:
        axes.fill_between(t, np.minimum(lows, 0), color=style.NEGATIVE, linewidth=0, label="negative")
    if highs.max() > _WIDE * highs.min() > 0 and lows.min() >= 0:
        axes.set(yscale="log", ylim=(highs.min() / _WIDE, 3 * highs.max()))
    axes.set_ylabel(style.label(name, units))
    style.keep_flat(axes, np.append(lows, highs))
    axes.legend(frameon=False)
