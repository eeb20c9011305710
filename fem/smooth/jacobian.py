"""The Jacobian of the residual, negated: blocks of entries on the space's pattern, by row and column.

A *split* Jacobian holds only what makes a field stiff by itself, diffusion and decay, in symmetric blocks; and the
reactions to the fields that are solved before it. Steps keep their order with it, but drift limits their length.
Neither kind holds the slopes through integrals.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.types import Array
from ...model.formulas.expression import GRADIENTS, Call
from ...model.system.fluxes import Drive
from .equations import AtPoints, SmoothEquations

Pair = tuple[int, int]


class SmoothJacobian:
    def __init__(self, equations: SmoothEquations, at: AtPoints, order: Sequence[int], is_whole: bool) -> None:
        """Assemble the blocks of the fields in `order`, which is the order in which they are solved."""
        self._equations = equations
        self._space = equations.space
        self._at = at
        self._names = equations.system.names
        self.order, self.is_whole = order, is_whole
        self.blocks: dict[Pair, Array] = {}
        self.source_slopes: dict[Pair, Array] = {}
        """The derivatives of the integrals of the reactions and influxes, as far as the blocks hold them."""
        for place, row in enumerate(order):
            self._add((row, row), self._diffusion(row))
            for column in order if is_whole else order[: place + 1]:
                self._add_sources(row, column)
            if is_whole and not equations.fluxes[row].is_plain:
                self._add_transport(row)
            for column in order if is_whole and equations.system.derived else ():
                self._add_slopes_by_a_gradient(row, column)

    def gain_slopes(self) -> dict[Pair, Array]:
        """The derivatives of what the totals gain by reactions, influxes, and the flux from nodes that a wall holds."""
        equations = self._equations
        slopes = dict(self.source_slopes)
        for (row, column), entries in self.blocks.items():
            if (held := equations.walls.held[row]).any():
                slopes[row, column] = slopes.get((row, column), 0.0) + held @ self._space.matrix(entries)
        return {pair: slope * equations.inverse_taus[pair[0]] for pair, slope in slopes.items()}

    def _add(self, pair: Pair, entries: Array) -> None:
        """Add entries to a block, which may take over the array. A large case has no memory for copies."""
        if pair in self.blocks:
            self.blocks[pair] += entries
        else:
            self.blocks[pair] = entries

    def _diffusion(self, field: int) -> Array:
        flux = self._equations.fluxes[field]
        if flux.has_a_constant_diffusivity:
            return flux.constant * self._space.stiffness.data
        return self._space.stiffness_entries(np.maximum(flux.diffusivity(self._at.local), 0))

    def _add_sources(self, row: int, column: int) -> None:
        equations = self._equations
        space = self._space
        name = self._names[column]

        def kept(slope: Any) -> Any:
            """Drop growth from a split Jacobian's diagonal block, whose sign it would spoil."""
            return slope if self.is_whole or row != column else np.minimum(slope, 0)

        def add(entries: Array, sums: Array) -> None:
            self._add((row, column), np.negative(entries, out=entries))
            self.source_slopes[row, column] = self.source_slopes.get((row, column), 0.0) + sums

        reaction = equations.system.equations[row].reaction
        if reaction and name in reaction.names:
            slope = kept(reaction.by(name).value(self._at.local))
            if row == column and row in equations.at_equilibrium and not equations.has_a_linear_reaction(row):
                # The reaction does not see a dip below 0, and Newton's method crawls unless its slope says so.
                slope = slope * (
                    self._at.local[name] <= self._at.values[row] + equations.system.levels(self._at.t)[row]
                )
            if np.ndim(slope):
                add(space.mass_entries(slope), space.load(slope))
            else:
                add(slope * space.mass.data, slope * space.node_weights)
        for influx in equations.walls.influxes:
            if influx.field == row and name in influx.term.names:
                on_the_wall = equations.walls.local(influx, self._at.state, self._at.t)
                slope = kept(influx.term.by(name)({**on_the_wall, **self._at.derived("mean")}))
                local = (influx.shapes * (influx.weights * slope)[..., None]).transpose(0, 2, 1) @ influx.shapes
                add(space.entries_of(local, influx.cells), equations.walls.load(influx, slope))

    def _add_transport(self, row: int) -> None:
        at = self._at
        flux = self._equations.fluxes[row]
        for column, coefficient in flux.drive(at.local).of_gradients.items():
            if column != row and column in self.order and np.any(coefficient):
                self._add((row, column), self._space.stiffness_entries(coefficient))
        for column in self.order:
            by_value = at.summed(flux.slopes(self._names[column], at.local))
            if by_value is not None and by_value.any():
                self._add((row, column), self._space.drift_entries(by_value))

    def _add_slopes_by_a_gradient(self, row: int, column: int) -> None:
        at, space = self._at, self._space
        parts = (Call(GRADIENTS[axis], (self._names[column],)) for axis in range(space.mesh.dimension))
        used = {axis: part for axis, part in enumerate(parts) if part in self._equations.system.derived_for([row])}
        fluxes = {axis: at.summed(self._equations.fluxes[row].slopes(part, at.local)) for axis, part in used.items()}
        if fluxes := {axis: flux for axis, flux in fluxes.items() if flux is not None}:
            self._add((row, column), space.tensor_entries(fluxes))
        reaction = self._equations.system.equations[row].reaction
        slopes = {
            axis: reaction.by(part)(at.local) for axis, part in used.items() if reaction and part in reaction.derived
        }
        if (velocity := at.summed(Drive({}, {**slopes}))) is not None:
            entries = space.advection_entries(velocity)
            self._add((row, column), -entries)
            sums = np.bincount(space.mass.indices, entries, space.size)
            self.source_slopes[row, column] = self.source_slopes.get((row, column), 0.0) + sums
