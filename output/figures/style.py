"""The colours, labels and helpers that all figures share. No figure touches pyplot or its global settings."""

import base64
import io
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure as _Figure
from matplotlib.ticker import NullLocator

from ...base.types import Array
from ...base.words import GREEK, without_its_section
from ...model.cases.units import Units, with_unit
from ..files.destination import replacing

# These colours come from the palette of Okabe and Ito, which readers with any colour vision can tell apart.
COLOURS = {"fem": "#0072B2", "spectral": "#D55E00", "pointwise": "#009E73", "constrained": "#CC79A7"}
COLOURS |= {"series": "#009E73", "other": "#56B4E9"}
LABELS = {"fem": "FEM", "spectral": "paper's scheme", "pointwise": "pointwise"}
LABELS |= {"series": "series", "other": "the other FEM scheme"}
_COLOUR_MAPS = ("viridis", "cividis", "magma", "YlGnBu_r", "plasma", "YlOrBr_r")
_LINE_COLOURS = ("#0072B2", "#E69F00", "#CC79A7", "#009E73", "#56B4E9", "#D55E00")
NEGATIVE = "#FF2D95"
W_EXCESS = r"$W - W_\mathrm{hom}$"
ORDER_PARAMETER = r"$A = \rho_\max - \rho_\min$"
# A density that stays above this share of its peak would be lost on a scale from zero.
FAINT = 0.7
# Frames share one scale, unless their ranges differ by more than this factor: most of a collapse would be blank.
WIDEST_SHARED = 30
# Values that differ by under this share of their size are drawn as one.
_FLAT = 3e-7
# A domain that is more than this many times as long as it is wide is drawn stretched.
SLENDEREST = 5


class Figure(_Figure):
    def _repr_png_(self) -> bytes:
        """Show the figure in a notebook, whether or not pyplot was set up."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def colour_map(field: int) -> str:
    return _COLOUR_MAPS[field % len(_COLOUR_MAPS)]


def line_colour(field: int) -> str:
    return _LINE_COLOURS[field % len(_LINE_COLOURS)]


def symbol(name: str) -> str:
    """Typeset the name of a field or a parameter. A letter may have a number as its index, as in chi0."""
    letter, index = name.rstrip("0123456789"), name[len(name.rstrip("0123456789")) :]
    if letter in GREEK or (len(letter) == 1 and letter.isascii() and letter.isalpha()):
        return "$" + "\\" * (letter in GREEK) + letter + f"_{{{index}}}" * bool(index) + "$"
    return literal(name)


def label(name: str, units: Units) -> str:
    """Return the label of an axis that shows a field, a coordinate or a key such as "parameters.chi"."""
    return with_unit(symbol(without_its_section(name)), literal(units.of(name)))


def keep_flat(axes: Any, values: Array) -> None:
    """Widen the y limits around constant values, since the axis would otherwise magnify round-off to its height."""
    if (known := values[np.isfinite(values)]).size and is_flat(known.min(), known.max()) and known.any():
        axes.set_ylim(*round_a_flat_value(float(known.mean())))


def is_flat(low: float, high: float) -> bool:
    return high - low <= _FLAT * max(abs(low), abs(high))


def round_a_flat_value(value: float) -> tuple[float, float]:
    margin = 0.1 * abs(value)
    return (value - margin, value + margin) if value else (0.0, 1.0)


def literal(text: object) -> str:
    """Escape a user's text, so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def save(drawing: _Figure, path: Path) -> Path:
    # Journals refuse Type 3 fonts.
    with replacing(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        drawing.savefig(draft, format=path.suffix.lower()[1:], dpi=250)
    _keep_the_layout(drawing)
    return path


def data_url(drawing: _Figure) -> str:
    buffer = io.BytesIO()
    drawing.savefig(buffer, format="png", dpi=140)
    _keep_the_layout(drawing)
    return png_url(buffer.getvalue())


def png_url(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()


def _keep_the_layout(drawing: _Figure) -> None:
    """Freeze the layout. Computing it takes longer than drawing, and a report saves a figure in several formats."""
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        drawing.set_layout_engine(None)


def plain_decades(axis: Axis) -> None:
    """Use plain ticks such as 1e-05. Matplotlib's own, with their minor ticks, take most of a small panel's time."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())
