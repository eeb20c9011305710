"""A diagram as one page, which shows the state under the pointer."""

import base64
from pathlib import Path
from typing import Any

import numpy as np

from ...compare import Bifurcations
from ...model import Fields
from ...model.cases.case_file import case_as_toml
from ..figures import diagram as draw
from ..figures import style
from ..figures.frames import Raster, levels_of, palette
from .pages import places_of_the_panels, render_page

# All states together may have this many pixels, each picture at least and at most the following along its longer side.
_MOST_PIXELS, _SMALLEST, _LARGEST = 9_000_000, 24, 160
_POINTS_OF_A_LINE = 300


def write_diagram_page(result: Bifurcations, path: Path) -> Path:
    figure = draw.diagram(result, with_pictures=False)
    table = result.table
    states = result.states
    count = len(table["state"])
    side = int(np.clip((_MOST_PIXELS / (count * len(states.names))) ** 0.5, _SMALLEST, _LARGEST))
    pictures = _Pictures(side, is_fixed=states.points.shape[1] < 3 and not result.parameter.moves_the_domain)
    data = {
        "key": result.key,
        "panels": [
            place | {"values": table[column].tolist()}
            for place, column in zip(places_of_the_panels(figure), draw.quantities(result), strict=True)
        ],
        "table": {name: table[name].tolist() for name in ("branch", "unstable", "special", result.key)},
        "states": [pictures.of(result.fields(state)) for state in range(count)],
        "palettes": [palette(style.colour_map(number)) for number in range(len(states.names))],
        "strokes": [*map(style.line_colour, range(len(states.names)))],
        "first": next(iter(draw.pictured_states(result)), 0),
    }
    parameter = result.parameter
    depth = max(curve.depth for curve in result.branches)
    options = [parameter.as_an_option]
    options += [f"--depth {depth}"] * (depth > 1) + [f"--method {result.method}"] * (result.method != "fem")
    content = {"result": result, "data": data, "colour_of": draw.colour_of, "command_options": " ".join(options)}
    return render_page(path, "branch", case_as_toml(parameter.given.case), {"diagram": figure}, **content)


class _Pictures:
    def __init__(self, side: int, is_fixed: bool) -> None:
        self._side, self._is_fixed = side, is_fixed
        self._raster: Raster | None = None

    def of(self, fields: Fields) -> dict[str, Any]:
        """Each field as bytes, from its least to its greatest value."""
        values = np.array([*fields.values.values()])
        lows = values.min(axis=1)
        spans = np.ptp(values, axis=1)
        is_even = spans <= 1e-6 * np.abs(values).max(axis=1)
        shares = np.where(is_even[:, None], 0.5, (values - lows[:, None]) / np.where(is_even, 1, spans)[:, None])
        side = _POINTS_OF_A_LINE if fields.points.shape[1] == 1 else self._side
        self._raster = self._raster if self._is_fixed and self._raster else Raster(fields, side)
        images = [*map(self._raster.sampler(fields), shares)]
        return {
            "width": images[0].shape[1],
            "fields": [base64.b64encode(levels_of(image).tobytes()).decode() for image in images],
            "ranges": [f"{low:.4g} to {low + span:.4g}" for low, span in zip(lows, spans, strict=True)],
        }
