"""A sweep's results over one or two keys."""

import re
from typing import Any

import numpy as np

from ...base import InputError
from ...base.types import Array
from ...compare import Sweep
from ...compare.sweeps.ensembles import SEED
from ..files.tables import flattened
from . import style

_DRAWN = {"run": ("A", "W_excess"), "branch": ("threshold", "fold", "coexistence", "barrier")}
_MOST_GROUPS = 6


def overview(result: Sweep) -> style.Figure:
    names = drawn_quantities(result)
    rows = -(-len(names) // 2)
    figure = style.figure(10, 3.8 * rows if rows < 3 else 2.8 * rows)
    for number, name in enumerate(names, 1):
        quantity_panel(figure.add_subplot(rows, 2, number), result, name)
    if result.failed:
        figure.suptitle(f"{result.failed} of {len(result.rows)} points failed, and are left blank", fontsize=10)
    return figure


def quantity_panel(axes: Any, result: Sweep, name: str) -> None:
    if len(result.varied) > 2:
        raise InputError("a plot shows one or two varied keys")
    axes_values = [list(dict.fromkeys(row[key] for row in result.rows)) for key in result.varied]
    labels = [style.label(key, result.units) for key in result.varied]
    pairs = [(row.get(name), row.get(f"{name}_error", 0)) for row in map(flattened, result.rows)]
    values, errors = np.array(pairs, float).T.reshape(2, *map(len, axes_values))
    if len(axes_values) == 1:
        places = _places(axes.xaxis, axes.set_xscale, labels[0], axes_values[0])
        order = np.argsort(places)
        line = "o" if result.varied == [SEED] else "o-"
        axes.errorbar(places[order], values[order], errors[order], fmt=line, markersize=4, color="black")
        axes.set_ylabel(_label(name, result))
        style.keep_flat(axes, values)
    else:
        for axis, label, listed in zip((axes.xaxis, axes.yaxis), labels, axes_values, strict=True):
            _label_evenly(axis, label, listed)
        image = axes.imshow(values.T, origin="lower", aspect="auto", cmap="viridis")
        axes.figure.colorbar(image, ax=axes, label=_label(name, result))
    if np.isnan(values).all():
        axes.text(0.5, 0.5, f"no point has a {name}", transform=axes.transAxes, ha="center")


def _label(column: str, result: Sweep) -> str:
    if found := re.fullmatch(r"values_(.+)_(min|max)", column):
        return f"{'peak' if found[2] == 'max' else 'least value'} of {style.label(found[1], result.units)}"
    if column.startswith("measures_"):
        return style.label(column.removeprefix("measures_"), result.units)
    return style.W_EXCESS if column == "W_excess" else column


def means_in_time(result: Sweep) -> style.Figure:
    """Plot the means over the seeds against time. The logarithmic axes make a coarsening law a straight line."""
    groups = [each for each in result.means if each["in_time"]][:_MOST_GROUPS]
    first = groups[0]["in_time"]
    peak = next(name for name in first if name.startswith("values_") and name.endswith("_max"))
    wanted = "aggregates", peak, "W_excess", *(name for name in first if name.startswith("measures_"))
    names = [name for name in wanted if name in first and np.nanmax(np.abs(np.array(first[name]["mean"], float))) > 0]
    rows = -(-len(names) // 3)
    figure = style.figure(11, 3.4 * rows + 0.4)
    others = [key for key in result.varied if key != SEED]
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, -(-len(names) // rows), number, xscale="log", ylabel=_label(name, result))
        axes.set_xlabel(style.label("t", result.units))
        for place, group in enumerate(each for each in groups if name in each["in_time"]):
            label = ", ".join(f"{style.label(key, result.units)} = {style.literal(group[key])}" for key in others)
            _band(axes, group["in_time"], name, style.line_colour(place), label or f"{group['seeds']} seeds")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle("Means over the seeds, with one standard error to either side", fontsize=10)
    return figure


def _band(axes: Any, in_time: dict[str, Any], name: str, colour: str, label: str) -> None:
    t = np.array(in_time["t"])
    mean, error = (np.array(in_time[name][kind], float) for kind in ("mean", "standard_error"))
    is_shown = (t > 0) & ((mean > 0) | (name != "aggregates"))
    t, mean, error = t[is_shown], mean[is_shown], error[is_shown]
    axes.plot(t, mean, color=colour, label=label)
    axes.fill_between(t, mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)
    if name == "aggregates" and is_shown.any():
        axes.set_yscale("log")


def drawn_quantities(result: Sweep) -> list[str]:
    """List the columns to plot.

    Runs show A, W_excess and their measures. If they have no W, the mass and the other fields' peaks replace it.
    """
    done = next((row for row in result.rows if "mass" in row), None)
    if done is None:
        return list(_DRAWN[result.task])
    measures = [f"measures_{name}" for name in done.get("measures", ())]
    if all(row["W_excess"] is not None for row in result.rows if "mass" in row):
        return [*_DRAWN["run"], *measures]
    return ["A", "mass", *(f"values_{name}_max" for name in [*done.get("values", ())][1:]), *measures]


def _places(axis: Any, set_scale: Any, key: str, values: list[Any]) -> Array:
    if not all(type(value) in (int, float) and np.isfinite(value) for value in values):
        _label_evenly(axis, key, values)
        return np.arange(len(values), dtype=float)
    axis.set_label_text(key)
    if min(values) > 0 and np.median(values) < 0.2 * max(values):
        set_scale("log")
    return np.array(values, float)


def _label_evenly(axis: Any, key: str, values: list[Any]) -> None:
    shown = range(0, len(values), 1 + len(values) // 9)
    axis.set_ticks(
        shown,
        [f"{values[k]:.4g}" if isinstance(values[k], float) else style.literal(str(values[k])[-20:]) for k in shown],
    )
    axis.set_label_text(key)
