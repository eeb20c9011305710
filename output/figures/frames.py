"""Snapshots as small pictures for a page: a flat domain, or a plane through a solid one."""

import io
from collections.abc import Callable

import matplotlib
import numpy as np
from PIL import Image

from ...base.types import Array, Indices
from ...meshes import Mesh, simplex
from ...model import Fields
from . import style

_SIDE = 440
# The last entry of a palette is for what lies outside the domain, and the one before for a negative density.
_OUTSIDE, _NEGATIVE = 255, 254
_CELLS_AT_ONCE = 20_000


class Raster:
    """Pixels over a domain. A solid is cut through its last peak, across its shortest side."""

    def __init__(self, last: Fields, side: int = _SIDE) -> None:
        """`side` is the number of pixels along the longer one."""
        low, sides = last.points.min(axis=0), np.ptp(last.points, axis=0)
        across = None if len(sides) == 2 else 2 - int((sides[::-1] * [1, 1.01, 1.02]).argmin())
        self.axes = [axis for axis in range(len(sides)) if axis != across]
        self.low, self.sides = low[self.axes], sides[self.axes]
        self.width, self.height = np.maximum(np.round(side * self.sides / self.sides.max()), 8).astype(int).tolist()
        self.cut: tuple[int, float] | None = None
        if across is not None:
            inside = low[across] + sides[across] * np.array([1e-3, 1 - 1e-3])
            self.cut = across, float(np.clip(last.points[last.rho.argmax(), across], *inside))
        self._known: tuple[Fields, Callable[[Array], Array]] | None = None

    def sampler(self, fields: Fields) -> Callable[[Array], Array]:
        """From values at the points to rows of pixels, from the top, with NaN outside."""
        if self._known is None or not fields.has_the_mesh_of(self._known[0]):
            parts = np.array_split(fields.cells, 1 + len(fields.cells) // _CELLS_AT_ONCE)
            found = [self._pixels_in(Mesh(fields.points, cells)) for cells in parts]
            pixels, corners, weights = map(np.concatenate, zip(*found, strict=True))

            def sample(values: Array) -> Array:
                image = np.full(self.height * self.width, np.nan)
                image[pixels] = (weights * values[corners]).sum(axis=1)
                return image.reshape(self.height, self.width)[::-1]

            self._known = fields, sample
        return self._known[1]

    def _pixels_in(self, mesh: Mesh) -> tuple[Indices, Indices, Array]:
        """Each cell tries the pixels of its bounding box. Gives those inside, with their corners and weights."""
        cells, counts = mesh.cells, np.array([self.width, self.height])
        if self.cut:
            heights = mesh.points[cells, self.cut[0]] - self.cut[1]
            cells = cells[(heights.min(axis=1) <= 0) & (heights.max(axis=1) >= 0)]
        corners = mesh.points[cells]
        in_pixels = (corners[..., self.axes] - self.low) / self.sides * counts - 0.5
        first = np.ceil(in_pixels.min(axis=1)).astype(int).clip(0)
        spans = (np.minimum(np.floor(in_pixels.max(axis=1)).astype(int), counts - 1) - first + 1).clip(0)
        sizes = spans.prod(axis=1)
        owner = np.arange(len(cells)).repeat(sizes)
        row, column = np.divmod(np.arange(len(owner)) - (sizes.cumsum() - sizes)[owner], spans[owner, 0])
        pixels = first[owner] + np.column_stack([column, row])
        places = np.full((len(owner), mesh.dimension), self.cut[1] if self.cut else 0.0)
        places[:, self.axes] = self.low + (pixels + 0.5) / counts * self.sides
        inverse = simplex.inverse((corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0))
        weights = simplex.barycentric(np.einsum("dxn,nx->nd", inverse[..., owner], places - corners[owner, 0]))
        inside = (weights > -1e-9).all(axis=1)
        return (pixels @ [1, self.width])[inside], cells[owner[inside]], weights[inside]


def levels_of(shares: Array) -> Array:
    """Places in a `palette`. `shares` run from 0 to 1 along the colour map."""
    levels = np.where(shares < -1e-6, _NEGATIVE, np.round(shares.clip(0, 1) * (_NEGATIVE - 1)))
    return np.nan_to_num(levels, nan=_OUTSIDE).astype(np.uint8)


def palette(colours: str) -> list[list[int]]:
    """Red, green, blue and opacity."""
    along = matplotlib.colormaps[colours](np.linspace(0, 1, _NEGATIVE), bytes=True).tolist()
    return [*along, [*bytes.fromhex(style.NEGATIVE[1:]), 255], [255, 255, 255, 0]]


def picture(shares: Array, colours: str, negative: str) -> str:
    """A data URL."""
    image = Image.fromarray(levels_of(shares))
    image.putpalette(bytes(part for colour in palette(colours) for part in colour[:3]))
    buffer = io.BytesIO()
    image.save(buffer, "png", transparency=_OUTSIDE)
    return style.png_url(buffer.getvalue())
