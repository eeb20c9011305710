"""The convolution with a kernel in the element space."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...base.types import Array
from ...model.system.kernel import Kernel
from ..convolution import Convolution, ConvolutionGrid, grid_for, keeping_even_states, spline_moments
from ..space import Space

# A small space gets many more grid points than it has nodes, since its polynomials are accurate far below their
# spacing. The grid has this many points times the number of nodes to the power `_POWER`.
_POINTS = 500
_POWER = 0.4
# The grid has at least this many points for each node.
_LEAST_SHARE = 0.3
# The power law gives no more than this many points, by dimension.
_MOST_POINTS = {1: 8192, 2: 40_000, 3: 8000}

# A diagram states its equations anew at every step, on the same space.
_MOMENTS = WeakKeyDictionary[Space, dict[ConvolutionGrid, sparse.csr_array]]()
_REMEMBERED = 4


class OnQuadraturePoints:
    """A convolution from and to values at the quadrature points.

    The result's integral with each function of the space is that of the convolution.
    """

    def __init__(self, kernel: Kernel, space: Space, coarseness: float = 1.0) -> None:
        points = max(_POINTS * space.size**_POWER, _LEAST_SHARE * space.size)
        points = min(points, max(_MOST_POINTS[space.mesh.dimension], _LEAST_SHARE * space.size))
        grid = grid_for(kernel, space.mesh, space.degree, points, coarseness)
        known = _MOMENTS.setdefault(space, {})
        if grid not in known:
            if len(known) >= _REMEMBERED:
                known.clear()
            known[grid] = spline_moments(grid, space.mesh, space.degree, space.dofs)
        self._convolution = Convolution(kernel, grid, known[grid])
        self._kernel = kernel
        self._space = space
        self._sharing = np.bincount(space.dofs.ravel())

    def __call__(self, values: Array) -> Array:
        return keeping_even_states(self._kernel, self._space.weights, self._convolved, values)

    def _convolved(self, values: Array) -> Array:
        space = self._space
        moments = self._convolution(space.local_fit(values)) / self._sharing
        return moments[space.dofs] @ space.tables.fit.T / space.weights
