"""What all figures share. They never touch pyplot or its global settings."""

import base64
import io
from pathlib import Path

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure as _Figure
from matplotlib.ticker import NullLocator

from ..files.destination import replacing

# From the palette of Okabe and Ito, which readers with any colour vision can tell apart.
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


class Figure(_Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook whether or not pyplot was set up."""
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
    """A field's name as a label."""
    return r"$\rho$" if name == "rho" else f"${name}$" if len(name) == 1 and name.isascii() and name != "_" else name


def literal(text: object) -> str:
    """Users' text as a label, not as mathematics."""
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
    """Finding it takes longer than drawing, and a report saves a figure in several formats."""
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        drawing.set_layout_engine(None)


def plain_decades(axis: Axis) -> None:
    """Ticks such as 1e-05. Matplotlib's own, with their minor ticks, take most of the time of a small panel."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())
