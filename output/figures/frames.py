"""The sampling of fields as pixels, over a 1D or 2D domain or on planes through a 3D one."""

import io
import math
from typing import Any

import matplotlib
import numpy as np
from PIL import Image, ImageDraw

from ...base.types import Array, Indices, Operator
from ...meshes.lattice import LatticeSampler
from ...model import Fields
from . import style

# By default, a picture has this many pixels along its longer side.
_SIDE = 360
_FEWEST_PIXELS = 8
# This entry of a palette colours what lies outside the domain.
_OUTSIDE = 255
# This entry of a palette colours a negative density.
_NEGATIVE = 254
# A cutting plane stays inside the boundary by this share of the domain's depth.
_INSET = 1e-3
# If two sides of a 3D domain differ by less than this share, the cut goes across the later axis.
_ALIKE = 0.01
_SIDE_OF_A_MESH = 1000
# For drawing, each edge of an element is cut into at most this many parts for each degree.
_MOST_CUTS = 3


class Raster:
    """A grid of pixels over a domain. A 3D domain is cut across its shortest side, with one plane through the peak."""

    def __init__(self, last: Fields, side: int = _SIDE, planes: int = 1) -> None:
        """`side` is the number of pixels along the picture's longer side."""
        low = last.points.min(axis=0)
        sides = np.ptp(last.points, axis=0)
        self.across = int((sides * (1 - _ALIKE * np.arange(3))).argmin()) if len(sides) == 3 else None
        self.axes = [axis for axis in range(len(sides)) if axis != self.across]
        self.low, self.sides = low[self.axes], sides[self.axes]
        self._shape = np.maximum(self.sides / self.sides.max(), 1 / style.SLENDEREST)
        counts = np.maximum(np.round(side * self._shape), _FEWEST_PIXELS).astype(int)
        places = [
            low[axis] + (np.arange(count) + 0.5) / count * sides[axis]
            for axis, count in zip(self.axes, counts, strict=True)
        ]
        self.planes = np.zeros(1)
        self.peak_plane = 0
        if self.across is not None:
            first, final = (float(low[self.across] + share * sides[self.across]) for share in (_INSET, 1 - _INSET))
            self.planes = np.linspace(first, final, planes)
            peak = last.points[last.rho.argmax(), self.across].clip(first, final)
            self.peak_plane = int(np.abs(self.planes - peak).argmin())
            self.planes[self.peak_plane] = peak
            places.insert(self.across, self.planes)
        self._lattice = LatticeSampler(places)

    def geometry(self, fields: Fields) -> dict[str, Any]:
        """Return what a page's script needs to draw the pixels."""
        names = [fields.axes[axis] for axis in self.axes]
        sides = zip(names, self.low.tolist(), self.sides.tolist(), strict=True)
        return {
            "axes": [
                {"name": name, "unit": fields.units.of(name), "low": low, "high": low + side}
                for name, low, side in sides
            ],
            "isStretched": bool(self.sides.max() > style.SLENDEREST * self.sides.min()),
        }

    def stacker(self, fields: Fields) -> Operator:
        """Return a function that maps values at the points to an array indexed by (plane, row from the top, column).

        Pixels outside the domain are NaN. A 1D domain has one row.
        """
        sample = self._lattice.on(fields.points, fields.cells)

        def stack(values: Array) -> Array:
            sampled = sample(values)
            planes = sampled[None] if self.across is None else np.moveaxis(sampled, self.across, 0)
            return np.atleast_3d(planes).transpose(0, 2, 1)[:, ::-1]

        return stack

    def sampler(self, fields: Fields) -> Operator:
        """Return a function that maps values at the points to the pixels of the plane through the peak."""
        stack = self.stacker(fields)
        return lambda values: stack(values)[self.peak_plane]

    def mesh_picture(self, fields: Fields, degree: int) -> str:
        """Draw the edges of a 2D mesh on a transparent background, and return the picture as a data URL."""
        size = (_SIDE_OF_A_MESH * self._shape).astype(int)
        image = Image.new("P", (int(size[0]), int(size[1])))
        image.putpalette([0, 0, 0, 255, 255, 255, 40, 40, 40])
        pixels = ((fields.points - self.low) / self.sides * [1, -1] + [0, 1]) * (size - 1)
        pen = ImageDraw.Draw(image)
        edges = pixels[edges_of_the_elements(fields.cells, degree)].reshape(-1, 4)
        width = 1 + (len(fields.cells) < 20 * _SIDE_OF_A_MESH)
        # A white line with a dark shadow shows on any colour.
        for colour, shift in ((2, width), (1, 0)):
            for edge in (edges + shift).tolist():
                pen.line(edge, colour, width)
        buffer = io.BytesIO()
        image.save(buffer, "png", transparency=0, bits=2)
        return style.png_url(buffer.getvalue())


def edges_of_the_elements(cells: Indices, degree: int) -> Indices:
    """Return the edges that outline the elements, each of which is drawn as a group of consecutive small triangles."""

    def is_cut_into(parts: int) -> bool:
        if len(cells) % parts**2:
            return False
        distinct = 1 + (np.diff(np.sort(cells.reshape(-1, 3 * parts**2)), axis=1) > 0).sum(axis=1)
        return bool((distinct == math.comb(parts + 2, 2)).all())

    parts = next(filter(is_cut_into, range(_MOST_CUTS * degree, degree - 1, -1)), 1)
    edges = np.sort(cells[:, [[0, 1], [1, 2], [2, 0]]], axis=2).reshape(-1, 2)
    owned, counts = np.unique(
        np.column_stack([np.arange(len(edges)) // (3 * parts**2), edges]), axis=0, return_counts=True
    )
    return np.unique(owned[counts == 1, 1:], axis=0)


def levels_of(shares: Array) -> Array:
    """Convert `shares`, which run from 0 to 1 along the colour map, to indices into a `palette`."""
    levels = np.where(shares < -1e-6, _NEGATIVE, np.round(shares.clip(0, 1) * (_NEGATIVE - 1)))
    return np.nan_to_num(levels, nan=_OUTSIDE).astype(np.uint8)


def palette(colours: str) -> list[list[int]]:
    """Return the red, green, blue and opacity of each level of a colour map."""
    along = matplotlib.colormaps[colours](np.linspace(0, 1, _NEGATIVE), bytes=True).tolist()
    return [*along, [*bytes.fromhex(style.NEGATIVE[1:]), 255], [255, 255, 255, 0]]
