"""Measured data beside the model, and their residuals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import FigureBase

from ...base import InputError
from ...base.types import Array
from ...base.words import listed
from ...compare import Fit, Run
from ...compare.fitting.compared import Compared
from ...compare.fitting.overlay import overlay
from ...model.cases.units import Units
from ..store.stored_run import StoredRun
from . import style

MOST_SERIES = 12
_MOST_PROFILES = 24
_MOST_PICTURES = 12
_MOST_COLUMNS = 4
# With more rows than this, markers are dots and have no error bars.
_MANY_ROWS = 300
# Places are drawn as a picture if they fill this share of a grid.
_FILLED = 0.5
_MODEL = style.COLOURS["fem"]


@dataclass(frozen=True)
class DataSeries:
    """The frames of one quantity in one file, in the order of time."""

    frames: list[Compared]
    units: Units

    def axis(self, name: str) -> str:
        return style.label(name, self.units)

    def time_of(self, compared: Compared) -> str:
        return f"t = {style.literal(self.units.after(f'{compared.frame.t:g}', 't'))}"

    @property
    def axes(self) -> list[str]:
        return [*self.frames[0].frame.places]

    @property
    def label(self) -> str:
        return self.axis(self.frames[0].frame.quantity)

    @property
    def title(self) -> str:
        return f"{self.frames[0].frame.quantity} in {self.frames[0].source}"

    @property
    def shown(self) -> list[Compared]:
        """The frames that are drawn. If there are too many for a panel each, they are chosen evenly."""
        most = _MOST_PROFILES if len(self.axes) == 1 else _MOST_PICTURES if self.axes else len(self.frames)
        chosen = np.unique(np.linspace(0, len(self.frames) - 1, most).round().astype(int))
        return [self.frames[k] for k in chosen]

    @property
    def grid(self) -> tuple[int, int]:
        count = len(self.shown) if self.axes else 1
        rows = -(-count // _MOST_COLUMNS)
        return rows, -(-count // rows)

    @property
    def height(self) -> float:
        """The height of this series' panels, in inches."""
        return 0.7 + (self.grid[0] * (2.3 if len(self.axes) == 1 else 4.2) if self.axes else 2.8)


def series_of(compared: Iterable[Compared], units: Units) -> list[DataSeries]:
    found: dict[tuple, list[Compared]] = {}
    for each in compared:
        found.setdefault((each.source, each.frame.quantity, *each.frame.places), []).append(each)
    return [DataSeries(sorted(frames, key=lambda each: each.frame.t), units) for frames in found.values()]


def of_a_run(run: Run | StoredRun) -> tuple[list[DataSeries], list[str]]:
    """Pair the data of a run's case with its snapshots, and return notes on any data that cannot be drawn."""
    if not (run.case.data if isinstance(run, Run) else run.keys.get("data")):
        return [], []
    try:
        if isinstance(run, Run):
            compared, left_out = overlay(
                run.problem, run.times, lambda index: run.fields(run.times[index]), run.history
            )
        else:
            compared, left_out = overlay(run.problem(), run.times, run.fields, run.history)
    except InputError as error:
        return [], [f"the data are not drawn: {error}"]
    causes = "they set keys or a start of their own, have no snapshot at their time, or hold a gradient or a total"
    notes = [f"some data of {listed(left_out)} are not drawn, as {causes}"] if left_out else []
    return series_of(compared, run.case.all_units)[:MOST_SERIES], notes


def of_a_fit(fit: Fit) -> style.Figure:
    return data_and_model(series_of(fit.compared, fit.case.all_units)[:MOST_SERIES])


def data_and_model(all_series: Sequence[DataSeries]) -> style.Figure:
    heights = [series.height for series in all_series]
    figure = style.figure(10, sum(heights))
    data_panels(figure, all_series)
    return figure


def data_panels(figure: FigureBase, all_series: Sequence[DataSeries]) -> None:
    rows = figure.add_gridspec(len(all_series), 1, height_ratios=[series.height for series in all_series])
    for number, series in enumerate(all_series):
        part = figure.add_subfigure(rows[number])
        part.suptitle(style.literal(series.title), fontsize=11)
        (_in_time, _profiles, _pictures)[min(len(series.axes), 2)](part, series)


def _markers(axes: Any, along: Array, values: Array, deviations: Array | None) -> None:
    is_few = len(values) <= _MANY_ROWS
    looks = {"markersize": 3 if is_few else 1, "elinewidth": 0.6, "rasterized": not is_few}
    axes.errorbar(along, values, deviations if is_few else None, fmt="o", color="black", label="data", **looks)


def in_one_panel(axes: Any, series: DataSeries) -> None:
    """Draw a series in one panel. Profiles get a colour for each time, and images show only the last residual."""
    if not series.axes:
        return _against_time(axes, series)
    if len(series.axes) > 1:
        last = series.frames[-1]
        colours = _round_zero(last.residuals)
        _picture(axes, series, last, last.residuals, "residual", colours)
        axes.figure.colorbar(colours, ax=axes, label="data − model")
        return
    for number, each in enumerate(series.shown):
        places = each.frame.places[series.axes[0]]
        colour = matplotlib.colormaps["viridis"](0.85 * number / max(len(series.shown) - 1, 1))
        axes.plot(places, each.frame.values, "o", color=colour, markersize=3)
        axes.plot(*(each.curve or (places, each.model)), color=colour, label=series.time_of(each))
    axes.set(xlabel=series.axis(series.axes[0]), ylabel=series.label)
    axes.legend(frameon=False, fontsize=8)


def _in_time(figure: FigureBase, series: DataSeries) -> None:
    _against_time(figure.add_subplot(), series)


def _against_time(axes: Any, series: DataSeries) -> None:
    frames = series.frames
    axes.set(xlabel=series.axis("t"), ylabel=series.label)
    times = np.concatenate([np.full(len(each.model), each.frame.t) for each in frames])
    deviations = [each.frame.deviations for each in frames if each.frame.deviations is not None]
    values = np.concatenate([each.frame.values for each in frames])
    _markers(axes, times, values, np.concatenate(deviations) if len(deviations) == len(frames) else None)
    curve = frames[0].curve or (times, np.concatenate([each.model for each in frames]))
    axes.plot(*curve, color=_MODEL, label="model", zorder=3)
    axes.legend(frameon=False)


def _profiles(figure: FigureBase, series: DataSeries) -> None:
    (axis,) = series.axes
    panels = figure.subplots(*series.grid, sharey=True, squeeze=False)
    for axes, each in zip(panels.flat, series.shown, strict=False):
        places = each.frame.places[axis]
        _markers(axes, places, each.frame.values, each.frame.deviations)
        axes.plot(*(each.curve or (places, each.model)), color=_MODEL, label="model", zorder=3)
        axes.set_title(series.time_of(each), fontsize=10)
        axes.set_xlabel(series.axis(axis))
        axes.locator_params(nbins=5)
    for axes in panels.flat[len(series.shown) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel(series.label)
    panels[0, 0].legend(frameon=False, fontsize=8)


def _pictures(figure: FigureBase, series: DataSeries) -> None:
    """Draw each image of the data with the model below it, on the same colour scale."""
    rows, columns = series.grid
    shown = series.shown
    values = np.concatenate([own for each in shown for own in (each.frame.values, each.model)])
    colours = ScalarMappable(Normalize(np.nanmin(values), np.nanmax(values)), style.colour_map(0))
    grid = figure.add_gridspec(2 * rows, columns)
    panels = []
    for number, each in enumerate(shown):
        row, column = divmod(number, columns)
        panels += [figure.add_subplot(grid[2 * row + below, column]) for below in (0, 1)]
        _picture(panels[-2], series, each, each.frame.values, "data", colours)
        _picture(panels[-1], series, each, each.model, "model", colours)
    figure.colorbar(colours, ax=panels, label=series.label, shrink=min(1 / rows, 0.8))


def _picture(
    axes: Any, series: DataSeries, compared: Compared, values: Array, name: str, colours: ScalarMappable
) -> None:
    """Draw the values as an image if they fill a grid, or else as dots. An image averages over a third coordinate."""
    (first, x), (second, y), *beyond = compared.frame.places.items()
    (across, column), (up, row) = (np.unique(own, return_inverse=True) for own in (x, y))
    looks = {"cmap": colours.get_cmap(), "norm": colours.norm, "rasterized": True}
    if min(len(across), len(up)) > 1 and len(values) >= _FILLED * len(across) * len(up):
        cells = row * len(across) + column
        sums, counts = (np.bincount(cells, own, len(up) * len(across)) for own in (values, None))
        means = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
        axes.pcolormesh(across, up, means.reshape(len(up), -1), shading="nearest", **looks)
        name += f", mean over {beyond[0][0]}" if beyond else ""
    else:
        axes.scatter(x, y, min(4000 / len(values), 25) + 1, values, linewidths=0, **looks)
    is_squarish = np.ptp(x) < 4 * np.ptp(y) < 16 * np.ptp(x)
    axes.set(xlabel=series.axis(first), ylabel=series.axis(second), aspect="equal" if is_squarish else "auto")
    axes.set_title(f"{name}, {series.time_of(compared)}", fontsize=9)
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize=8)


def residuals(series: DataSeries) -> style.Figure:
    if len(series.axes) > 1:
        return _residual_pictures(series)
    figure = style.figure(10, 3)
    axes = figure.add_subplot(ylabel="data − model", xlabel=series.axis((*series.axes, "t")[0]))
    axes.axhline(0, color="grey", linewidth=0.8)
    times = np.concatenate([np.full(len(each.model), each.frame.t) for each in series.frames])
    values = np.concatenate([each.residuals for each in series.frames])
    size = 12 if len(values) <= 10 * _MANY_ROWS else 2
    if not series.axes:
        axes.scatter(times, values, size, "black")
        return figure
    places = np.concatenate([each.frame.places[series.axes[0]] for each in series.frames])
    # The palest end of the map would vanish on white.
    colours = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 0.85, 200)))
    figure.colorbar(axes.scatter(places, values, size, times, cmap=colours, rasterized=True), label=series.axis("t"))
    return figure


def _residual_pictures(series: DataSeries) -> style.Figure:
    rows, columns = series.grid
    figure = style.figure(10, 0.4 + 2.3 * rows)
    shown = series.shown
    colours = _round_zero(np.concatenate([each.residuals for each in shown]))
    for number, each in enumerate(shown, 1):
        _picture(figure.add_subplot(rows, columns, number), series, each, each.residuals, "residual", colours)
    figure.colorbar(colours, ax=figure.axes, label="data − model", shrink=min(1.6 / rows, 0.8), extend="both")
    return figure


def _round_zero(residuals: Array) -> ScalarMappable:
    widest = float(np.quantile(np.abs(residuals), 0.999)) or 1.0
    return ScalarMappable(Normalize(-widest, widest), "RdBu_r")
