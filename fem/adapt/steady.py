"""The steady problem where an aggregate's edge is far thinner than the dish.

Such an edge bends and shifts at almost no cost, so the Jacobian has many eigenvalues near zero. It is factorised.
"""

import math
from dataclasses import dataclass

import numpy as np
import qdldl
from scipy import sparse

from ...base import SolveError
from ...base.types import Array, Operator
from ...model import Model
from ...model.steady.fixed_point import FreeBoundary
from ..space import Space
from ..steady import ElementDiscretisation

# This many fixed-point sweeps follow a step. They restore the edge's profile, which a linear step distorts.
_SWEEPS = 2
_MOST_DESCENTS = 60
# Newton's steps begin with this damping.
_FIRST_DAMPING = 1e-2
# The damping never falls below this.
_LEAST_DAMPING = 1e-7


class AdaptedElements(ElementDiscretisation):
    """A discretisation on an adapted mesh. It keeps μ1 of the mesh that it refines, which only sets the unit of f0."""

    def __init__(self, space: Space, model: Model, base: ElementDiscretisation) -> None:
        super().__init__(space, model, base.is_round, base)
        self._hold(self.other_loads)

    def _lowest_modes(self, coarser: ElementDiscretisation | None) -> tuple[float, Array, Array]:
        assert coarser is not None
        modes = np.vstack([coarser.critical_mode, coarser.other_modes])
        if self.space is not coarser.space:
            modes = modes[:1] if self.is_round else modes
            modes = self.adopt(coarser, modes.T).T if len(modes) > 1 else np.zeros((1, self.space.size))
        return coarser.eigenvalue, modes[0], modes[1:]

    def hold_direction(self, x: Array) -> None:
        """Pin the rotation of a round dish at this state. A mode of the whole dish hardly holds a small aggregate."""
        if self.is_round:
            space = self.space
            arms = space.points - space.weights.ravel() @ space.points / space.volume
            slopes = space.gradient(x).reshape(2, -1)
            load = space.load((arms[:, 0] * slopes[1] - arms[:, 1] * slopes[0]).reshape(space.weights.shape))
            load -= load.sum() * self._shares
            weighted = space.mass @ (x - self._shares @ x)
            self._hold((load - (load @ x) / (weighted @ x) * weighted)[None])

    def _hold(self, loads: Array) -> None:
        """Make `pinned` after `green` the solve that keeps `loads` at zero, so that the Jacobian stays symmetric."""
        modes = np.array([self._solve(load) for load in loads]).reshape(loads.shape)
        self.other_loads = loads
        self.other_modes = np.linalg.solve(modes @ loads.T, modes)


class _Hessian:
    """The Hessian of W in the attractant, with the mass held and the `loads` kept at zero.

    It consists of a sparse matrix and a border.
    """

    def __init__(self, elements: ElementDiscretisation, response: Array, loads: Array) -> None:
        space = elements.space
        matrix = space.matrix(elements.operator.data - space.mass_entries(response))
        try:
            self._factors = qdldl.Solver(sparse.triu(matrix, format="csc"), upper=True)
        except (RuntimeError, ValueError):
            raise SolveError("the steady equations are singular here") from None
        self._border = np.vstack([space.load(response), loads])
        self._solved = np.array([self._factors.solve(row) for row in self._border])
        self._corner = self._solved @ self._border.T
        self._corner[0, 0] += space.integral(response)

    def solve(self, load: Array) -> Array:
        x = self._factors.solve(load)
        return x - np.linalg.solve(self._corner, self._border @ x) @ self._solved

    @property
    def is_positive(self) -> bool:
        """Test definiteness by Sylvester's law of inertia. Each row of the border brings one negative eigenvalue."""
        negatives = (self._factors.factors()[1] < 0).sum() + (np.linalg.eigvalsh(self._corner) > 0).sum()
        return bool(negatives == len(self._border))


@dataclass(frozen=True, eq=False)
class _Trial:
    x: Array
    rho: Array
    energy: float
    """The free energy W with the density minimised out, up to a factor and a constant."""


class ThinEdged(FreeBoundary):
    def __init__(self, model: Model, space: Space, base: ElementDiscretisation) -> None:
        self.elements = AdaptedElements(space, model, base)
        self.base = base
        super().__init__(model, self.elements)
        self._damping_at_rest = 0.0
        """Eigenvalues smaller than this were left undecided by `settled`, and count as neutral."""

    def _near_inverse(self, response: Array) -> Operator:
        elements = self.elements
        made = []

        def inverse(v: Array) -> Array:
            if not made:  # The factors wait, as Newton's method does not always use its last linearisation.
                made.append(_Hessian(elements, (1 - _LEAST_DAMPING) * response, elements.other_loads))
            free = elements.pinned(v)
            return v - free + made[0].solve(elements.operator @ free)

        return inverse

    def is_stable(self, x: Array, s: float) -> bool:
        loads = self.elements.other_loads if self.elements.is_round else self.elements.other_loads[:0]
        response = (1 - self._damping_at_rest) * self._response(self.density(x, s)[0], s)
        return _Hessian(self.elements, response, loads).is_positive

    def _trial(self, x: Array, s: float, sweeps: int) -> _Trial:
        for _ in range(sweeps):
            x = self.elements.pinned(self.elements.green(self.density(x, s)[0] / self.model.rho0 - 1))
        rho, pull, mu = self.density(x, s)
        held = self._mean(self._law.flux_potential(rho) - self.model.rho0 * (pull + mu))
        own = x @ (self.elements.operator @ x) / (2 * self.volume)
        return _Trial(x, rho, float(own - held / (self.model.rho0 * self._pressure_scale * math.exp(s))))

    def settled(self, x: Array, s: float, precision: float) -> tuple[Array, int]:
        """Return the minimum of W that x leads to, within the share `precision` of W, and the number of steps to it.

        Newton's steps are damped until they lower W. Undamped, they would need the edge to be all but in its place.
        """
        elements, damping = self.elements, _FIRST_DAMPING
        now = self._trial(elements.pinned(x), s, 2 * _SWEEPS)
        for step in range(_MOST_DESCENTS):
            force = elements.space.load(now.rho / self.model.rho0 - 1) - elements.operator @ now.x
            hessian = _Hessian(elements, (1 - damping) * self._response(now.rho, s), elements.other_loads)
            if not hessian.is_positive:
                damping = min(4 * damping, 1.0)
                continue
            change = hessian.solve(force)
            trial = self._trial(now.x + change, s, _SWEEPS)
            size = now.x @ (elements.operator @ now.x)
            # Under more damping, the small gain may only be that of a short step.
            if force @ change < precision * size * min(1.0, 10 * self._softness / damping):
                self._damping_at_rest = min(damping, self._softness)
                return trial.x, step
            if trial.energy < now.energy:
                now = trial
                damping = max(damping / 5, _LEAST_DAMPING)
            else:
                damping = min(4 * damping, 1.0)
        raise SolveError("the aggregate's edge did not come to rest")

    @property
    def _softness(self) -> float:
        """An estimate of the smallest eigenvalue of the Jacobian."""
        return 1 - self.model.threshold(0.0) / self.threshold
