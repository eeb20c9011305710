"""A stored run as one page, with a slider for the time."""

import math
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from ...base.types import Array, Progress
from ...compare import Estimate
from ...compare.runs.record import History, Row
from ...model import Fields
from ...model.case_file import keys_as_toml
from ..figures import fields as draw_fields
from ..figures import style
from ..figures.frames import Raster, picture
from ..store.stored_run import StoredRun
from .pages import render_page

_COLOURS = {"rho": "viridis", "c": "cividis"}
_MOST_FRAMES, _MOST_CHARACTERS = 250, 16_000_000
_POINTS_OF_A_LINE = 1500


def write_run_page(stored: StoredRun, path: Path, progress: Progress) -> Path:
    last, count = stored.fields(), len(stored.times)
    chosen = np.unique(np.linspace(0, count - 1, min(count, _MOST_FRAMES)).round().astype(int)).tolist()
    raster = Raster(last) if last.points.shape[1] > 1 else None
    scales, frames = _shared_scales(stored, chosen), []
    for done, index in enumerate(chosen):
        progress(f"writing {path.name}", done / len(chosen))
        fields = stored.fields(index)
        frames.append({"t": fields.t, **{name: _panel(fields, name, scales[name], raster) for name in _COLOURS}})
    while len(frames) > 2 and len(str(frames)) > _MOST_CHARACTERS:
        frames = [*frames[:-1:2], frames[-1]]
    record = stored.record()
    curves, cursors = _curves(record.history())
    figures = {"curves": curves}
    if len(profiles := stored.profiles) > 1:
        figures["space_time"] = style.figure(10, 4)
        draw_fields.space_time_panel(figures["space_time"], 111, profiles)
    outcome = stored.outcome()
    content = {
        "stored": stored,
        "outcome": outcome,
        "results": _results(record.last, outcome),
        "notes": outcome.get("notes", stored.notes),
        "data": {"frames": frames, "cursors": cursors},
        "is_a_line": raster is None,
        "extent": _extent(last, raster),
        "gradients": {
            name: [*map(to_hex, matplotlib.colormaps[c](np.linspace(0, 1, 9)))] for name, c in _COLOURS.items()
        },
    }
    return render_page(path, "run", keys_as_toml(stored.keys), figures, **content)


def _range(fields: Fields, name: str) -> tuple[float, float]:
    """A density is shown from zero, unless it is nearly even."""
    low, high = float(getattr(fields, name).min()), float(getattr(fields, name).max())
    return 0.0 if name == "rho" and low < style.FAINT * high else low, high


def _shared_scales(stored: StoredRun, chosen: list[int]) -> dict[str, tuple[float, float] | None]:
    ranges = np.array([[_range(fields, name) for name in _COLOURS] for fields in map(stored.fields, chosen)])
    scales = {}
    for name, (lows, highs) in zip(_COLOURS, ranges.transpose(1, 2, 0), strict=True):
        least = highs.min() if name == "rho" else highs[-1] - lows[-1]
        is_shared = highs.max() - lows.min() < style.WIDEST_SHARED * least
        scales[name] = (float(lows.min()), float(highs.max())) if is_shared else None
    return scales


def _panel(fields: Fields, name: str, scale: tuple[float, float] | None, raster: Raster | None) -> dict[str, Any]:
    (low, high), values = scale or _range(fields, name), getattr(fields, name)
    is_log = bool(raster and name == "rho" and not scale and draw_fields.is_spiky(fields))
    if is_log:
        low = draw_fields.floor_of_a_spike(fields)
        shares = np.log(np.maximum(values, low) / low) / math.log(high / low)
    else:
        shares = (values - low) / (high - low or 1.0)
    drawn = picture(raster.sampler(fields)(shares), _COLOURS[name], style.NEGATIVE) if raster else _line(fields, shares)
    digits = int(np.clip(2 - math.log10(max(high - low, 1e-300) / max(abs(high), 1e-300)), 3, 12))
    remark = "logarithmic" if is_log else "pink: negative" if shares.min() < -1e-6 else ""
    return {"drawn": drawn, "low": f"{low:.{digits}g}", "high": f"{high:.{digits}g}", "remark": remark}


def _line(fields: Fields, shares: Array) -> str:
    """The points of an SVG polyline in a box of 1,000 by 500."""
    order = np.argsort(fields.points[:, 0])
    kept = np.union1d(np.arange(0, len(order), 1 + len(order) // _POINTS_OF_A_LINE), [shares[order].argmax()])
    x, y = (fields.points[:, 0] - fields.points.min()) / np.ptp(fields.points), 1 - shares
    return " ".join(f"{1000 * x[k]:.1f},{500 * y[k]:.1f}" for k in order[kept])


def _extent(fields: Fields, raster: Raster | None) -> str:
    ends = zip("xyz", fields.points.min(axis=0), fields.points.max(axis=0), strict=False)
    spans = [f"{axis} from {low:.4g} to {high:.4g}" for axis, low, high in ends]
    if raster is None:
        return f"{spans[0]}."
    plane = f"The plane {'xyz'[raster.cut[0]]} = {raster.cut[1]:.3g}, through the last peak. " if raster.cut else ""
    return f"{plane}Across: {spans[raster.axes[0]]}. Up: {spans[raster.axes[1]]}."


def _curves(history: History) -> tuple[style.Figure, list[dict[str, float]]]:
    """With the place of each panel, in shares of the picture, and the times at its sides."""
    figure = style.figure(10, 2.8)
    draw_fields.history_panels(figure, history)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    names = ("left", "bottom", "width", "height", "first", "last")
    places = ((*axes.get_position().bounds, *axes.get_xlim()) for axes in figure.axes)
    return figure, [dict(zip(names, map(float, place), strict=True)) for place in places]


def _results(last: Row, outcome: dict[str, Any]) -> dict[str, str]:
    errors = outcome.get("errors") or {}
    values = {"W_excess": last.W_excess, "rho_max": last.rho_max, "A": last.rho_max - last.rho_min, "mass": last.mass}
    return {
        name: f"{value:.6g}" if errors.get(name) is None else str(Estimate(value, errors[name]))
        for name, own in values.items()
        if math.isfinite(value := outcome.get(name) or own)
    }
