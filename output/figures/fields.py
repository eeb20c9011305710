"""Pictures of fields."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import FigureBase
from matplotlib.tri import Triangulation

from ...base.types import Array
from ...compare.runs.profiles import Profile
from ...compare.runs.record import History
from ...model import Fields
from . import style
from .data import Series, data_panels
from .frames import Raster
from .histories import height_of_a_history, history_panels
from .scales import Scale, is_a_density, own_scale

# Of the picture of space and time, along each.
_PIXELS = 900


def _triangulation(fields: Fields) -> Triangulation:
    return Triangulation(fields.points[:, 0], fields.points[:, 1], fields.cells)


def field_panel(
    figure: FigureBase, place: Any, fields: Fields, values: Array, title: str, label: str, colours: Any, norm: Normalize
) -> Any:
    """A flat domain, or the plane through the peak of a solid one."""
    axes = figure.add_subplot(place, aspect="equal", frame_on=False)
    names = "xy"
    if fields.points.shape[1] == 2:
        image = axes.tripcolor(
            _triangulation(fields), values, shading="gouraud", cmap=colours, norm=norm, rasterized=True
        )
        axes.use_sticky_edges = False
    else:
        raster = Raster(fields)
        extent = np.column_stack([raster.low, raster.low + raster.sides]).ravel().tolist()
        image = axes.imshow(raster.sampler(fields)(values), colours, norm, extent=tuple(extent))
        names = ["xyz"[axis] for axis in raster.axes]
        depth = f"${'xyz'[raster.across or 0]}$ = {raster.planes[0].round(9) + 0:.3g}"
        title = f"{title}\nin the plane {depth}, through the peak"
    axes.locator_params(nbins=3)
    axes.set(xlabel=f"${names[0]}$", ylabel=f"${names[1]}$")
    axes.set_title(title, fontsize=10)
    figure.colorbar(image, ax=axes, label=label, shrink=0.8, extend="min" if values.min() < norm.vmin else "neither")
    return axes


def space_time_panel(figure: FigureBase, place: Any, profiles: Sequence[Profile], name: str) -> None:
    ends = np.concatenate([profile.x for profile in profiles])
    x = np.linspace(ends.min(), ends.max(), _PIXELS)
    orders = (np.argsort(profile.x) for profile in profiles)
    at_steps = [np.interp(x, each.x[order], each.rho[order]) for each, order in zip(profiles, orders, strict=True)]
    steps = [profile.t for profile in profiles]
    t = np.linspace(steps[0], steps[-1], _PIXELS)
    values = np.array([np.interp(t, steps, column) for column in np.transpose(at_steps)]).T
    axes = figure.add_subplot(place, xlabel="$x$", ylabel="$t$")
    frame = {"extent": (x[0], x[-1], t[0], t[-1]), "origin": "lower", "aspect": "auto"}
    image = axes.imshow(values, style.colour_map(0), vmin=min(0, values.min()), **frame)
    axes.set_title(f"{style.symbol(name)} in space and time", fontsize=10)
    figure.colorbar(image, ax=axes, label=style.symbol(name))


def named_panel(
    figure: FigureBase, place: Any, fields: Fields, name: str, title: str, scale: Scale | None = None
) -> None:
    """Negative density is pink, and the edge of a vacuum is a white line."""
    values = fields.values[name]
    number = list(fields.values).index(name)
    label = style.symbol(name)
    scale = scale or own_scale(fields, name)
    if fields.points.shape[1] == 1:
        return _line_panel(figure.add_subplot(place), fields, name, title, scale)
    colours = matplotlib.colormaps[style.colour_map(number)].with_extremes(under=style.NEGATIVE)
    is_negative = scale.shares(values).min() < -1e-9
    norm = (LogNorm if scale.is_logarithmic else Normalize)(scale.low, scale.high)
    shown = values if is_negative else np.maximum(values, scale.low)
    axes = field_panel(
        figure, place, fields, shown, title, label + " (pink: negative)" * bool(is_negative), colours, norm
    )
    has_a_vacuum = is_a_density(fields, name) and (is_negative or (values == 0).any()) and values.any()
    if fields.points.shape[1] == 2 and has_a_vacuum and not scale.is_logarithmic:
        edge = [0.0 if is_negative else 0.02 * scale.high]
        axes.tricontour(_triangulation(fields), values, edge, colors="white", linewidths=0.8)


def _line_panel(axes: Any, fields: Fields, name: str, title: str, scale: Scale) -> None:
    order = np.argsort(fields.points[:, 0])
    values = fields.values[name]
    axes.plot(fields.points[order, 0], values[order], color=style.line_colour(list(fields.values).index(name)))
    axes.set(xlabel="$x$", ylabel=style.symbol(name))
    axes.set_title(title, fontsize=10)
    axes.margins(x=0)
    if span := scale.high - scale.low:
        axes.set_ylim(scale.low - 0.02 * span, scale.high + 0.05 * span)


def density_panel(figure: FigureBase, place: Any, fields: Fields, title: str, highest: float | None = None) -> None:
    """Of the first field."""
    named_panel(figure, place, fields, next(iter(fields.values)), title, Scale(0, highest) if highest else None)


def grid_for(fields: Fields) -> tuple[int, int]:
    """The rows and columns in which all fields are shown."""
    count = len(fields.values)
    columns = 1 + (count > 4) if fields.points.shape[1] == 1 else 2 if count == 4 else min(count, 3 + (count > 9))
    return -(-count // columns), columns


def state_panels(figure: FigureBase, fields: Fields, scales: Mapping[str, Scale | None] | None = None) -> None:
    grid = figure.add_gridspec(*grid_for(fields))
    for number, name in enumerate(fields.values):
        title = f"{style.symbol(name)} at t = {fields.t:.5g}"
        title = title if fields.points.shape[1] > 1 else f"t = {fields.t:.5g}" * (number == 0)
        named_panel(figure, grid[number], fields, name, title, scales[name] if scales else None)


def size_of_a_state(fields: Fields) -> tuple[float, float]:
    """In inches."""
    rows, columns = grid_for(fields)
    if fields.points.shape[1] == 1:
        return 6 * columns, max(1.9 * rows, 3)
    return (4.5 * columns, 4.1 * rows) if columns < 3 else (3.8 * columns, 3.3 * rows)


def state(fields: Fields) -> style.Figure:
    figure = style.figure(*size_of_a_state(fields))
    state_panels(figure, fields)
    return figure


def state_and_history(
    fields: Fields, history: History, profiles: Sequence[Profile] = (), measured: Sequence[Series] = ()
) -> style.Figure:
    width, height = size_of_a_state(fields)
    heights = [height, height_of_a_history(history), *[sum(series.height for series in measured)] * bool(measured)]
    figure = style.figure(max(width, 9), sum(heights))
    rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    above, in_time = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    if measured:
        data_panels(figure.add_subfigure(rows[2]), measured)
    if len({profile.t for profile in profiles}) > 1:
        halves = above.add_gridspec(1, 2)
        above, beside = above.add_subfigure(halves[0]), above.add_subfigure(halves[1])
        space_time_panel(beside, 111, profiles, next(iter(fields.values)))
    state_panels(above, fields)
    history_panels(in_time, history)
    return figure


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
