"""A system on a basis. Terms are evaluated on the grid, and projected onto the modes.

A state is an array (field, mode…) of coefficients, without the fields' levels.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from ...base.types import Array
from ...model.formulas.expression import GRADIENTS
from ...model.formulas.term import Local
from ...model.system.derived import Derived, Operators, derive
from ...model.system.fluxes import Drive, flux_of
from ...model.system.system import System
from ..bases.modes import Modes
from .linear import Dampings, Linear, Place
from .walls import Easing, SeriesWalls

# A coefficient that varies is split at this place between its least and greatest value. Above a half, what is left is
# smaller than what is taken out, which keeps long steps stable.
_SPLIT_AT = 0.6


@dataclass(frozen=True, eq=False)
class OnTheGrid:
    values: list[Array]
    gradients: dict[int, list[Array]]
    """These are the gradients of the fields that the fluxes or other terms differentiate."""
    local: Local


class SeriesEquations:
    def __init__(self, system: System, modes: Modes, easing: Easing | None = None) -> None:
        self.system, self.modes = system, modes
        self.fields = range(len(system.equations))
        self.walls = SeriesWalls(system, modes, easing)
        self.fluxes = [flux_of(system, field, len(modes.counts)) for field in self.fields]
        varying = {field for field, flux in enumerate(self.fluxes) if not flux.has_a_constant_diffusivity}
        in_terms = {system.names.index(str(each.operands[0])) for each in system.derived if each.function in GRADIENTS}
        self.differentiated = varying.union(in_terms, *({*flux.pushes, *flux.pulls} for flux in self.fluxes))
        matrix = system.reactions.matrix
        self._couplings = [
            [(k, matrix[own, k]) for k in self.fields if matrix[own, k] and k != own] for own in self.fields
        ]

    @cached_property
    def constant_part(self) -> Linear:
        return Linear(np.array([flux.constant for flux in self.fluxes]), -np.diag(self.system.reactions.matrix))

    @cached_property
    def _passed_on(self) -> dict[int, Array]:
        """The factor by which each kernel multiplies each wave of the grid. The domain is periodic along every axis."""
        modes = self.modes
        turns = [*map(fft.fftfreq, modes.grid[:-1]), fft.rfftfreq(modes.grid[-1])]
        wavenumbers = [
            2 * np.pi * own * count / (high - low)
            for own, count, (low, high) in zip(turns, modes.grid, modes.spans, strict=True)
        ]
        return {field: kernel.on_a_lattice(wavenumbers) for field, kernel in self.system.kernels.items()}

    def _convolved(self, field: int, values: Array) -> Array:
        return fft.irfftn(fft.rfftn(values) * self._passed_on[field], values.shape)

    def on_the_grid(
        self, state: Array, t: float, fields: Iterable[int] | None = None, known: Derived | None = None
    ) -> OnTheGrid:
        """Evaluate on the grid what the terms of these fields need. Some derived quantities may already be `known`."""
        modes, system = self.modes, self.system
        values = []
        gradients = {}
        for field, coefficients in enumerate(state):
            if field in self.differentiated:
                own, gradients[field] = modes.with_gradient(coefficients)
            else:
                own = modes.values(coefficients)
            values.append(own)
        local = system.local(values, modes.coordinates, t)
        if system.derived:
            operators = Operators(
                lambda field: modes.along_the_axes(gradients[field]),
                lambda own: float(modes.weights @ own.ravel() / modes.volume),
                self._convolved,
            )
            wanted = system.derived_for(self.fields if fields is None else fields)
            local = derive({**local, **(known or {})}, wanted, system.names, operators)
        return OnTheGrid(values, gradients, local)

    def dampings(self, linear: Linear) -> Dampings:
        return Dampings(linear, self.modes, self.walls)

    def linear_part(self, state: Array, local: Local) -> Linear:
        diffusions, decays = self.constant_part.diffusions.copy(), self.constant_part.decays.copy()
        for field, (flux, remainder) in enumerate(zip(self.fluxes, self.system.reactions.remainders, strict=True)):
            if not flux.has_a_constant_diffusivity:
                diffusions[field] = _split(flux.diffusivity(local))
            if remainder and flux.name in remainder.names:
                decays[field] = _split(decays[field] - remainder.by(flux.name)(local))
        return Linear(diffusions, decays, self._leaks(state, local, diffusions))

    def _leaks(self, state: Array, local: Local, diffusions: Array) -> dict[Place, float]:
        leaks = {}
        for field, name in enumerate(self.system.names):
            for patch in self.walls.influxes[field]:
                if name in patch.term.names and diffusions[field] > 0:
                    slope = patch.term.by(name)(self.walls.local(patch, state, local))
                    leaks[field, patch.side.axis, patch.side.end] = _split(-slope)
        return leaks

    def rest_of(self, field: int, state: Array, grid: OnTheGrid | None, linear: Linear, t: float) -> Array:
        """The part of τ u_t that the `linear` part leaves out on the eigenvectors. A linear equation needs no grid."""
        rest = self._unheld_rest(field, state, grid, linear, t)
        if self.walls.held[field]:
            lift, bend = self.walls.lift(field, t)
            rest -= linear.diffusions[field] * bend
            for side in (patch.side for patch in self.walls.influxes[field]):
                if leak := linear.leaks.get((field, side.axis, side.end)):
                    rest -= side.load(leak * side.values(lift))
        return rest

    def _unheld_rest(self, field: int, state: Array, grid: OnTheGrid | None, linear: Linear, t: float) -> Array:
        reactions = self.system.reactions
        flux = self.fluxes[field]
        remainder = reactions.remainders[field]
        carried = ()
        if grid and not flux.is_plain:
            carried = self.summed(flux.drive(grid.local, less=linear.diffusions[field]), grid)
        rest = self.modes.project(remainder(grid.local) if grid and remainder else None, carried)
        for other, factor in self._couplings[field]:
            rest += factor * state[other]
        if overdone := linear.decays[field] + reactions.matrix[field, field]:
            rest += overdone * state[field]
        rest.flat[0] += reactions.offset[field]
        for patch in self.walls.influxes[field]:
            side = patch.side
            influx = patch.term(self.walls.local(patch, state, grid.local if grid else {"t": t}))
            if leak := linear.leaks.get((field, side.axis, side.end)):
                influx = influx + leak * side.values(state[field])
            rest += side.load(influx)
        return rest

    def summed(self, drive: Drive, grid: OnTheGrid) -> list[Array | None]:
        """The sum of a drive's terms, by component in the frame of the modes."""
        carried: Any = [drive.carried.get(axis) for axis in range(len(self.modes.counts))]
        carried = self.modes.in_its_frame(carried) if drive.carried else carried
        return [drive.summed(lambda k, axis=axis: grid.gradients[k][axis], own) for axis, own in enumerate(carried)]

    def rate(self, state: Array, t: float, known: Derived | None = None) -> Array:
        """The rate τ u_t, as if no wall had a Dirichlet boundary condition."""
        grid = self.on_the_grid(state, t, known=known)
        linear = self.constant_part
        linear = Linear(linear.diffusions * [flux.has_a_constant_diffusivity for flux in self.fluxes], linear.decays)
        rates = np.array([self._unheld_rest(field, state, grid, linear, t) for field in self.fields])
        for rate, own, diffusion, decay in zip(rates, state, linear.diffusions, linear.decays, strict=True):
            rate -= diffusion * self.modes.stiffness(own) + decay * own
        return rates


def _split(values: Array | float) -> float:
    low, high = max(float(np.min(values)), 0.0), max(float(np.max(values)), 0.0)
    return low + _SPLIT_AT * (high - low)
