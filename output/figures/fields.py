"""Pictures of fields and of a run's history."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import FigureBase
from matplotlib.tri import Triangulation

from ...base.types import Array, Indices
from ...compare.runs.profiles import Profile
from ...compare.runs.record import History
from ...meshes import Mesh
from ...model import Fields
from . import style


def _triangulation(fields: Fields) -> Triangulation:
    return Triangulation(fields.points[:, 0], fields.points[:, 1], fields.cells)


def field_panel(
    figure: FigureBase, place: Any, fields: Fields, values: Array, title: str, label: str, colours: Any, norm: Normalize
) -> Any:
    """A flat domain, or a solid one that is cut open to its peak."""
    points = fields.points
    if points.shape[1] == 2:
        axes = figure.add_subplot(place, aspect="equal")
        image = axes.tripcolor(
            _triangulation(fields), values, shading="gouraud", cmap=colours, norm=norm, rasterized=True
        )
        axes.set_frame_on(False)
        axes.use_sticky_edges = False
    else:
        axes = figure.add_subplot(place, projection="3d")
        wall = Mesh(points, np.sort(_cut_open(fields), axis=1)).wall
        image = axes.plot_trisurf(
            *points.T, triangles=wall, cmap=colours, norm=norm, antialiased=False, rasterized=True
        )
        image.set_array(values[wall].mean(axis=1))
        axes.set_box_aspect(np.ptp(points, axis=0), zoom=0.85)
        axes.set_zlabel("$z$")
    axes.locator_params(nbins=3)
    axes.set(xlabel="$x$", ylabel="$y$")
    axes.set_title(title, fontsize=10)
    figure.colorbar(image, ax=axes, label=label, shrink=0.8, extend="min" if values.min() < norm.vmin else "neither")
    return axes


def _cut_open(fields: Fields) -> Indices:
    """The cells that are left when the corner between the viewer and the peak is taken away."""
    centres, towards_the_viewer = fields.points[fields.cells].mean(axis=1), np.array([1, -1, 1])
    is_kept = ((centres - fields.points[fields.rho.argmax()]) * towards_the_viewer < 0).any(axis=1)
    return fields.cells[is_kept] if is_kept.mean() > 0.1 else fields.cells


def line_panel(axes: Any, fields: Fields, values: Array, label: str) -> None:
    """A field on an interval."""
    order = np.argsort(fields.points[:, 0])
    axes.plot(fields.points[order, 0], values[order], color=style.COLOURS["fem"])
    axes.set(xlabel="$x$", ylabel=label)
    axes.margins(x=0)


def space_time_panel(figure: FigureBase, place: Any, profiles: Sequence[Profile]) -> None:
    ends = np.concatenate([profile.x for profile in profiles])
    x, t = np.linspace(ends.min(), ends.max(), 1000), [profile.t for profile in profiles]
    orders = [np.argsort(profile.x) for profile in profiles]
    rho = [np.interp(x, each.x[order], each.rho[order]) for each, order in zip(profiles, orders, strict=True)]
    axes = figure.add_subplot(place, xlabel="$x$", ylabel="$t$")
    image = axes.pcolormesh(x, t, rho, shading="gouraud", cmap="viridis", vmin=0, rasterized=True)
    axes.set_title("density in space and time", fontsize=10)
    figure.colorbar(image, ax=axes, label=r"$\rho$")


def _mean(fields: Fields) -> float:
    volumes = Mesh(fields.points, fields.cells).cell_volumes
    return float(volumes @ fields.rho[fields.cells].mean(axis=1) / volumes.sum())


def is_spiky(fields: Fields) -> bool:
    """Whether a linear scale would show only a dot."""
    return bool(fields.rho.min() >= 0 and fields.rho.max() > 300 * _mean(fields))


def floor_of_a_spike(fields: Fields) -> float:
    """Where a logarithmic scale begins."""
    return max(float(fields.rho.min()), min(1e-4 * float(fields.rho.max()), 1e-2 * _mean(fields)))


def density_panel(figure: FigureBase, place: Any, fields: Fields, title: str, highest: float | None = None) -> None:
    """Negative density is pink, and the edge of a vacuum is a white line."""
    rho, top = fields.rho, highest or float(fields.rho.max())
    if fields.points.shape[1] == 1:
        axes = figure.add_subplot(place, ylim=(-0.02 * top, 1.05 * top))
        axes.set_title(title, fontsize=10)
        return line_panel(axes, fields, rho, r"$\rho$")
    negative = rho.min() < -1e-9 * top
    colours = matplotlib.colormaps["viridis"].with_extremes(under=style.NEGATIVE)
    label = r"$\rho$ (pink: negative)" if negative else r"$\rho$"
    if highest is None and is_spiky(fields):
        norm = LogNorm(floor_of_a_spike(fields), top)
        field_panel(figure, place, fields, np.maximum(rho, norm.vmin or 0), title, label, "viridis", norm)
        return
    norm = Normalize(float(rho.min()) if rho.min() > style.FAINT * top and highest is None else 0, top)
    axes = field_panel(figure, place, fields, rho if negative else np.maximum(rho, 0), title, label, colours, norm)
    if fields.points.shape[1] == 2 and rho.min() <= 1e-9 * top:
        edge = [0.0 if negative else 0.02 * top]
        axes.tricontour(_triangulation(fields), rho, edge, colors="white", linewidths=0.8)


def state_and_history(fields: Fields, history: History, profiles: Sequence[Profile] = ()) -> style.Figure:
    figure = style.figure(9, 7)
    grid = figure.add_gridspec(2, 1, height_ratios=(3, 2))
    state, in_time = (figure.add_subfigure(grid[row]) for row in range(2))
    if fields.points.shape[1] == 1:
        _state_on_a_line(state, fields, profiles)
    else:
        _flat_or_solid_state(state, fields)
    history_panels(in_time, history)
    return figure


def _flat_or_solid_state(figure: FigureBase, fields: Fields) -> None:
    density_panel(figure, 121, fields, f"density at t = {fields.t:.5g}")
    field_panel(
        figure, 122, fields, fields.c, "attractant", "$c$", "cividis", Normalize(fields.c.min(), fields.c.max())
    )


def _state_on_a_line(figure: FigureBase, fields: Fields, profiles: Sequence[Profile]) -> None:
    has_a_past = len({profile.t for profile in profiles}) > 1
    grid = figure.add_gridspec(2, 1 + has_a_past)
    density_panel(figure, grid[0, 0], fields, f"t = {fields.t:.5g}")
    line_panel(figure.add_subplot(grid[1, 0]), fields, fields.c, "$c$")
    if has_a_past:
        space_time_panel(figure, grid[:, 1], profiles)


def history_panels(figure: FigureBase, history: History) -> None:
    several = bool((history.aggregates > 1).any())
    integral, extremes, *count = (figure.add_subplot(1, 2 + several, k + 1) for k in range(2 + several))
    for axes in count:
        axes.step(history.t, history.aggregates, where="post", color="black")
        axes.set(xlabel="$t$", ylabel="aggregates", ylim=(0, None))
        axes.locator_params(axis="y", integer=True)
    for axes in (integral, extremes):
        axes.ticklabel_format(axis="x", scilimits=(-2, 4))
    name, values = history.leading_integral()
    integral.plot(history.t, values, color="black")
    integral.set(xlabel="$t$", ylabel=style.QUANTITIES[name])
    extremes.plot(history.t, history.rho_max, color="black", label=r"$\rho_\max$")
    extremes.plot(history.t, history.rho_min, color="black", linestyle="--", label=r"$\rho_\min$")
    if history.rho_min.min() < 0:
        extremes.fill_between(
            history.t, np.minimum(history.rho_min, 0), color=style.NEGATIVE, linewidth=0, label="negative"
        )
    extremes.set(xlabel="$t$", ylabel=r"$\rho$")
    if history.rho_max.max() > 30 * history.rho_max.min() and history.rho_min.min() >= 0:
        extremes.set(yscale="log", ylim=(history.rho_max.min() / 30, 3 * history.rho_max.max()))
    extremes.legend(frameon=False)


def spectrum(axes: Any, series: dict[str, tuple[str, dict[str, float]]]) -> None:
    """Bars of |Q| by label, each with its colour."""
    first = next(iter(series.values()))[1]
    names = sorted(
        sorted(first, key=lambda name: -abs(first[name]))[:12], key=lambda name: [*map(int, name.split(","))]
    )
    width = 0.8 / len(series)
    for index, (label, (colour, Q)) in enumerate(series.items()):
        places = np.arange(len(names)) + (index - (len(series) - 1) / 2) * width
        axes.bar(places, [abs(Q[name]) for name in names], width, color=colour, label=label)
    axes.set_xticks(range(len(names)), names)
    axes.set(xlabel="mode $p, m$", ylabel="$|Q_{pm}|$", yscale="log")
    style.plain_decades(axes.yaxis)
    axes.legend(frameon=False, fontsize=8)
