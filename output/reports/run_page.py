"""A stored run as one page, with a slider for the time."""

import math
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from ...base.types import Array, Progress
from ...compare import Comparison, Estimate
from ...compare.runs.record import History, Record
from ...model import Fields
from ...model.case_file import keys_as_toml
from ..figures import fields as draw_fields
from ..figures import style
from ..figures.comparison import side_by_side
from ..figures.frames import Raster, picture
from ..figures.histories import height_of_a_history, history_panels
from ..figures.scales import Scale, own_scale, shared_scales
from ..store.stored_run import StoredRun
from .pages import render_page

_MOST_FRAMES, _MOST_CHARACTERS = 250, 16_000_000
_POINTS_OF_A_LINE = 1500


def write_run_page(stored: StoredRun, path: Path, progress: Progress, both: Comparison | None = None) -> Path:
    last, count = stored.fields(), len(stored.times)
    chosen = np.unique(np.linspace(0, count - 1, min(count, _MOST_FRAMES)).round().astype(int)).tolist()
    raster = Raster(last) if last.points.shape[1] > 1 else None
    scales, frames = shared_scales(map(stored.fields, chosen)), []
    for done, index in enumerate(chosen):
        progress(f"writing {path.name}", done / len(chosen))
        fields = stored.fields(index)
        frames.append({"t": fields.t, "panels": [_panel(fields, *each, raster) for each in scales.items()]})
    while len(frames) > 2 and len(str(frames)) > _MOST_CHARACTERS:
        frames = [*frames[:-1:2], frames[-1]]
    record = stored.record()
    curves, cursors = _curves(record.history())
    figures = {"curves": curves}
    if len(profiles := stored.profiles) > 1:
        figures["space_time"] = style.figure(10, 4)
        draw_fields.space_time_panel(figures["space_time"], 111, profiles, stored.columns.fields[0])
    if both and both.other:
        figures["both"] = side_by_side(both)
    outcome = stored.outcome()
    content = {
        "stored": stored,
        "both": both,
        "outcome": outcome,
        "results": _results(record, outcome),
        "notes": outcome.get("notes", stored.notes),
        "data": {"frames": frames, "cursors": cursors},
        "is_a_line": raster is None,
        "extent": _extent(last, raster),
        "panels": [_legend(number, name, "model.pressure" in stored.keys) for number, name in enumerate(scales)],
    }
    return render_page(path, "run", keys_as_toml(stored.keys), figures, **content)


def _legend(number: int, name: str, is_of_a_model: bool) -> dict[str, Any]:
    colours = matplotlib.colormaps[style.colour_map(number)](np.linspace(0, 1, 9))
    title = ("Density ρ", "Attractant c")[number] if is_of_a_model else name
    return {
        "id": name if is_of_a_model else f"field-{name}",
        "title": title,
        "gradient": [*map(to_hex, colours)],
        "stroke": style.line_colour(number),
    }


def _panel(fields: Fields, name: str, shared: Scale | None, raster: Raster | None) -> dict[str, Any]:
    scale = shared or own_scale(fields, name)
    low, high, shares = scale.low, scale.high, scale.shares(fields.values[name])
    colours = style.colour_map(list(fields.values).index(name))
    drawn = picture(raster.sampler(fields)(shares), colours, style.NEGATIVE) if raster else _line(fields, shares)
    digits = int(np.clip(2 - math.log10(max(high - low, 1e-300) / max(abs(high), 1e-300)), 3, 12))
    remark = "logarithmic" if scale.is_logarithmic else "pink: negative" if shares.min() < -1e-6 else ""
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
    figure = style.figure(10, height_of_a_history(history))
    history_panels(figure, history)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    names = ("left", "bottom", "width", "height", "first", "last")
    places = ((*axes.get_position().bounds, *axes.get_xlim()) for axes in figure.axes)
    return figure, [dict(zip(names, map(float, place), strict=True)) for place in places]


def _results(record: Record, outcome: dict[str, Any]) -> dict[str, str]:
    """From the outcome, or else from the last step."""
    errors, last, history = outcome.get("errors") or {}, record.last, record.history()
    estimates = {"W_excess": {"value": outcome.get("W_excess") or last.W_excess, "error": errors.get("W_excess")}}
    stored = outcome.get("values") or {
        "rho": {"max": {"value": outcome.get("rho_max"), "error": errors.get("rho_max")}}
    }
    for name, own in history.values.items():
        for kind in ("min", "max", "total"):
            known = stored.get(name, {}).get(kind, {})
            estimates[f"{kind} of {name}"] = known if known.get("value") is not None else {"value": own[kind][-1]}
    for name, values in history.measures.items():
        estimates[name] = outcome.get("measures", {}).get(name, {"value": values[-1]})
    return {
        name: f"{each['value']:.6g}" if each.get("error") is None else str(Estimate(**each))
        for name, each in estimates.items()
        if each["value"] is not None and math.isfinite(each["value"])
    }
