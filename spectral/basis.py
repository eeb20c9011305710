"""A series as the basis of a diagram. Its matrices are dense, and its grid is that of a longer series."""

import itertools
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..base.types import Array, Operator
from ..model.formulas.expression import GRADIENTS, INTEGRALS, Call
from ..model.steady.basis import Basis, WeakForm
from ..model.system.derived import Derived
from ..model.system.system import System
from ..model.system.uniform import diffusivity
from .bases.directions import Side
from .bases.extremes import highest
from .bases.modes import Modes
from .series.equations import OnTheGrid, SeriesEquations
from .series.walls import SeriesWalls

# The tail of a series overstates its error less than the top degree of an element does, by about this factor.
_OF_A_TAIL = 5.0


class ModeBasis(Basis):
    def __init__(self, modes: Modes, longer: Modes) -> None:
        self.modes, self._longer = modes, longer
        self._kept = np.flatnonzero(modes.mean_squares)
        self._places = np.ravel_multi_index(np.unravel_index(self._kept, modes.shape), longer.shape)
        self.size = len(self._kept)
        self.points = longer.points
        self.weights = longer.weights
        self._squares = modes.volume * modes.mean_squares.flat[self._kept]
        self.mass = np.diag(self._squares)
        self.stiffness = np.diag(self._squares * modes.eigenvalues.flat[self._kept])
        if modes.directions:
            self.stiffness = self._squares[:, None] * self._matrix_of(modes.stiffness)
        self.ordering = np.arange(self.size)
        self._freeing = dict[int, Array]()

    def _matrix_of(self, operator: Operator) -> Array:
        """The matrix of an operator that takes coefficients to coefficients."""
        return np.array([operator(self._own_coefficients(unit)).flat[self._kept] for unit in np.eye(self.size)]).T

    @cached_property
    def _on_the_sides(self) -> dict[Side, tuple[Array, Array]]:
        """The modes' values on each side, and the loads of a unit influx at each point, both as (mode, point)."""
        matrices = {}
        for side in self._longer.sides:
            values = [side.values(self._coefficients(unit)).ravel() for unit in np.eye(self.size)]
            loads = [side.load(unit.reshape(side.grid)).flat[self._places] for unit in np.eye(len(side.points))]
            matrices[side] = np.array(values), self._squares[:, None] * np.array(loads).T
        return matrices

    def stretched(self, low: Array, high: Array) -> "ModeBasis":
        return ModeBasis(self.modes.stretched(low, high), self._longer.stretched(low, high))

    def _coefficients(self, u: Array) -> Array:
        """The coefficients of `u` in the longer series."""
        coefficients = np.zeros(self._longer.shape)
        coefficients.flat[self._places] = u
        return coefficients

    def _own_coefficients(self, u: Array) -> Array:
        return self.modes.adopt(self._coefficients(u))

    def _products(self, weight: Array | float, test: int | None = None, trial: int | None = None) -> Array | float:
        if not np.any(weight):
            return 0.0
        means = self._longer.products(np.asarray(weight), test, trial, self.modes.shape)
        return self.modes.volume * (means if len(means) == self.size else means[np.ix_(self._kept, self._kept)])

    def weak_form(self, system: System) -> WeakForm:
        equations = SeriesEquations(system, self._longer)
        fields = equations.fields
        walls = SeriesWalls(system, self.modes)
        held = {field: self._holding(system, walls, field) for field in fields if walls.held[field]}

        def on_the_grid(state: Array) -> OnTheGrid:
            return equations.on_the_grid(np.array([*map(self._coefficients, state)]), 0.0)

        def integrals(state: Array) -> Derived:
            local = on_the_grid(state).local
            return {each: local[each] for each in system.derived if each.function in INTEGRALS}

        def residual(state: Array, known: Derived | None = None) -> Array:
            rates = equations.rate(np.array([*map(self._coefficients, state)]), 0.0, known)
            rates = rates.reshape(len(state), -1)[:, self._places]
            for field, (free, pull) in held.items():
                missed = walls.lift(field, 0.0)[0].flat[self._kept] - state[field] + free @ state[field]
                rates[field] = free @ rates[field] + pull * missed
            return rates * self._squares

        def jacobian(state: Array) -> Array:
            grid = on_the_grid(state)
            blocks = [[self._block(equations, grid, row, column) for column in fields] for row in fields]
            coefficients = np.array([*map(self._coefficients, state)])
            for row, column in itertools.product(fields, fields):
                blocks[row][column] += self._by_the_influxes(equations, coefficients, grid, row, column)
                if row in held:
                    free, pull = held[row]
                    blocks[row][column] = free.T @ blocks[row][column]
                    blocks[row][column] -= pull * (self.mass - self.mass @ free) if row == column else 0.0
            return np.block(blocks)

        return WeakForm(residual, jacobian, np.zeros((len(fields), self.size), bool), integrals, residual)

    def _holding(self, system: System, walls: SeriesWalls, field: int) -> tuple[Array, float]:
        """The projection onto what a field's held walls leave free, and the rate at which the rest is pulled to its
        values. That rate changes no steady state, and its eigenvalues are beyond all that matter."""
        if field not in self._freeing:
            self._freeing[field] = self._matrix_of(partial(walls.freed, field))
        finest = float((self.stiffness.diagonal() / self._squares).max())
        return self._freeing[field], finest * (abs(diffusivity(system.equations[field], system.units)) or 1.0)

    def _by_the_influxes(
        self, equations: SeriesEquations, state: Array, grid: OnTheGrid, row: int, column: int
    ) -> Array | float:
        name = equations.system.names[column]
        block: Array | float = 0.0
        for patch in (each for each in equations.walls.influxes[row] if name in each.term.names):
            values, loads = self._on_the_sides[patch.side]
            slope = patch.term.by(name)(equations.walls.local(patch, state, grid.local))
            block = block + (loads * slope.ravel()) @ values.T
        return block

    def _block(self, equations: SeriesEquations, grid: OnTheGrid, row: int, column: int) -> Array:
        """The block of the Jacobian that differentiates one field's equation by another field."""
        flux = equations.fluxes[row]
        local = grid.local
        system = equations.system
        name = system.names[column]
        reaction = system.equations[row].reaction
        axes = range(len(self.modes.counts))
        block = np.zeros_like(self.mass)
        if reaction and name in reaction.names:
            slope = reaction.by(name)
            block += self._products(slope(local)) if slope.constant is None else slope.constant * self.mass
        coefficient = flux.drive(local).of_gradients.get(column, 0.0)
        if np.ndim(coefficient):
            block -= sum(self._products(coefficient, axis, axis) for axis in axes)
        else:
            block -= coefficient * self.stiffness
        for axis, by_value in enumerate(equations.summed(flux.slopes(name, local), grid)):
            block -= 0.0 if by_value is None else self._products(by_value, axis)
        return block + self._by_a_gradient(equations, grid, row, name) if system.derived else block

    def _by_a_gradient(self, equations: SeriesEquations, grid: OnTheGrid, row: int, name: str) -> Array:
        """The part of a block of the Jacobian that comes from terms which hold the gradient of the field `name`."""
        modes = self._longer
        reaction = equations.system.equations[row].reaction
        axes = range(len(modes.counts))
        block = np.zeros_like(self.mass)
        for axis in axes:
            part = Call(GRADIENTS[axis], (name,))
            if part not in equations.system.derived_for([row]):
                continue
            flux = equations.summed(equations.fluxes[row].slopes(part, grid.local), grid)
            direction = modes.in_its_frame([np.ones(modes.grid) if k == axis else None for k in axes])
            for trial, share in ((k, own) for k, own in enumerate(direction) if own is not None):
                block += self._products(share * reaction.by(part)(grid.local), None, trial) if reaction else 0.0
                block -= sum(
                    self._products(share * own, test, trial) for test, own in enumerate(flux) if own is not None
                )
        return block

    def values(self, u: Array) -> Array:
        return self._longer.values(self._coefficients(u)).ravel()

    def derivative(self, u: Array, direction: Array) -> Array:
        gradient = self._longer.with_gradient(self._coefficients(u))[1]
        parts = self._longer.in_its_frame([part.reshape(self._longer.grid) for part in direction.T])
        return np.einsum("a...,a...->...", gradient, np.array(parts)).ravel()

    def fit(self, values: Array) -> Array:
        return self._longer.project(values.reshape(self._longer.grid)).flat[self._places]

    def load(self, values: Array) -> Array:
        return self._squares * self.fit(values)

    def weighted_mass(self, weight: Array) -> Array | float:
        return self._products(weight.reshape(self._longer.grid))

    def sampler(self, points: Array) -> Callable[[Array], Array]:
        return partial(self._at, points)

    def _at(self, points: Array, u: Array) -> Array:
        return self.modes.at(self._own_coefficients(u), points)

    def adopter(self, coarser: "ModeBasis") -> Callable[[Array], Array]:
        return lambda u: self.modes.adopt(coarser._own_coefficients(u)).flat[self._kept]

    def highest(self, u: Array) -> float:
        coefficients = self._coefficients(u)
        return highest(self._longer, coefficients, self._longer.values(coefficients))

    def roughness(self, u: Array) -> float:
        coefficients = self._own_coefficients(u)
        tails = (np.abs(self.modes.values(coefficients * tail)).max() for tail in self.modes.tails)
        return _OF_A_TAIL * float(max(tails))
