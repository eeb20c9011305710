"""A stored run as one page, with a slider for the time."""

import base64
import math
import shlex
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.types import Array, Progress
from ...base.words import in_greek
from ...compare import Comparison, Estimate
from ...compare.runs.record import History, Row
from ...model import Fields
from ...model.cases.case_file import keys_as_toml
from ...model.cases.statement import Statement, statement_of
from ...model.cases.units import Units, with_unit
from ..figures import fields as draw_fields
from ..figures import style
from ..figures.comparison import side_by_side
from ..figures.data import data_and_model, of_a_run
from ..figures.frames import Raster, palette
from ..figures.histories import height_of_a_history, history_panels
from ..figures.scales import Scale, linear_scale, logarithmic_scale, own_scale, shared_scales
from ..store.stored_run import StoredRun
from .pages import places_of_the_panels, render_page

_MOST_FRAMES = 250
# Frames are dropped until they and their meshes take at most this many characters of the page.
_MOST_CHARACTERS = 16_000_000
# For each dimension, a frame has this many pixels along its longest side.
_PIXELS = {1: 1200, 2: 360, 3: 140}
# For each dimension, a frame has this many planes.
_PLANES = {1: 1, 2: 1, 3: 15}
# A value is stored as a level from 1 to this, and 0 is outside the domain.
_LEVELS = 2047
# A logarithmic scale is offered if a field spans this factor.
_WIDE = 20


def write_run_page(stored: StoredRun, path: Path, progress: Progress, both: Comparison | None = None) -> Path:
    last = stored.fields().as_drawn()
    count = len(stored.times)
    dimension = last.points.shape[1]
    record = stored.record()
    outcome = stored.outcome()
    chosen = np.unique(np.linspace(0, count - 1, min(count, _MOST_FRAMES)).round().astype(int)).tolist()
    raster = Raster(last, _PIXELS[dimension], _PLANES[dimension])
    scales = shared_scales(stored.fields(index).as_drawn() for index in chosen)
    frames = _frames(stored, chosen, raster, scales, lambda share: progress(f"writing {path.name}", share))
    history = record.history()
    figures = {"curves": style.figure(10, height_of_a_history(history))}
    whole_dimension = stored.fields().points.shape[1]
    history_panels(figures["curves"], history, last.units, whole_dimension)
    if len(profiles := stored.profiles) > 1:
        figures["space_time"] = style.figure(10, 6)
        draw_fields.space_time_panel(figures["space_time"].add_subplot(), profiles, last)
    measured, on_the_data = of_a_run(stored)
    if measured:
        figures["data"] = data_and_model(measured)
    if both and both.other:
        figures["both"] = side_by_side(both)
    data = {
        **frames,
        "cursors": places_of_the_panels(figures["curves"]),
        **raster.geometry(last),
        "timeUnit": last.units.of("t"),
        "shape": raster.stacker(last)(last.rho).shape,
        "planes": raster.planes.tolist(),
        "across": None if raster.across is None else "xyz"[raster.across],
        "levels": _LEVELS,
        "styles": [
            {"palette": palette(style.colour_map(k)), "stroke": style.line_colour(k)} for k in range(len(scales))
        ],
    }
    content = {
        "stored": stored,
        "both": both,
        "outcome": outcome,
        "results": _results(record.last, history, outcome, last.units, whole_dimension),
        "options": _options(stored, both),
        "lacks_its_start": bool(stored.origin) and not (stored.origin["options"] or stored.keys.get("data")),
        "is_negative": any(frame["panels"][0]["low"] < frame["panels"][0]["scale"][0] for frame in frames["frames"]),
        "notes": [*outcome.get("notes", stored.notes), *on_the_data],
        "data": data,
        "peak_plane": raster.peak_plane,
        "begins_logarithmic": any(own_scale(last, name).is_logarithmic for name in last.values),
        "may_be_logarithmic": any(panel["floor"] for frame in frames["frames"] for panel in frame["panels"]),
        "panels": [
            _legend(number, name, "model.pressure" in stored.keys, last.units) for number, name in enumerate(scales)
        ],
        "statement": _statement(stored),
    }
    return render_page(path, "run", keys_as_toml(stored.keys), figures, **content)


def _statement(stored: StoredRun) -> Statement:
    statement = statement_of(stored.case)
    return replace(statement, start=[f"from {stored.origin['source']}"]) if stored.origin else statement


def _options(stored: StoredRun, both: Comparison | None) -> str:
    """Return the options of the command that repeats the run."""
    outcome = stored.outcome()
    words = ["--method", "both"] if both else ["--method", "spectral"] * (stored.method == "spectral")
    words += stored.origin.get("options", [])
    words += ["--tolerance", f"{outcome['tolerance']:g}"] if outcome.get("tolerance") else []
    return shlex.join(words)


def _legend(number: int, name: str, is_of_a_model: bool, units: Units) -> dict[str, str]:
    title = ("Density ρ", "Attractant c")[number] if is_of_a_model else in_greek(name)
    return {"id": name if is_of_a_model else f"field-{name}", "title": with_unit(title, units.of(name))}


def _frames(
    stored: StoredRun,
    chosen: list[int],
    raster: Raster,
    scales: dict[str, Scale | None],
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """Return the frames and one picture of each distinct mesh. Frames are left out until the page is small enough."""
    frames = list[dict[str, Any]]()
    previous = None
    mesh = None
    degree = stored.degree
    solved_on = stored.mesh()[0]
    has_a_mesh = solved_on is not None and solved_on.dimension == 2
    for done, fields in enumerate(stored.fields(index).as_drawn() for index in chosen):
        progress(done / len(chosen))
        if has_a_mesh and not (previous and fields.has_the_mesh_of(previous)):
            mesh = raster.mesh_picture(fields, degree)
        panels = [_panel(fields, name, scale, raster) for name, scale in scales.items()]
        frames.append({"t": fields.t, "panels": panels, "mesh": mesh})
        previous = fields
    while True:
        meshes = [*dict.fromkeys(frame["mesh"] for frame in frames if frame["mesh"])]
        numbered = [frame | {"mesh": frame["mesh"] and meshes.index(frame["mesh"])} for frame in frames]
        if len(frames) <= 2 or len(str([meshes, numbered])) <= _MOST_CHARACTERS:
            return {"frames": numbered, "meshes": meshes}
        frames = [*frames[:-1:2], frames[-1]]


def _panel(fields: Fields, name: str, shared: Scale | None, raster: Raster) -> dict[str, Any]:
    """Encode one field of a frame.

    A field that spans decades is stored logarithmically, so that both colour scales and the value under the pointer
    are right.
    """
    values = fields.values[name]
    shown = shared or linear_scale(fields, name)
    low, high = float(values.min()), float(values.max())
    floor = logarithmic_scale(fields, name).low if low >= 0 and high > _WIDE * low else 0.0
    stored = Scale(floor, high, True) if floor else Scale(low, high)
    image = raster.stacker(fields)(values)
    levels = np.nan_to_num(1 + np.round(stored.shares(image).clip(0, 1) * (_LEVELS - 1)))
    return {"low": low, "high": high, "floor": floor, "scale": [shown.low, shown.high], "levels": _packed(levels)}


def _packed(levels: Array) -> str:
    """Compress the differences of neighbouring levels, which are small. All low bytes come before the high bytes."""
    steps = np.diff(levels.ravel().astype("<u2"), prepend=np.uint16(0))
    return base64.b64encode(zlib.compress(steps.view(np.uint8).reshape(-1, 2).T.tobytes())).decode()


def _results(last: Row, history: History, outcome: dict[str, Any], units: Units, dimension: int) -> dict[str, str]:
    """Format the final values. They come from the stored outcome, or else from the last step."""
    errors = outcome.get("errors") or {}
    estimates = {"W_excess": {"value": outcome.get("W_excess") or last.W_excess, "error": errors.get("W_excess")}}
    stored = outcome.get("values") or {
        "rho": {"max": {"value": outcome.get("rho_max"), "error": errors.get("rho_max")}}
    }
    for name, own in history.values.items():
        for kind in ("min", "max", "total"):
            known = stored.get(name, {}).get(kind, {})
            title = with_unit(
                f"{kind} of {name}", units.of_a_total(name, dimension) if kind == "total" else units.of(name)
            )
            estimates[title] = known if known.get("value") is not None else {"value": own[kind][-1]}
    for name, values in history.measures.items():
        estimates[units.label(name)] = outcome.get("measures", {}).get(name, {"value": values[-1]})
    if oscillation := outcome.get("oscillation"):
        first = next(iter(history.values))
        estimates[with_unit("period", units.of("t"))] = oscillation["period"]
        estimates[f"amplitude of {units.label(first)}"] = oscillation["amplitude"]
    for name, own in (outcome.get("distance_from_exact") or {}).items():
        estimates[f"{name} from the exact solution, relative, in L²"] = {"value": own["L2"]}
        estimates[f"{name} from the exact solution, relative, at most"] = {"value": own["max"]}
    return {
        name: f"{each['value']:.6g}" if each.get("error") is None else str(Estimate(**each))
        for name, each in estimates.items()
        if each["value"] is not None and math.isfinite(each["value"])
    }
