"""Pictures of fields."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import patheffects
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation
from matplotlib.tri import Triangulation

from ...base.types import Array
from ...compare.runs.profiles import Profile
from ...compare.runs.record import History
from ...model import Fields
from . import style
from .data import DataSeries, data_panels
from .frames import Raster
from .histories import height_of_a_history, history_panels
from .scales import Scale, is_a_density, own_scale

# The space-time picture has this many pixels along each axis.
_PIXELS = 900
# The edge of a vacuum is drawn at this share of the peak.
_EDGE = 0.02
_INCHES_UNDER_AN_AXIS = 0.4


def _triangulation(fields: Fields) -> Triangulation:
    return Triangulation(fields.points[:, 0], fields.points[:, 1], fields.cells)


def field_panel(
    axes: Any, fields: Fields, values: Array, title: str, label: str, colours: Any, norm: Normalize
) -> None:
    """Draw values over a 2D domain, or over the plane through the peak of a 3D one."""
    names = "xy"
    sides = np.ptp(fields.points, axis=0)
    if fields.points.shape[1] == 2:
        image = axes.tripcolor(
            _triangulation(fields), values, shading="gouraud", cmap=colours, norm=norm, rasterized=True
        )
        axes.use_sticky_edges = False
    else:
        raster = Raster(fields)
        sides = raster.sides
        extent = np.column_stack([raster.low, raster.low + raster.sides]).ravel().tolist()
        image = axes.imshow(raster.sampler(fields)(values), colours, norm, extent=tuple(extent))
        names = ["xyz"[axis] for axis in raster.axes]
        depth = f"${'xyz'[raster.across or 0]}$ = {raster.planes[0].round(9) + 0:.3g}"
        title = f"{title}\nin the plane {depth}, through the peak"
    slenderness = sides[0] / sides[1]
    stretch = slenderness / np.clip(slenderness, 1 / style.SLENDEREST, style.SLENDEREST)
    axes.locator_params(nbins=3)
    across, up = (style.label(name, fields.units) for name in names)
    across += "" if np.isclose(stretch, 1) else ", not to scale"
    axes.set(xlabel=across, ylabel=up, aspect=stretch, frame_on=False)
    axes.set_title(title, fontsize=10)
    extend = "min" if values.min() < norm.vmin else "neither"
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.8, extend=extend)


def space_time_panel(axes: Any, profiles: Sequence[Profile], last: Fields) -> None:
    """Draw the first field over space and time. `last` is the final state, as `Fields.as_drawn` returns it."""
    ends = np.concatenate([profile.x for profile in profiles])
    x = np.linspace(ends.min(), ends.max(), _PIXELS)
    orders = (np.argsort(profile.x) for profile in profiles)
    at_steps = [np.interp(x, each.x[order], each.rho[order]) for each, order in zip(profiles, orders, strict=True)]
    steps = [profile.t for profile in profiles]
    t = np.linspace(steps[0], steps[-1], _PIXELS)
    values = np.array([np.interp(t, steps, column) for column in np.transpose(at_steps)]).T
    name = next(iter(last.values))
    scale = own_scale(last, name)
    low = min(0, values.min()) if values.min() < style.FAINT * values.max() else values.min()
    ends = style.round_a_flat_value(values.max()) if style.is_flat(low, values.max()) else (low, values.max())
    norm = LogNorm(scale.low, max(scale.high, values.max()), clip=True) if scale.is_logarithmic else Normalize(*ends)
    frame = {"extent": (x[0], x[-1], t[0], t[-1]), "origin": "lower", "aspect": "auto"}
    image = axes.imshow(
        np.maximum(values, scale.low) if scale.is_logarithmic else values, style.colour_map(0), norm, **frame
    )
    axes.set(xlabel=style.label(last.axes, last.units), ylabel=style.label("t", last.units))
    axes.set_title(f"{style.symbol(name)} in space and time", fontsize=10)
    axes.figure.colorbar(image, ax=axes, label=style.label(name, last.units))


def named_panel(axes: Any, fields: Fields, name: str, title: str, scale: Scale | None = None) -> None:
    """Draw one field. In a colour picture, negative density is pink and a white line bounds what is all but empty."""
    fields = fields.as_drawn()
    values = fields.values[name]
    number = list(fields.values).index(name)
    scale = scale or own_scale(fields, name)
    if fields.points.shape[1] == 1:
        return _line_panel(axes, fields, name, title, scale)
    colours = matplotlib.colormaps[style.colour_map(number)].with_extremes(under=style.NEGATIVE)
    is_negative = not scale.is_logarithmic and scale.shares(values).min() < -1e-9
    norm = (LogNorm if scale.is_logarithmic else Normalize)(scale.low, scale.high)
    shown = values if is_negative else np.maximum(values, scale.low)
    field_panel(axes, fields, shown, title, style.label(name, fields.units), colours, norm)
    keys: list[Any] = [Patch(color=style.NEGATIVE, label="negative")] if is_negative else []
    has_a_vacuum = is_a_density(fields, name) and (is_negative or (values == 0).any()) and values.any()
    if fields.points.shape[1] == 2 and has_a_vacuum and not scale.is_logarithmic:
        level = 0.0 if is_negative else _EDGE * scale.high
        axes.tricontour(_triangulation(fields), values, [level], colors="white", linewidths=0.8)
        outlined = [patheffects.withStroke(linewidth=3.5, foreground="0.3")]
        what = f"{style.symbol(name)} = 0" if is_negative else f"all but empty: {style.symbol(name)} < {level:.2g}"
        keys.append(Line2D([], [], color="white", linewidth=1.2, path_effects=outlined, label=what))
    if keys:
        below = axes.transAxes + ScaledTranslation(0, -_INCHES_UNDER_AN_AXIS, axes.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        axes.legend(handles=keys, frameon=False, fontsize=8, ncols=2, **place)


def _line_panel(axes: Any, fields: Fields, name: str, title: str, scale: Scale) -> None:
    order = np.argsort(fields.points[:, 0])
    values = fields.values[name]
    axes.plot(fields.points[order, 0], values[order], color=style.line_colour(list(fields.values).index(name)))
    axes.set(xlabel=style.label(fields.axes, fields.units), ylabel=style.label(name, fields.units))
    axes.set_title(title, fontsize=10)
    axes.margins(x=0)
    if scale.is_logarithmic:
        axes.set(yscale="log", ylim=(scale.low, 2 * scale.high))
    elif span := scale.high - scale.low:
        axes.set_ylim(scale.low - 0.02 * span, scale.high + 0.05 * span)


def density_panel(figure: FigureBase, place: Any, fields: Fields, title: str, highest: float | None = None) -> None:
    """Add a panel that shows the first field."""
    scale = Scale(0, highest) if highest else None
    named_panel(figure.add_subplot(place), fields, next(iter(fields.values)), title, scale)


def time_of(fields: Fields) -> str:
    return f"t = {style.literal(fields.units.after(f'{fields.t:.5g}', 't'))}"


def grid_for(fields: Fields) -> tuple[int, int]:
    """Return the numbers of rows and columns of the grid that shows all fields."""
    count = len(fields.values)
    columns = 1 + (count > 4) if fields.points.shape[1] == 1 else 2 if count == 4 else min(count, 3 + (count > 9))
    return -(-count // columns), columns


def state_panels(figure: FigureBase, fields: Fields, scales: Mapping[str, Scale | None] | None = None) -> None:
    fields = fields.as_drawn()
    grid = figure.add_gridspec(*grid_for(fields))
    for number, name in enumerate(fields.values):
        title = f"{style.symbol(name)} at {time_of(fields)}"
        title = title if fields.points.shape[1] > 1 else time_of(fields) * (number == 0)
        named_panel(figure.add_subplot(grid[number]), fields, name, title, scales[name] if scales else None)


def size_of_a_state(fields: Fields) -> tuple[float, float]:
    """Return the width and height of the figure of a state, in inches."""
    fields = fields.as_drawn()
    rows, columns = grid_for(fields)
    if fields.points.shape[1] == 1:
        return 6 * columns, max(1.9 * rows, 3)
    return (4.5 * columns, 4.1 * rows) if columns < 3 else (3.8 * columns, 3.3 * rows)


def state(fields: Fields) -> style.Figure:
    figure = style.figure(*size_of_a_state(fields))
    state_panels(figure, fields)
    return figure


def state_and_history(
    fields: Fields, history: History, profiles: Sequence[Profile] = (), measured: Sequence[DataSeries] = ()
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
        space_time_panel(beside.add_subplot(), profiles, fields.as_drawn())
    state_panels(above, fields)
    history_panels(in_time, history, fields.units, fields.points.shape[1])
    return figure


def spectrum(axes: Any, series: dict[str, tuple[str, dict[str, float]]]) -> None:
    """Draw bars of |Q| for the largest modes. `series` maps each label to its colour and its amplitudes."""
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
