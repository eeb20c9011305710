"""The equations on the graph, continuous in time. With volumes A, weights w and the fluxes F of `fluxes`,

τ A_i du_i/dt = −Σ w F + A_i R_i + (the node's share of the wall) × influx_i
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from ...base.threads import even_ranges, side_by_side
from ...base.types import Array, Operator
from ...meshes import Mesh
from ...model.formulas.term import Local
from ...model.system.derived import Derived, derive
from ...model.system.energy import Quadrature
from ...model.system.system import System
from ..linear.far import far_part
from ..stepping.rosenbrock import Rate
from . import neighbours
from . import program as p
from .block import Block
from .graph import Graph
from .operators import NodalOperators
from .walls import NodalPatch, WallNodes

# Logarithms and slopes are taken no lower than at this share of a field's size.
_THINNEST = 1e-30
# The mobility's correction is small, so it lasts until the density has changed by this share of its peak.
_RESHAPING = 0.05
# A block takes a few times as long as waking a thread does, and its arrays fit the cache.
_EDGES_IN_A_BLOCK = 100_000
_FEWEST_SHARED = 80_000

_Result = TypeVar("_Result")


class LumpedEquations:
    def __init__(self, system: System, mesh: Mesh, graph: Graph) -> None:
        self.system = system
        self.graph = graph
        self.volumes = graph.volumes
        self.volume = float(graph.volumes.sum())
        self.size = len(graph.volumes)
        self.walls = WallNodes(system, mesh, graph)
        self.program = p.Program(system, [np.flatnonzero(held) for held in self.walls.held])
        edges = len(graph.edges.weights)
        count = 1 if edges < _FEWEST_SHARED else 2 * math.ceil(edges / _EDGES_IN_A_BLOCK / 2)
        inverse_volumes = 1 / graph.volumes
        self._blocks = [
            Block(graph, self.program.tables, *ends, inverse_volumes) for ends in even_ranges(self.size, count)
        ]
        self.evolving = np.flatnonzero(system.taus)
        self.is_self_contained = system.taus.all() and not (self.walls.values or system.derived)
        """Whether the terms at a node depend only on the state at that node, as a stage leaves it."""
        self.operators = NodalOperators(system, mesh, graph)
        self.derived: Derived = {}
        """The derived values for the state and the fields for which `nodal` was last filled."""
        self._all = range(len(system.equations))
        self._prepared = [field for field in self._all if field not in system.kernels]
        self._coordinates = np.ascontiguousarray(graph.points.T)
        self._rows = self.program.rows.tolist()
        # This avoids np.zeros, which leaves unused rows unmapped: a vectorised loop's masked reads of those are very
        # slow.
        nodals = np.full((3, self.program.row_count, self.size), 0.0)
        self.nodal = nodals[0]
        self.stage_nodals = nodals[1:]
        self._shaped_to = np.zeros((len(system.equations), self.size))

    def by_blocks(self, work: Callable[[Block], _Result]) -> list[_Result]:
        """Do `work` on each block, with the blocks shared among threads."""
        return side_by_side(work, self._blocks)

    def shape_to(self, state: Array) -> bool:
        """Fit the mobilities to this state's curvature, unless they fit well enough. Return whether any changed."""
        has_changed = False
        for field, rows in enumerate(self._rows):
            density, row = state[field], rows[p.CURVATURE]
            if row and np.abs(density - self._shaped_to[field]).max() >= _RESHAPING * density.max():
                logs = np.log(np.maximum(density, _THINNEST * self.system.units[field]))
                neighbours.log_curvatures(self.graph.edges, logs, self.nodal[row])
                self.stage_nodals[:, row] = self.nodal[row]
                self._shaped_to[field] = density
                has_changed = True
        return has_changed

    def local(self, state: Array, t: float, nodes: slice = slice(None)) -> Local:
        """Return the variables of the terms at these nodes, with the derived values that were computed last."""
        local = self.system.local(state[:, nodes], self._coordinates[:, nodes], t)
        return {**local, **{each: own[nodes] if np.ndim(own) else own for each, own in self.derived.items()}}

    def derived_at(self, state: Array, t: float, fields: Iterable[int]) -> Derived:
        if not (wanted := self.system.derived and self.system.derived_for(fields)):
            return {}
        local = self.system.local(state, self._coordinates, t)
        found = derive(local, wanted, self.system.names, self.operators.on(state))
        return {each: found[each] for each in wanted}

    def local_on(self, patch: NodalPatch, state: Array, t: float) -> Local:
        means = {each: own for each, own in self.derived.items() if each.function == "mean"}
        return {**self.walls.local(patch, state, t), **means}

    def far_part(self, state: Array, t: float, fields: list[int]) -> Operator:
        """Return what the Jacobian of these fields lacks: the change of τ A du/dt through the derived values."""
        state = state.copy()
        nodal = self.nodal.copy()
        weights = np.where(self.system.taus, self.system.taus, 1)[:, None] * self.volumes

        def residual_with(derived: Derived) -> Array:
            self.fill(state, t, nodal, fields, derived)
            return weights * self.rate_as_prepared(state, fields, nodal).values

        sizes = self.system.sizes_of(state)[:, None]
        return far_part(lambda own: self.derived_at(own, t, fields), residual_with, state, sizes)

    def complete(self, state: Array, t: float) -> None:
        """Set, in place, the nodes that a Dirichlet boundary condition holds."""
        self.walls.impose(state, t)

    def prepare(self, state: Array, t: float, nodal: Array) -> None:
        """Complete the state, and fill `nodal` for it."""
        self.complete(state, t)
        self.fill(state, t, nodal, self._prepared)

    def fill(self, state: Array, t: float, nodal: Array, fields: Sequence[int], derived: Derived | None = None) -> None:
        self.derived = self.derived_at(state, t, fields) if derived is None else derived
        self.by_blocks(lambda block: self.evaluate_terms(block, state, t, nodal, fields))
        self.look_around(state, t, nodal, fields)

    def evaluate_terms(
        self, block: Block, state: Array, t: float, nodal: Array, fields: Iterable[int] | None = None
    ) -> None:
        """Fill the block's part of those rows of `nodal` that depend on one node alone."""
        first, last = block.first, block.last
        local = None
        own = nodal[:, first:last]
        for field in self._all if fields is None else fields:
            rows, law = self._rows[field], self.program.laws[field]
            if law or rows[p.LOG]:
                floor = _THINNEST * self.system.units[field] if rows[p.LOG] else 0.0
                density = state[field, first:last].clip(floor, np.inf)
                if law:
                    own[rows[p.PRESSURE]] = law.pressure(density)
                if law and rows[p.OWN_DIFFUSIVITY]:
                    np.multiply(density, law.slope(density), out=own[rows[p.OWN_DIFFUSIVITY]])
                if rows[p.LOG]:
                    np.log(density, out=own[rows[p.LOG]])
            for row, term in self.program.terms[field].items():
                local = local or self.local(state, t, slice(first, last))
                own[row] = term.value(local)

    def look_around(self, state: Array, t: float, nodal: Array, fields: Iterable[int] | None = None) -> None:
        """Add to `nodal` the influxes and the rows that need neighbours, once the whole state is known."""
        fields = self._all if fields is None else fields
        for patch in self.walls.influxes:
            if patch.field in fields:
                inflow = patch.areas * patch.term(self.local_on(patch, state, t))
                nodal[self._rows[patch.field][p.SOURCE], patch.nodes] += inflow / self.volumes[patch.nodes]
        for field in fields:
            if row := self._rows[field][p.AROUND]:
                neighbours.look_around(self.graph.edges, self.volumes, state[field], nodal[row : row + p.ROWS_AROUND])
        for field in fields if len(self.graph.edges.obtuse) else ():
            if row := self._rows[field][p.LOWEST_NEARBY]:
                arguments = self.graph.starts, self.graph.neighbours, state[field], nodal[row]
                self.by_blocks(lambda block, own=arguments: neighbours.lowest_nearby(block.first, block.last, *own))

    def rate(self, state: Array, t: float = 0.0) -> Rate:
        """Complete the state in place, and return its rate."""
        self.prepare(state, t, self.nodal)
        return self.rate_as_prepared(state, self.evolving.tolist())

    def rate_as_prepared(self, state: Array, fields: list[int], nodal: Array | None = None) -> Rate:
        """Return the rates of these fields from a filled `nodal`. A field with τ = 0 gets its residual instead."""
        rows: Array = self.nodal if nodal is None else nodal
        values = np.zeros_like(state)
        gains = np.zeros(len(state))

        by_block = self.by_blocks(lambda block: [block.rate_of(field, state, rows, values[field]) for field in fields])
        gains[fields] = np.sum(by_block, axis=0)
        return Rate(values, gains)

    def uphill(self, field: int, state: Array) -> Array | None:
        """Return the potential that a field mainly climbs, if any, for the state whose rate was taken last."""
        rows = self._rows[field]
        climb = self.program.numbers[field, p.CLIMB]
        if climb:
            return self.nodal[rows[p.ATTRACTION]] if rows[p.ATTRACTION] else climb * state[rows[p.CLIMBED]]
        if rows[p.FIRST_PULL] == rows[p.FIRST_PUSH]:
            return None
        other, row = self.program.tables.couplings[rows[p.FIRST_PULL]]
        return math.copysign(1.0, self.nodal[row].mean()) * state[other]

    def W_excess(self, state: Array) -> float:
        if self.system.energy is None:
            return math.nan

        def gradient_squared(field: int) -> float:
            return neighbours.gradient_squared(self.graph.edges, state[field])

        quadrature = Quadrature(self.volumes, self._coordinates, gradient_squared, self.operators.covers.__getitem__)
        return self.system.energy.excess(quadrature, state)
