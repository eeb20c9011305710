"""A sweep's results over one or two keys."""

from typing import Any

import numpy as np

from ...base import InputError
from ...base.types import Array
from ...compare import Sweep
from ..files.tables import flattened
from . import style

_DRAWN = {"run": ("A", "W_excess"), "branch": ("threshold", "fold", "coexistence", "barrier")}


def overview(result: Sweep) -> style.Figure:
    if len(result.varied) > 2:
        raise InputError("a plot shows one or two varied keys")
    axes_values = [list(dict.fromkeys(row[key] for row in result.rows)) for key in result.varied]
    names = _drawn(result)
    rows = -(-len(names) // 2)
    figure = style.figure(10, 3.8 * rows if rows < 3 else 2.8 * rows)
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, 2, number)
        pairs = [(row.get(name), row.get(f"{name}_error", 0)) for row in map(flattened, result.rows)]
        values, errors = np.array(pairs, float).T.reshape(2, *map(len, axes_values))
        if len(axes_values) == 1:
            places = _places(axes.xaxis, axes.set_xscale, result.varied[0], axes_values[0])
            order = np.argsort(places)
            axes.errorbar(places[order], values[order], errors[order], fmt="o-", markersize=4, color="black")
            axes.set_ylabel(name)
        else:
            for axis, key, listed in zip((axes.xaxis, axes.yaxis), result.varied, axes_values, strict=True):
                _label_evenly(axis, key, listed)
            image = axes.imshow(values.T, origin="lower", aspect="auto", cmap="viridis")
            figure.colorbar(image, ax=axes, label=name)
        if np.isnan(values).all():
            axes.text(0.5, 0.5, f"no point has a {name}", transform=axes.transAxes, ha="center")
    if result.failed:
        figure.suptitle(f"{result.failed} of {len(result.rows)} points failed, and are left blank", fontsize=10)
    return figure


def _drawn(result: Sweep) -> list[str]:
    """A run's two main numbers, the peaks of its further fields if it has no W, and its measures."""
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
