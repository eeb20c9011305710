"""The weak form, continuous in time. For every function v of the space,

    τ ∫ u_t v = ∫ flux·∇v + ∫ R v + ∫ influx v (over the wall)

The right side is the *residual*. A node that a wall holds has the wall's value less its own there instead.
"""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce

import numpy as np

from ...base.threads import side_by_side
from ...base.types import Array, Operator
from ...model.formulas.expression import INTEGRALS, Call
from ...model.formulas.term import Local
from ...model.system.derived import Derived, Operators, derive
from ...model.system.fluxes import Drive, flux_of
from ...model.system.system import System
from ..linear.far import far_part
from ..space import ALL_CELLS, Space
from ..stepping.rosenbrock import Rate
from .convolution import OnQuadraturePoints
from .walls import SmoothWalls


class AtPoints:
    """A state at the quadrature points. Gradients are along the reference cell's axes."""

    def __init__(
        self, equations: "SmoothEquations", state: Array, t: float, wanted: Sequence[Call], known: Derived, cells: slice
    ) -> None:
        """Some of the `wanted` derived values may already be `known`. Integrals need all the `cells`."""
        self.cells = cells
        self._equations = equations
        self._space = equations.space
        self.state = state
        self.t = t
        self._wanted = wanted
        self._known = known
        self._on_cells = state.take(self._space.dofs[cells], axis=1)
        self._gradients: dict[int, Array] = {}

    @cached_property
    def values(self) -> Array:
        return self._on_cells @ self._space.tables.values

    @cached_property
    def local(self) -> Local:
        system, space = self._equations.system, self._space
        is_placed = not system.named.isdisjoint("xyz")
        local = system.local(self.values, space.coordinates[:, self.cells] if is_placed else [np.zeros(1)], self.t)
        if not self._wanted:
            return local
        operators = Operators(
            lambda field: self.along_the_axes(self.gradient(field)),
            lambda values: space.integral(values) / space.volume,
            lambda field, values: self._equations.convolutions[field](values),
        )
        return derive({**local, **self._known}, self._wanted, system.names, operators)

    def derived(self, *kinds: str) -> Derived:
        return {each: self.local[each] for each in self._wanted if each.function in kinds}

    def gradient(self, field: int) -> Array:
        if field not in self._gradients:
            self._gradients[field] = self._on_cells[field] @ self._space.tables.gradients
        return self._gradients[field]

    def along_the_axes(self, gradient: Array) -> Array:
        """Turn a gradient along the reference cell's axes into one along the domain's."""
        return np.einsum("dxcq,dcq->xcq", self._equations.inverse_jacobian[:, :, self.cells], gradient)

    def summed(self, drive: Drive) -> Array | None:
        """Sum the parts of a drive, written as a gradient along the reference cell's axes."""
        parts = [self._space.jacobian[axis][:, self.cells] * part for axis, part in drive.carried.items()]
        return drive.summed(self.gradient, reduce(np.add, parts) if parts else None)


class SmoothEquations:
    def __init__(self, system: System, space: Space) -> None:
        self.system, self.space = system, space
        self.fields = range(len(system.equations))
        self.fluxes = [flux_of(system, field, space.mesh.dimension) for field in self.fields]
        self.walls = SmoothWalls(system, space)
        self.evolving = np.flatnonzero(system.taus).tolist()
        self.at_equilibrium = np.flatnonzero(system.taus == 0).tolist()
        self.floating = [field for field in self.fields if system.equations[field].loses_its_mean]
        self.inverse_taus = np.divide(1, system.taus, out=np.zeros(len(self.fields)), where=system.taus > 0)
        self.free_weights = np.array(
            [space.mass @ ~held if held.any() else space.node_weights for held in self.walls.held]
        )
        """These (field, node) weights give the part of each total that the residual governs."""

    @cached_property
    def inverse_jacobian(self) -> Array:
        return self.space.inverse_jacobian

    @cached_property
    def convolutions(self) -> dict[int, OnQuadraturePoints]:
        return {field: OnQuadraturePoints(kernel, self.space) for field, kernel in self.system.kernels.items()}

    @cached_property
    def covers(self) -> dict[int, Array]:
        """The convolution of 1 with each kernel."""
        return {field: own(np.ones_like(self.space.weights)).ravel() for field, own in self.convolutions.items()}

    @cached_property
    def has_plain_equilibria(self) -> bool:
        """Whether each of the fields with τ = 0 takes one symmetric solve."""
        fast = self.at_equilibrium
        names = {self.system.names[field] for field in fast}
        others = (names - {self.system.names[field]} for field in fast)
        are_apart = all(own.isdisjoint(self.system.named_by(field)) for field, own in zip(fast, others, strict=True))
        is_carried = any(self.system.equations[field].drifts for field in fast)
        return not fast or (self.system.is_linear_in(fast) and (len(fast) == 1 or are_apart) and not is_carried)

    @cached_property
    def is_reduced(self) -> bool:
        """Whether every stage of a step solves for the fields with τ = 0.

        Otherwise they are part of the step's linear system, which must then hold their true derivatives.
        """
        return bool(self.system.derived_for(self.at_equilibrium))

    def at_points(
        self,
        state: Array,
        t: float,
        fields: Iterable[int] | None = None,
        known: Derived | None = None,
        cells: slice = ALL_CELLS,
    ) -> AtPoints:
        """Return the state at the quadrature points, with the derived values that these fields' terms need."""
        wanted = self.system.derived and self.system.derived_for(self.fields if fields is None else fields)
        return AtPoints(self, state, t, wanted, known or {}, cells)

    def far_part(self, state: Array, t: float, fields: Sequence[int]) -> Operator:
        """Return what the Jacobian of these fields lacks: the change of their residual through the integrals."""
        return far_part(
            lambda own: self.at_points(own, t, fields).derived(*INTEGRALS),
            lambda integrals: self.residual(state, t, fields, integrals).values,
            state,
            self.system.sizes_of(state)[:, None],
        )

    def at_other_points(self, reference: Array) -> "SmoothEquations":
        """Return a copy whose `flux` is evaluated at these reference points of each cell."""
        other = copy.copy(self)
        other.space = self.space.at_other_points(reference)
        other.inverse_jacobian = other.space.inverse_jacobian
        return other

    def inertia(self, change: Array) -> Array:
        """Return τ ∫ change v for each test function v."""
        loads = np.zeros_like(change)
        for field in self.evolving:
            np.multiply(self.space.mass_times(change[field]), self.system.taus[field], out=loads[field])
        return np.where(self.walls.held, 0.0, loads) if self.walls.values else loads

    def residual(
        self, state: Array, t: float, fields: Sequence[int] | None = None, known: Derived | None = None
    ) -> Rate:
        fields = self.fields if fields is None else fields
        space, walls = self.space, self.walls
        by_cell = {field: np.empty(space.dofs.shape) for field in fields if self._needs_quadrature(field)}

        def in_some_cells(cells: slice) -> tuple[list[float], Derived]:
            at = self.at_points(state, t, fields, known, cells)
            made = [self._by_quadrature(field, at, own[cells]) for field, own in by_cell.items()]
            return made, at.derived("mean")

        parts = side_by_side(in_some_cells, self._parts)
        means = parts[0][1]
        loads = np.zeros_like(state)
        gains = np.zeros(len(state))
        for number, (field, own) in enumerate(by_cell.items()):
            loads[field] = space.gather(own)
            gains[field] = sum(made[number] for made, _ in parts)
        for field in fields:
            gains[field] += self._add_linear_terms(field, state, loads[field])
        for influx in (each for each in walls.influxes if each.field in fields):
            load = walls.load(influx, influx.term({**walls.local(influx, state, t), **means}))
            loads[influx.field] += load
            gains[influx.field] += load.sum()
        for field in self.floating:
            loads[field] -= gains[field] / self.space.volume * self.space.node_weights
        if walls.values:
            gains -= np.where(walls.held, loads, 0).sum(axis=1)
            wanted = state.copy()
            walls.impose(wanted, t)
            loads = np.where(walls.held, wanted - state, loads)
        return Rate(loads, gains * self.inverse_taus)

    @cached_property
    def _parts(self) -> list[slice]:
        needs_all_cells = any(each.function in INTEGRALS for each in self.system.derived)
        return [ALL_CELLS] if needs_all_cells else self.space.parts

    def _needs_quadrature(self, field: int) -> bool:
        return not (self.fluxes[field].is_plain and self.has_a_linear_reaction(field))

    def _by_quadrature(self, field: int, at: AtPoints, out: Array) -> float:
        """Put each cell's share of the nonlinear terms into `out`, and return the reaction's integral."""
        equation = self.system.equations[field]
        made = None
        if equation.reaction and not self.has_a_linear_reaction(field):
            made = equation.reaction(at.local) - equation.tau * equation.level_rate
        against = None if self.fluxes[field].is_plain else self._against_the_flux(field, at)
        out[:] = self.space.cell_loads(against, made, at.cells)
        return 0.0 if made is None else float(np.vdot(self.space.weights[at.cells], made))

    def _add_linear_terms(self, field: int, state: Array, load: Array) -> float:
        """Add a plain diffusion and a linear reaction to the load, and return the integral of that reaction."""
        space, flux = self.space, self.fluxes[field]
        if flux.is_plain and flux.constant:
            # The value nearest 0 is subtracted, so that neither a large mean nor a peak leaves round-off where the
            # field is faint.
            own = state[field]
            load -= flux.constant * space.stiffness_times(own - own[np.abs(own).argmin()])
        if not (self.system.equations[field].reaction and self.has_a_linear_reaction(field)):
            return 0.0
        linear = self.system.reactions.matrix[field] @ state + self.system.reactions.offset[field]
        load += space.mass_times(linear)
        return float(space.node_weights @ linear)

    def has_a_linear_reaction(self, field: int) -> bool:
        """A linear reaction is applied to the polynomials as they are. Any other sees no negative density."""
        return self.system.reactions.remainders[field] is None

    def _against_the_flux(self, field: int, at: AtPoints) -> Array:
        found = at.summed(self.fluxes[field].drive(at.local, at.values[field]))
        return np.zeros_like(at.gradient(field)) if found is None else found

    def flux(self, field: int, at: AtPoints) -> Array:
        """Return a field's flux as (coordinate, cell, point)."""
        return -at.along_the_axes(self._against_the_flux(field, at))
