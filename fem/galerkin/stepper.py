"""One BDF step of any order, with its error estimates."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...meshes import simplex
from ...model import Model
from ...model.system.accuracy import FORCED
from ...model.system.from_model import signal_per_density
from ..space import Space
from .history import BdfHistory, backward_difference, extrapolations
from .implicit import BdfStep, State, StepEquations
from .interior_point import interior_point
from .newton import Newton

# Within a cell of a vacuum's edge the mobility is at least this share of the density nearby. Without it the edge
# stalls at each cell's side. The change vanishes under refinement, and is none at a steady state.
_EDGE_MOBILITY = 0.01
# What is left undone in solving a step may be this share of its allowed error.
_SHARE_FOR_SOLVING = 0.3
# Above this share of the mean density, a failure of Newton's method means that the step is too long.
_FAR_FROM_A_VACUUM = 0.01
# After a failure, Newton's method is left out for at most this many steps.
_LONGEST_REST = 8
# This share of the mean density is round-off.
_NOISE = 1e-14
# The interior-point method's first margin is at least this share of the mean density.
_LEAST_FIRST_MARGIN = 1e-6
# Its last margin is at least this share of the mean density, so that the square stays above round-off.
_LEAST_LAST_MARGIN = 3e-8


@dataclass(frozen=True, eq=False)
class AttemptedStep:
    dt: float
    state: State
    c_rate: Array
    grown: float
    probe: Array
    deviation: float
    errors: dict[int, float]
    """The relative local error by order, for the order that was used and its neighbours."""


class Stepper:
    def __init__(
        self, space: Space, model: Model, state: State, highest_order: int, floor: float, c_unit: float
    ) -> None:
        self._space = space
        self._model = model
        self.state = state
        self._due_mass = space.integral(state.rho) if model.kinetics.growth else model.rho0 * space.volume
        self._floor = floor * model.rho0
        self._noise = _NOISE * model.rho0
        self._c_scale = max(_attractant_scale(model, space.mesh.extent, state.c), c_unit / model.rho0)
        self.hard_steps = 0
        self.equations = StepEquations(space, model, self._c_scale)
        self._newton = Newton(self.equations)
        self._newton_failures = 0
        self._newton_rest = 0
        self._hats = simplex.barycentric(space.tables.points)
        self._hat_volumes = self._hat_moments(np.ones_like(state.rho))
        self._probe_weights = np.sqrt(np.tile(self._hat_volumes, 2) / space.volume)
        probe = self._probe(state)
        self._size = self._deviation(state)
        self._history = BdfHistory(highest_order + 1, self._packed(state, probe))
        self._fields = slice(0, -len(probe))
        self._probes = slice(-len(probe), None)

    def attempt(
        self, t: float, dt: float, order: int, tolerance: float, sources: tuple[Array, Array] | None
    ) -> AttemptedStep | None:
        """Attempt the step that ends at t. Return None if it cannot be solved."""
        ages = self._history.ages(dt)
        predictors = extrapolations(ages[: order + 2])
        a, past_weights = backward_difference(ages[:order], predictors[order - 1])
        weights = [past_weights, predictors[min(order, len(ages) - 1)]]
        past, predicted = map(self._unpacked, self._history.combine(weights, self._fields))
        step = self._step(t, a, past, predicted, sources)
        state = self._solve(step, predicted, _SHARE_FOR_SOLVING * tolerance * self._size + self._noise)
        if state is None:
            return None
        probe, deviation = self._probe(state), self._deviation(state)
        scale = max(self._size, deviation) + 10 * self._noise / tolerance
        grown = (
            self.equations.due_mass(step, state.rho, state.c) - self._due_mass if self._model.kinetics.growth else 0.0
        )
        errors = self._errors(probe, scale, order, ages, predictors)
        return AttemptedStep(dt, state, a * state.c - past.c, grown, probe, deviation, errors)

    def _errors(
        self, probe: Array, scale: float, order: int, ages: list[float], predictors: list[list[float]]
    ) -> dict[int, float]:
        """Estimate the errors at this order and its neighbours, from how far each extrapolation misses the state."""
        orders = [k for k in (order - 1, order, order + 1) if 1 <= k < len(ages)] or [0]
        misses = self._history.combine([predictors[k] for k in orders], self._probes) - probe
        gaps = [math.sqrt(square) / scale for square in misses.dot(misses.T).diagonal().tolist()]
        # The first step has no past to compare with: Euler's error is about the square of its relative change.
        return {max(k, 1): gap * ages[0] / ages[k] if k else gap**2 for k, gap in zip(orders, gaps, strict=True)}

    @property
    def _has_vacuum(self) -> bool:
        return bool(self.state.rho.min() <= self._floor)

    def _step(self, t: float, a: float, past: State, predicted: State, sources: tuple[Array, Array] | None) -> BdfStep:
        mobility = self._mobility(a, past, predicted)
        term = self.equations.kinetics.sensitivity
        sensitivity = term(self.equations.local(predicted.rho, predicted.c, t)) if term else None
        if sources is None:
            return BdfStep(a, past.rho, past.c, mobility, t, sensitivity)
        rho_source, c_source = (source.reshape(mobility.shape) for source in sources)
        rho_source = rho_source - self._space.integral(rho_source) / self._space.volume
        return BdfStep(a, past.rho + rho_source, past.c, mobility, t, sensitivity, c_source)

    def _mobility(self, a: float, past: State, predicted: State) -> Array:
        """The extrapolated density, which is not trusted to have fallen by more than half."""
        mobility = np.maximum(np.maximum(predicted.rho, 0.5 * self.state.rho), self._floor)
        if not self._has_vacuum:
            return mobility
        # Where the edge recedes the formula asks for more than is left: the neighbours must be able to supply it.
        return np.maximum(np.maximum(mobility, -past.rho / a), _EDGE_MOBILITY * self._highest_nearby(self.state.rho))

    def _solve(self, step: BdfStep, predicted: State, tolerance: float) -> State | None:
        """Try Newton's method and then interior points. Each failure in a row leaves Newton's method out for longer."""
        # In a vacuum h is a multiplier with no trend to follow.
        guess = State(self.state.h if self._has_vacuum else predicted.h, predicted.c, predicted.rho)
        if self._newton_rest > 0:
            self._newton_rest -= 1
        elif state := self._newton.solve(step, guess.h, guess.c, tolerance):
            self._newton_failures = 0
            return state
        elif min(guess.rho.min(), self.state.rho.min()) > _FAR_FROM_A_VACUUM * self._model.rho0:
            return None
        else:
            self._newton_rest = min(2**self._newton_failures - 1, _LONGEST_REST)
            self._newton_failures += 1
        self.hard_steps += 1
        return self._by_interior_points(step, guess, tolerance)

    def _by_interior_points(self, step: BdfStep, guess: State, tolerance: float) -> State | None:
        """Start from a margin a little above the guess's likely error, or else from one as large as the density."""
        motion = self.equations.size_of(guess.rho - self.state.rho, 0 * guess.c)
        rho0 = self._model.rho0
        narrow = max(3 * motion, 30 * tolerance, _LEAST_FIRST_MARGIN * rho0)
        # W feels the gap in first order, so near a steady state it must shrink with the motion, down to round-off.
        last = max(min(tolerance, 0.01 * motion), _LEAST_LAST_MARGIN * rho0)
        for first in [rho0] if len(self._history) == 1 else [narrow, rho0]:
            if state := interior_point(self.equations, step, guess, (first, last), tolerance):
                return state
        return None

    def accept(self, trial: AttemptedStep) -> None:
        self.state, self._due_mass = trial.state, self._due_mass + trial.grown
        self._size = trial.deviation
        self._history.push(trial.dt, self._packed(trial.state, trial.probe))

    def _deviation(self, state: State) -> float:
        """The distance from homogeneity. Errors are measured against it, so that small modes grow at the true rate."""
        mean = self._space.integral(state.rho) / self._space.volume
        excess = state.rho - mean
        vertex_c = state.c[: len(self._hat_volumes)]
        attractant = vertex_c**2 @ self._hat_volumes / self._c_scale**2
        density = self._space.integral(excess * excess)
        variance = (density + min(attractant, mean**2 * self._space.volume)) / self._space.volume
        return math.sqrt(variance + _way_to_rest(self._model, mean) ** 2)

    def _probe(self, state: State) -> Array:
        """Local means of ρ and values of c. Unlike ρ at a point, they stay smooth in time as a vacuum's edge passes."""
        means = self._hat_moments(state.rho) / self._hat_volumes
        return np.concatenate([means, state.c[: len(means)] / self._c_scale]) * self._probe_weights

    def _highest_nearby(self, rho: Array) -> Array:
        """The highest density in the cells round each vertex, interpolated between vertices."""
        cells = self._space.corners
        at_vertices = np.zeros(len(self._hat_volumes))
        np.maximum.at(at_vertices, cells, rho.max(axis=1, keepdims=True))
        return at_vertices[cells] @ self._hats.T

    def _hat_moments(self, f: Array) -> Array:
        return np.bincount(self._space.corners.ravel(), ((self._space.weights * f) @ self._hats).ravel())

    def _packed(self, state: State, probe: Array) -> Array:
        return np.concatenate([state.h, state.c, state.rho.ravel(), probe])

    def _unpacked(self, vector: Array) -> State:
        size = self._space.size
        return State(vector[:size], vector[size : 2 * size], vector[2 * size :].reshape(self.state.rho.shape))


def _attractant_scale(model: Model, extent: float, c: Array) -> float:
    """The attractant that goes with a unit of density."""
    produced = signal_per_density(model, extent)
    given = float(np.abs(c).max() / model.rho0)
    return (max(produced, given) if model.kinetics.source else produced or given) or 1.0


def _way_to_rest(model: Model, mean: float) -> float:
    """Estimate how far the terms have yet to move even a uniform state, up to the mean density."""
    kinetics = model.kinetics
    if kinetics.are_linear:
        return 0.0
    if kinetics.rest and kinetics.are_uniform:
        return min(abs(mean - kinetics.rest[0]), mean) if kinetics.growth else 0.0
    return mean if kinetics.growth else FORCED * mean
