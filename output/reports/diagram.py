"""A diagram as one page, which shows the state under the pointer."""

import base64
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from ...base.types import Array
from ...base.words import in_greek
from ...compare import Bifurcations
from ...model import Fields
from ...model.cases.case_file import case_as_toml
from ...model.cases.units import with_unit
from ..figures import diagram as draw
from ..figures import style
from ..figures.frames import Raster, levels_of, palette
from ..figures.scales import linear_scale
from .pages import places_of_the_panels, render_page

# The pictures of all states share this budget of pixels.
_MOST_PIXELS = 9_000_000
# A picture has at least this many pixels along its longer side, even if that exceeds the budget.
_SMALLEST = 24
# A picture has at most this many pixels along its longer side.
_LARGEST = 160
_POINTS_OF_A_LINE = 300


def write_diagram_page(result: Bifurcations, path: Path, states_file: Path | None) -> Path:
    units = result.parameter.given.case.units
    figure = draw.diagram(result, with_pictures=False)
    table = result.table
    states = result.states
    count = len(table["state"])
    side = int(np.clip((_MOST_PIXELS / (count * len(states.names))) ** 0.5, _SMALLEST, _LARGEST))
    pictures = _Pictures(side, is_fixed=states.points.shape[1] < 3 and not result.parameter.moves_the_domain)
    data = {
        "key": in_greek(result.key),
        "unit": units.of(result.key),
        "panels": [
            place | {"values": table[column].tolist()}
            for place, column in zip(places_of_the_panels(figure), draw.quantities(result), strict=True)
        ],
        "table": {name: table[name].tolist() for name in ("branch", "unstable", "special")}
        | {"value": table[result.key].tolist()},
        "states": [pictures.of(result.fields(state)) for state in range(count)],
        "styles": [
            {"palette": palette(style.colour_map(k)), "stroke": style.line_colour(k)} for k in range(len(states.names))
        ],
        "first": next(iter(draw.pictured_states(result)), 0),
    }
    parameter = result.parameter
    depth = max(curve.depth for curve in result.branches)
    options = [parameter.as_an_option]
    options += [f"--depth {depth}"] * (depth > 1) + [f"--method {result.method}"] * (result.method != "fem")
    content = {"result": result, "data": data, "colour_of": draw.colour_of, "command_options": " ".join(options)}
    content["titles"] = [with_unit(in_greek(name), units.of(name)) for name in states.names]
    content["key_label"] = with_unit(in_greek(result.key), units.of(result.key))
    content["states_file"] = states_file and shlex.quote(str(states_file))
    return render_page(path, "branch", case_as_toml(parameter.given.case), {"diagram": figure}, **content)


class _Pictures:
    def __init__(self, side: int, is_fixed: bool) -> None:
        self._side, self._is_fixed = side, is_fixed
        self._raster: Raster | None = None

    def of(self, fields: Fields) -> dict[str, Any]:
        """Encode each field as bytes that span the range from its least to its greatest value."""
        values = np.array([*fields.values.values()])
        lows = values.min(axis=1)
        spans = np.ptp(values, axis=1)
        shares = (values - lows[:, None]) / np.where(spans, spans, 1)[:, None]
        side = _POINTS_OF_A_LINE if fields.points.shape[1] == 1 else self._side
        self._raster = self._raster if self._is_fixed and self._raster else Raster(fields, side)
        images = [*map(self._raster.sampler(fields), shares)]
        scales = (linear_scale(fields, name) for name in fields.values)
        drawn = [
            {"low": low, "high": low + span, "scale": [scale.low, scale.high], "levels": _packed(image)}
            for low, span, scale, image in zip(lows.tolist(), spans.tolist(), scales, images, strict=True)
        ]
        return {**self._raster.geometry(fields), "columns": images[0].shape[1], "fields": drawn}


def _packed(shares: Array) -> str:
    return base64.b64encode(levels_of(shares.clip(0, 1)).tobytes()).decode()
