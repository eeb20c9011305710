"""A kernel in the element space."""

from weakref import WeakKeyDictionary

from scipy import sparse

from ...base.types import Array
from ...model.system.kernel import Kernel
from ..convolution import Convolution, Grid, grid_for, spline_moments
from ..space import Space

# A small space gets many more points of the grid than it has nodes, since its polynomials are accurate far below their
# spacing. The points are the first number times this power of the nodes, and at least the last share of them.
_POINTS = 500
_POWER = 0.4
_LEAST_SHARE = 0.3
_MOST_ON_A_LINE = 8192

# A diagram states its equations anew at every step, on the same space.
_MOMENTS = WeakKeyDictionary[Space, dict[Grid, sparse.csr_array]]()
_REMEMBERED = 4


class OnQuadraturePoints:
    """It takes values there to others, whose integral with each polynomial of a cell is that of the convolution."""

    def __init__(self, kernel: Kernel, space: Space, coarseness: float = 1.0) -> None:
        points = max(_POINTS * space.size**_POWER, _LEAST_SHARE * space.size)
        points = min(points, max(_MOST_ON_A_LINE, space.size)) if space.mesh.dimension == 1 else points
        grid = grid_for(kernel, space.mesh, space.degree, points, coarseness)
        known = _MOMENTS.setdefault(space, {})
        if grid not in known:
            if len(known) >= _REMEMBERED:
                known.clear()
            known[grid] = spline_moments(grid, space.mesh, space.degree)
        self._convolution = Convolution(kernel, grid, known[grid])
        self._fit = space.tables.fit
        self._weights = space.weights

    def __call__(self, values: Array) -> Array:
        moments = self._convolution((values @ self._fit).ravel())
        return moments.reshape(len(values), -1) @ self._fit.T / self._weights
