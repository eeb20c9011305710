"""The bifurcation diagram."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...compare import Branch
from ...compare.protocols.hysteresis import Outcome
from ...compare.steady.branches import Diagram
from . import style
from .curves import stretches

# The converged methods coincide, so FEM is drawn as a wide, pale band through which the other's thin line shows.
_WIDTHS = {"fem": 7.0, "pointwise": 1.6, "spectral": 1.6}
_LABELS = {"A": style.ORDER_PARAMETER, "W_excess": style.W_EXCESS}
# The label of a fold, a coexistence point or a threshold takes this share of an axis.
_ROOM_FOR_A_NAME = 0.15


def draw_branch(axes: Any, diagram: Diagram, quantity: str, colour: str, label: str | None, width: float = 1.6) -> None:
    """Draw the stable parts of a branch solid and the unstable parts dashed."""
    steps = np.hypot(*(np.diff(each, prepend=each[0]) / (np.ptp(each) or 1) for each in (diagram.f0, diagram.A)))
    look = {"color": colour, "linewidth": width, "alpha": 1 if width < 3 else 0.3, "solid_capstyle": "butt"}
    for x, y, is_stable in stretches(steps.cumsum(), diagram.f0, getattr(diagram, quantity), diagram.stable[1:]):
        axes.plot(x, y, linestyle="-" if is_stable else (0, (5 / width, 3.5 / width)), **look)
    axes.plot([], [], label=label, **look)


def draw_homogeneous(axes: Any, threshold: float, low: float, high: float) -> None:
    axes.plot([low, threshold], [0, 0], color="0.25", linewidth=1.2)
    axes.plot([threshold, high], [0, 0], color="0.25", linewidth=1.2, linestyle="--")
    axes.set(xlim=(low, high), xlabel="$f_0$")


def fit_height(axes: Any) -> None:
    """Fit the y limits to what is drawn within the x limits."""
    low, high = axes.get_xlim()
    shown = []
    for x, y in (map(np.asarray, line.get_data()) for line in axes.lines if len(line.get_xdata())):
        shown += [*y[(x >= low) & (x <= high)], *([np.interp(high, x, y)] if x[0] < high < x[-1] else [])]
    margin = 0.06 * (np.ptp(shown) or 1)
    axes.set_ylim(min(shown) - margin, max(shown) + margin)


def draw_outcomes(axes: Any, outcomes: Sequence[Outcome], quantity: str, method: str) -> None:
    for direction, marker in (("up", "^"), ("down", "v")):
        runs = [run for run in outcomes if run.direction == direction and run.fate in ("aggregate", "homogeneous")]
        # A run is stopped once it has all but faded, and is drawn where it is going.
        values = [getattr(run.run, quantity) * (run.fate == "aggregate") for run in runs]
        axes.plot(
            [run.f0 for run in runs],
            values,
            marker,
            color=style.COLOURS[method],
            markeredgecolor="white",
            markersize=9,
            zorder=5,
        )


def bifurcation_diagram(
    branches: Mapping[str, Branch], outcomes: Mapping[str, Sequence[Outcome]], top_f0: float
) -> style.Figure:
    figure = style.figure(10, 4.4)
    for axes, quantity in zip(figure.subplots(1, 2), _LABELS, strict=True):
        branch_panel(axes, branches, outcomes, top_f0, quantity)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=8,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
    )
    return figure


def branch_panel(
    axes: Any, branches: Mapping[str, Branch], outcomes: Mapping[str, Sequence[Outcome]], top_f0: float, quantity: str
) -> None:
    """Draw one quantity along the branches. A very narrow range of hysteresis is magnified in an inset."""
    diagrams = {method: branch.diagram() for method, branch in branches.items()}
    main = next(iter(branches.values()))
    first = main.threshold.value
    reach = next(iter(diagrams.values())).f0
    low = min(reach.min(), 0.98 * first)
    low = low - 0.2 * (first - low)
    high = max(min(top_f0, reach.max()), 1.03 * first) + 0.006 * first

    def draw(axes: Any, low: float, high: float) -> None:
        draw_homogeneous(axes, first, low, high)
        for method, diagram in diagrams.items():
            width = _WIDTHS[method] if "pointwise" in diagrams and len(diagrams) > 1 else 1.8
            draw_branch(axes, diagram, quantity, style.COLOURS[method], style.LABELS[method], width)
        for method, runs in outcomes.items():
            draw_outcomes(axes, runs, quantity, method)
        fit_height(axes)
        if main.fold:
            axes.axvspan(main.fold.value, first, color="0.94", zorder=-1, label="hysteresis")
        _name_the_landmarks(axes, main, high - low)

    draw(axes, low, high)
    axes.set_ylabel(_LABELS[quantity])
    if main.fold and 0 < (window := first - main.fold.value) < _ROOM_FOR_A_NAME * (high - low):
        inset = axes.inset_axes((0.52, 0.16, 0.45, 0.34) if quantity == "A" else (0.2, 0.14, 0.45, 0.34))
        draw(inset, main.fold.value - 0.3 * window, first + 0.3 * window)
        inset.set_xlabel("")
        inset.tick_params(labelsize=7)
        inset.locator_params(nbins=3)
        inset.yaxis.get_offset_text().set_visible(False)
        inset.yaxis.set_major_formatter("{x:.3g}")
    axes.plot([], [], color="0.25", label="stable")
    axes.plot([], [], color="0.25", linestyle="--", label="unstable")
    if outcomes:
        axes.plot([], [], "^", color="0.25", label="run from noise")
        axes.plot([], [], "v", color="0.25", label="run from the aggregate")


def _name_the_landmarks(axes: Any, branch: Branch, width: float) -> None:
    """Mark the fold, the coexistence point and the threshold with vertical lines, and name them where there is room."""
    room = _ROOM_FOR_A_NAME * width
    marks = {"fold": branch.fold, "coexistence": branch.coexistence, "threshold": branch.threshold}
    named = -np.inf
    for name, value in ((name, mark.value) for name, mark in marks.items() if mark):
        axes.axvline(value, color="0.8", linewidth=0.8, zorder=0)
        is_an_inset = axes not in axes.figure.axes
        has_room = (
            value - named > room
            and branch.threshold.value - value > room
            and not (is_an_inset and name == "coexistence")
        )
        if has_room or name == "threshold":
            axes.annotate(
                f"{name}\n{value:.5g}", (value, 1.01), xycoords=("data", "axes fraction"), ha="center", fontsize=8
            )
            named = value
