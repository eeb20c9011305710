"""The figure that compares two runs of one case: their fields, their difference, and their distance over time."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from ...compare.twice.comparison import Comparison, name_of
from ...model import Fields
from ...model.states.solution import first_two
from . import style
from .fields import field_panel, named_panel, time_of
from .scales import own_scale


def side_by_side(both: Comparison) -> style.Figure:
    assert both.other is not None
    first = both.fields().as_drawn()
    values = both.other.at(first.points)
    rho, c = first_two([*values.values()])
    other = replace(first, t=both.other.t, rho=rho, c=c, values=values)
    names = list(first.values)
    height = 2.2 if first.points.shape[1] == 1 else 3.1
    figure = style.figure(11.5, height * len(names) + 2.8)
    grid = figure.add_gridspec(len(names) + 1, 3, height_ratios=[*[height] * len(names), 2.8])
    labels = (f"finite elements ({both.scheme})", name_of(both.other))
    for row, name in enumerate(names):
        scales = own_scale(first, name), own_scale(other, name)
        scale = replace(scales[0], low=min(each.low for each in scales)) if not scales[0].is_logarithmic else scales[0]
        for column, fields in enumerate((first, other)):
            title = f"{style.symbol(name)} by {labels[column]}"
            named_panel(figure.add_subplot(grid[row, column]), fields, name, title, scale)
        _difference(figure.add_subplot(grid[row, 2]), first, other, name)
    _distances(figure.add_subplot(grid[-1, :]), both)
    return figure


def _difference(axes: Any, first: Fields, other: Fields, name: str) -> None:
    gap = first.values[name] - other.values[name]
    title = f"their difference at {time_of(first)}"
    label = style.label(name, first.units)
    if first.points.shape[1] > 1:
        reach = np.abs(gap).max() or 1e-300
        field_panel(axes, first, gap, title, label, "RdBu_r", Normalize(-reach, reach))
        return
    order = np.argsort(first.points[:, 0])
    axes.set(xlabel=style.label(first.axes, first.units), ylabel=label)
    axes.plot(first.points[order, 0], gap[order], color="black", linewidth=1)
    axes.set_title(title, fontsize=10)
    axes.margins(x=0)


def _distances(axes: Any, both: Comparison) -> None:
    for number, (name, distances) in enumerate(both.distances.items()):
        shown = np.where(np.array(distances) > 1e-14, distances, np.nan)
        axes.plot(
            both.distance_times, shown, "o-", markersize=3, color=style.line_colour(number), label=style.symbol(name)
        )
    if both.parted_at is not None:
        axes.axvline(both.parted_at, color="grey", linestyle="--", label="they part")
    axes.set(xlabel=style.label("t", both.case.units), ylabel="relative distance", yscale="log")
    axes.set_title("The root mean square of the difference, over that of the field less its mean", fontsize=10)
    axes.legend(frameon=False, fontsize=9)
