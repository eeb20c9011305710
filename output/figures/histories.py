"""Curves of a run in time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from ...base.types import Array
from ...compare.runs.record import History
from . import style

_MOST_COLUMNS = 4
_INCHES_OF_A_ROW = 2.7
# A peak that changes by more than this factor is drawn on a logarithmic scale.
_WIDE = 30


def height_of_a_history(history: History) -> float:
    return _INCHES_OF_A_ROW * _grid(len(_panels(history)))[0]


def history_panels(figure: FigureBase, history: History) -> None:
    panels = _panels(history)
    grid = figure.add_gridspec(*_grid(len(panels)))
    for number, draw in enumerate(panels):
        axes = figure.add_subplot(grid[number], xlabel="$t$")
        axes.ticklabel_format(axis="x", scilimits=(-2, 4))
        draw(axes, history.t)


def _grid(count: int) -> tuple[int, int]:
    rows = -(-count // _MOST_COLUMNS)
    return rows, -(-count // rows)


def _panels(history: History) -> list[Callable[[Any, Array], None]]:
    name, values = history.leading_integral()
    first = style.symbol(next(iter(history.values)))
    label = {"W_excess": style.W_EXCESS, "mass": f"total of {first}", "spread": f"deviation of {first}"}[name]
    panels = [partial(_curve, values, label)]
    known = [
        (number, name, own)
        for number, (name, own) in enumerate(history.values.items())
        if np.isfinite(own["max"]).any()
    ]
    panels += [partial(_extremes, *each) for each in known]
    if (history.aggregates > 1).any():
        panels.append(partial(_count, history.aggregates))
    return [*panels, *(partial(_curve, values, name) for name, values in history.measures.items())]


def _curve(values: Array, label: str, axes: Any, t: Array) -> None:
    known = np.isfinite(values)
    axes.plot(t[known], values[known], color="black")
    axes.set_ylabel(label)


def _count(aggregates: Array, axes: Any, t: Array) -> None:
    axes.step(t, aggregates, where="post", color="black")
    axes.set(ylabel="aggregates", ylim=(0, None))
    axes.locator_params(axis="y", integer=True)


def _extremes(number: int, name: str, own: dict[str, Array], axes: Any, t: Array) -> None:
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
    axes.set_ylabel(style.symbol(name))
    axes.legend(frameon=False)
