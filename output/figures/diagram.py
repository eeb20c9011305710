"""A whole bifurcation diagram, with a small picture of each branch."""

import itertools
import math
from typing import Any

import matplotlib
import numpy as np
from scipy.interpolate import PchipInterpolator

from ...base.types import Array
from ...compare import Bifurcations
from ...compare.diagrams.result import Curve
from . import style
from .frames import Raster
from .scales import linear_scale

MARKERS = {"fold": ("s", "fold"), "branch": ("o", "branch point"), "hopf": ("^", "Hopf point")}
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
_MOST_IN_A_ROW, _FEWEST_IN_A_ROW, _WIDTH = 10, 7, 11
_POINTS_OF_A_STEP = 5
_PIXELS = 120


def colour_of(branch: int) -> str:
    return _COLOURS[(branch - 1) % len(_COLOURS)] if branch else "#222222"


def quantities(result: Bifurcations) -> dict[str, str]:
    """The columns of the table that are drawn, with their labels."""
    first = result.states.names[0]
    shown = {f"{first}_max": f"peak of {style.symbol(first)}"}
    if "W_excess" in result.table:
        return shown | {"W_excess": style.W_EXCESS}
    return shown | {"spread": f"deviation of {style.symbol(first)} from its mean"}


def diagram(result: Bifurcations, with_pictures: bool = True) -> style.Figure:
    pictured = [curve for curve in result.branches if curve.symmetry != "homogeneous"] * with_pictures
    rows = math.ceil(len(pictured) / _MOST_IN_A_ROW)
    columns = max(math.ceil(len(pictured) / max(rows, 1)), _FEWEST_IN_A_ROW)
    sides = np.sort(np.ptp(result.states.points, axis=0))[::-1]
    shape = sides[1] / sides[0] if len(sides) > 1 else 0.7
    heights = 4.8, rows * (0.35 + 0.9 * shape * _WIDTH / columns)
    figure = style.figure(_WIDTH, sum(heights))
    above, below = figure.subfigures(2, 1, height_ratios=heights) if rows else (figure, None)
    for axes, (column, label) in zip(above.subplots(1, 2), quantities(result).items(), strict=True):
        for curve in result.branches[::-1]:
            _draw(axes, result, curve, column)
        _mark(axes, result, column)
        scale = "log" if result.parameter.is_logarithmic else "linear"
        axes.set(xlabel=style.literal(result.key), ylabel=label, xscale=scale)
        axes.margins(x=0.02)
    keys = figure.axes[0]
    keys.plot([], [], color="0.2", linewidth=2.6, label="stable")
    keys.plot([], [], color="0.2", linewidth=1, linestyle=(0, (4, 2)), label="unstable")
    for marker, label in (MARKERS[kind] for kind in MARKERS if kind in result.table["special"]):
        keys.plot([], [], marker, color="0.2", markerfacecolor="white", label=label)
    above.legend(*keys.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    if below:
        places = below.subplots(rows, columns, squeeze=False).ravel()
        for axes, curve in itertools.zip_longest(places, pictured):
            axes.set(xticks=[], yticks=[], visible=curve is not None)
            if curve:
                _picture(axes, result, curve)
    return figure


def _smooth(result: Bifurcations, curve: Curve, column: str) -> tuple[Array, Array, Array]:
    """The parameter and the column between the states too, and whether each stretch of that line is stable."""
    rows = np.arange(curve.states[0], curve.states[1] + 1)
    lengths = result.table["length"][rows]
    rows = rows[np.diff(lengths, append=np.inf) > 1e-9]
    lengths, places = (
        result.table["length"][rows],
        np.array([result.table[name][rows] for name in (result.key, column)]),
    )
    if len(rows) < 2:
        return places[0], places[1], np.zeros(0, bool)
    finer = np.interp(np.arange(0, len(rows) - 1 + 1e-9, 1 / _POINTS_OF_A_STEP), np.arange(len(rows)), lengths)
    x, y = PchipInterpolator(lengths, places, axis=1)(finer)
    return x, y, (result.table["unstable"][rows[:-1]] == 0).repeat(_POINTS_OF_A_STEP)


def _draw(axes: Any, result: Bifurcations, curve: Curve, column: str) -> None:
    (x, y, stable), colour = _smooth(result, curve, column), colour_of(curve.branch)
    changes = [0, *(np.flatnonzero(np.diff(stable)) + 1), len(stable)] if len(stable) else []
    for start, end in itertools.pairwise(changes):
        look = {"linewidth": 2.6, "zorder": 3} if stable[start] else {"linewidth": 1, "linestyle": (0, (4, 2))}
        axes.plot(x[start : end + 1], y[start : end + 1], color=colour, solid_capstyle="butt", **look)
    if curve.symmetry != "homogeneous":
        state = pictured_state(result, curve)
        place = result.table[result.key][state], result.table[column][state]
        axes.annotate(curve.branch, place, (0, 4), textcoords="offset points", color=colour, fontsize=8, ha="center")


def _mark(axes: Any, result: Bifurcations, column: str) -> None:
    for point in result.special_points:
        place = result.table[result.key][point.state], result.table[column][point.state]
        look = {"color": colour_of(point.branch), "markerfacecolor": "white", "markersize": 5, "zorder": 4}
        axes.plot(*place, MARKERS[point.kind][0], **look)


def pictured_state(result: Bifurcations, curve: Curve) -> int:
    """A very uneven one of its stable states, or of all if it has none. Twin branches get different ones."""
    rows = np.arange(curve.states[0], curve.states[1] + 1)
    rows = rows[1:-1] if len(rows) > 2 else rows
    stable = rows[result.table["unstable"][rows] == 0]
    chosen = stable if stable.size else rows
    ranked = chosen[np.argsort(result.table["spread"][chosen], kind="stable")]
    return int(ranked[len(ranked) * (7 + curve.branch % 3) // 10])


def _picture(axes: Any, result: Bifurcations, curve: Curve) -> None:
    state = pictured_state(result, curve)
    fields, colour = result.fields(state), colour_of(curve.branch)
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
    axes.set_title(f"{curve.branch}, at {result.table[result.key][state]:.3g}", color=colour, fontsize=9)
