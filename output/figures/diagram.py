"""A whole bifurcation diagram, with a small picture of each branch."""

import itertools
import math
from typing import Any

import matplotlib
import numpy as np

from ...compare import Bifurcations
from ...compare.diagrams.result import Curve
from . import style
from .curves import stretches
from .frames import Raster
from .scales import linear_scale

MARKERS = {
    "fold": ("s", "fold"),
    "branch": ("o", "branch point"),
    "hopf": ("^", "Hopf point"),
    "vacuum_onset": ("v", "vacuum onset"),
    "coexistence": ("D", "coexistence"),
}
_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#7B3294",
    "#8C6D31",
    "#B2182B",
    "#5AAE61",
)
# A row holds at most this many of the small pictures.
_MOST_IN_A_ROW = 10
# A row has at least this many columns, so that a few pictures stay small.
_FEWEST_IN_A_ROW = 7
# The figure is this many inches wide.
_WIDTH = 11
_PIXELS = 120


def colour_of(branch: int) -> str:
    return _COLOURS[(branch - 1) % len(_COLOURS)] if branch else "#222222"


def quantities(result: Bifurcations) -> dict[str, str]:
    """Return the columns of the table that are drawn, with their labels."""
    first = result.states.names[0]
    label = style.label(first, result.parameter.given.case.units)
    shown = {f"{first}_max": f"peak of {label}"}
    if "W_excess" in result.table:
        return shown | {"W_excess": style.W_EXCESS}
    return shown | {"spread": f"deviation from the mean of {label}"}


def diagram(result: Bifurcations, with_pictures: bool = True) -> style.Figure:
    pictured = pictured_states(result) if with_pictures else []
    rows = math.ceil(len(pictured) / _MOST_IN_A_ROW)
    columns = max(math.ceil(len(pictured) / max(rows, 1)), _FEWEST_IN_A_ROW)
    sides = np.sort(np.ptp(result.states.points, axis=0))[::-1]
    shape = max(sides[1] / sides[0], 1 / style.SLENDEREST) if len(sides) > 1 else 0.7
    heights = 4.8, rows * (0.35 + 0.9 * shape * _WIDTH / columns)
    figure = style.figure(_WIDTH, sum(heights))
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=heights)[:, 0] if rows else (figure, None)
    for axes, column in zip(above.subplots(1, 2), quantities(result), strict=True):
        branches_panel(axes, result, column)
    keys = figure.axes[0]
    above.legend(*keys.get_legend_handles_labels(), loc="outside upper center", ncols=7, frameon=False)
    if below:
        places = below.subplots(rows, columns, squeeze=False).ravel()
        for axes, state in itertools.zip_longest(places, pictured):
            axes.set(xticks=[], yticks=[], visible=state is not None)
            if state is not None:
                _picture(axes, result, state)
    return figure


def branches_panel(axes: Any, result: Bifurcations, column: str) -> None:
    for curve in result.branches[::-1]:
        _draw(axes, result, curve, column)
    _mark(axes, result, column)
    scale = "log" if result.parameter.is_logarithmic else "linear"
    axes.set(
        xlabel=style.label(result.key, result.parameter.given.case.units),
        ylabel=quantities(result)[column],
        xscale=scale,
    )
    axes.margins(x=0.02)
    style.keep_flat(axes, result.table[column])
    axes.plot([], [], color="0.2", linewidth=2.6, label="stable")
    axes.plot([], [], color="0.2", linewidth=1, linestyle=(0, (4, 2)), label="unstable")
    for marker, label in (MARKERS[kind] for kind in MARKERS if kind in result.table["special"]):
        axes.plot([], [], marker, color="0.2", markerfacecolor="white", label=label)


def _draw(axes: Any, result: Bifurcations, curve: Curve, column: str) -> None:
    table = {name: values[curve.states[0] : curve.states[1] + 1] for name, values in result.table.items()}
    colour = colour_of(curve.branch)
    for x, y, is_stable in stretches(table["length"], table[result.key], table[column], table["unstable"] == 0):
        look = {"linewidth": 2.6, "zorder": 3} if is_stable else {"linewidth": 1, "linestyle": (0, (4, 2))}
        if not is_stable:  # The dashes of a twin branch would fill this one's gaps.
            axes.plot(x, y, color="white", linewidth=1.6, solid_capstyle="butt")
        axes.plot(x, y, color=colour, solid_capstyle="butt", **look)
    if curve.symmetry != "homogeneous" and len(result.branches) > 1:
        state = _typical_state(result, *curve.states)
        place = result.table[result.key][state], result.table[column][state]
        axes.annotate(curve.branch, place, (0, 4), textcoords="offset points", color=colour, fontsize=8, ha="center")


def _mark(axes: Any, result: Bifurcations, column: str) -> None:
    for point in result.marked:
        place = result.table[result.key][point.state], result.table[column][point.state]
        look = {"color": colour_of(point.branch), "markerfacecolor": "white", "markersize": 5, "zorder": 4}
        # A vacuum often opens just before a fold, and must show from under its marker.
        look |= {"markersize": 10, "zorder": 3.5} if point.kind == "vacuum_onset" else {}
        axes.plot(*place, MARKERS[point.kind][0], **look)


def pictured_states(result: Bifurcations) -> list[int]:
    """Choose a state to picture on each inhomogeneous branch.

    If the special points cut those branches into only a few parts, choose one on each part instead.
    """
    uneven = [curve.states for curve in result.branches if curve.symmetry != "homogeneous"]
    cuts = [point.state for point in result.special_points]
    parts = [
        part
        for first, last in uneven
        for part in itertools.pairwise(sorted({first, last, *(cut for cut in cuts if first < cut < last)}))
    ]
    return [_typical_state(result, *ends) for ends in (parts if len(parts) <= _FEWEST_IN_A_ROW else uneven)]


def _typical_state(result: Bifurcations, first: int, last: int) -> int:
    """Choose a strongly inhomogeneous state, a stable one if there is any. Twin branches get different states."""
    rows = np.arange(first, last + 1)
    rows = rows[1:-1] if len(rows) > 2 else rows
    stable = rows[result.table["unstable"][rows] == 0]
    chosen = stable if stable.size else rows
    ranked = chosen[np.argsort(result.table["spread"][chosen], kind="stable")]
    return int(ranked[len(ranked) * (7 + result.table["branch"][first] % 3) // 10])


def _picture(axes: Any, result: Bifurcations, state: int) -> None:
    fields = result.fields(state)
    branch = int(result.table["branch"][state])
    colour = colour_of(branch)
    scale = linear_scale(fields, result.states.names[0])
    if fields.points.shape[1] == 1:
        order = np.argsort(fields.points[:, 0])
        axes.plot(fields.points[order, 0], fields.rho[order], color=colour)
        axes.margins(x=0)
    else:
        image = Raster(fields, _PIXELS).sampler(fields)(scale.shares(fields.rho))
        is_tall = image.shape[0] > 1.5 * image.shape[1]
        axes.imshow(
            np.rot90(image, -1) if is_tall else image, matplotlib.colormaps[style.colour_map(0)], vmin=0, vmax=1
        )
        axes.set_frame_on(False)
    stability = "" if result.table["unstable"][state] else ", stable"
    axes.set_title(f"{branch}{stability}, at {result.table[result.key][state]:.3g}", color=colour, fontsize=9)
