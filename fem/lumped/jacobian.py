"""The Jacobian of the equations on the graph.

It only guides a step. It is not exact at the fluxes' kinks, nor in how a sensitivity or a diffusion depends on other
fields. Derived values are held constant.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.types import Array
from ...model.formulas.expression import GRADIENTS
from ...model.formulas.term import LENIENT, Local
from ...model.system.fluxes import flux_of
from ...model.system.uniform import local_source
from . import program as p
from .banded import Pair
from .equations import LumpedEquations
from .graph import Graph
from .inflow import Variant
from .slopes import STRENGTHS, slopes_kernel

# A pressure's slope is taken no lower than at this share of its field's size.
_THINNEST = 1e-12
# A gradient at a node spans two cells, so its wavenumbers reach only this share of those of an edge.
_OF_A_WIDE_STENCIL = 0.7


class Stiffness(NamedTuple):
    fastest_rate: float
    """A bound on the Jacobian's eigenvalues."""
    own_rates: Array
    """The mean of |∂R/∂u|/τ for each field."""


class LumpedJacobian:
    """The Jacobian of τ A du/dt, at a state for which the equations have been prepared."""

    def __init__(self, equations: LumpedEquations, state: Array, t: float) -> None:
        self._equations = equations
        self._state = state
        self._t = t
        self._names = equations.system.names
        self._local: Local | None = None

    def _at_the_nodes(self) -> Local:
        self._local = self._local or self._equations.local(self._state, self._t)
        return self._local

    def reactions(self, fields: Sequence[int]) -> dict[Pair, Array | float]:
        """Return the reactions' derivatives per unit of volume, including those of the influx through walls."""
        equations = self._equations
        found = {}
        linear = equations.system.reactions
        for row in fields:
            remainder = linear.remainders[row]
            for column, name in enumerate(self._names):
                if remainder and name in remainder.names:
                    found[row, column] = linear.matrix[row, column] + remainder.by(name)(self._at_the_nodes())
                elif linear.matrix[row, column]:
                    found[row, column] = float(linear.matrix[row, column])
        for patch in (patch for patch in equations.walls.influxes if patch.field in fields):
            local = equations.local_on(patch, self._state, self._t)
            for name in patch.term.used_fields:
                pair = patch.field, self._names.index(name)
                found[pair] = found.get(pair, 0.0) + np.zeros(equations.size)
                found[pair][patch.nodes] += patch.areas * patch.term.by(name)(local) / equations.volumes[patch.nodes]
        return found

    def _linearise(self, field: int, out: Array) -> float:
        equations = self._equations
        name = self._names[field]
        rows, law = equations.program.rows[field], equations.program.laws[field]
        slopes = np.zeros_like(equations.nodal)
        if law and rows[p.KIND] == p.LIMITED:
            density = np.maximum(self._state[field], _THINNEST * equations.system.units[field])
            np.maximum(law.slope(density), 0, out=slopes[rows[p.PRESSURE]])
        for row, term in equations.program.terms[field].items():
            if name in term.names and row != rows[p.SOURCE]:
                slopes[row] = term.by(name)(self._at_the_nodes())
        arrays = self._state, equations.nodal, slopes
        edges = equations.graph.edges
        reach = np.zeros(equations.size)
        slopes_kernel(Variant.of(rows, edges, True))(
            tuple(edges), equations.program.tables.of_the_fluxes, field, arrays, reach, out
        )
        return float((reach / equations.volumes).max())

    def _is_plain(self, field: int) -> bool:
        """Return whether the field does no more than diffuse at a constant rate."""
        rows = self._equations.program.rows[field]
        return rows[p.KIND] <= p.DIFFUSING and not rows[p.DIFFUSION] and rows[p.FIRST_PUSH] == rows[p.END_OF_PUSHES]

    def _attraction_slopes(self, field: int) -> dict[int, Array | float]:
        """Return the derivatives of a field's attraction by each other field."""
        program = self._equations.program
        if row := program.rows[field, p.ATTRACTION]:
            term = program.terms[field][row]
            others = (name for name in term.used_fields if name != self._names[field])
            return {self._names.index(name): term.by(name)(self._at_the_nodes()) for name in others}
        climb = float(program.numbers[field, p.CLIMB])
        return {int(program.rows[field, p.CLIMBED]): climb} if climb else {}

    def fluxes(self, fields: Sequence[int]) -> dict[Pair, tuple[Array, Array]]:
        """Return the derivatives of each edge's weighted flux by the values at its first and its second end."""
        program, edges = self._equations.program, self._equations.graph.edges
        found: dict[Pair, tuple[Array, Array]] = {}

        def add(pair: Pair, by_first: Array, by_second: Array) -> None:
            known = found.get(pair, (0.0, 0.0))
            found[pair] = known[0] + by_first, known[1] + by_second

        for field in fields:
            rows = program.rows[field]
            if self._is_plain(field):
                if diffusion := program.numbers[field, p.CONSTANT_DIFFUSION]:
                    add((field, field), diffusion * edges.weights, -diffusion * edges.weights)
                continue
            couplings = range(rows[p.FIRST_PULL], rows[p.END_OF_PUSHES])
            out = np.empty((STRENGTHS + len(couplings), len(edges.weights)))
            self._linearise(field, out)
            by_first, by_second, by_drift, *strengths = out
            add((field, field), by_first, by_second)
            for other, slope in self._attraction_slopes(field).items():
                at_ends = (
                    (slope, slope) if isinstance(slope, int | float) else (slope[edges.first], slope[edges.second])
                )
                add((field, other), -by_drift * at_ends[0], by_drift * at_ends[1])
            for coupling, strength in zip(couplings, strengths, strict=True):
                up = by_drift * strength if coupling < rows[p.FIRST_PUSH] else -strength
                add((field, int(program.tables.couplings[coupling, 0])), -up, up)
        return found

    def stiffness(self, highest_eigenvalue: float) -> Stiffness:
        """Bound the fastest rate by the spectral radius of a matrix of bounds on the blocks.

        `highest_eigenvalue` is a bound on the Laplacian's eigenvalues.
        """
        equations = self._equations
        count = len(self._names)
        program, taus = equations.program, equations.system.taus
        bounds = np.zeros((count, count))
        own_rates = np.zeros(count)
        for (row, column), slope in self.reactions(range(count)).items():
            size = np.abs(slope)
            bounds[row, column] = size.max()
            if row == column and taus[row]:
                own_rates[row] = (equations.volumes @ size / equations.volume if size.ndim else size) / taus[row]
        of_reactions = bounds.copy()
        for field, rows in enumerate(program.rows):
            if self._is_plain(field):
                bounds[field, field] += program.numbers[field, p.CONSTANT_DIFFUSION] * highest_eigenvalue
                continue
            bounds[field, field] += self._linearise(field, np.empty((STRENGTHS, 0)))
            for other, slope in self._attraction_slopes(field).items():
                bounds[field, other] += highest_eigenvalue * np.abs(self._state[field] * slope).max()
            for coupling in range(rows[p.FIRST_PULL], rows[p.END_OF_PUSHES]):
                other, row = program.tables.couplings[coupling]
                carried = self._state[field] if coupling < rows[p.FIRST_PUSH] else 1.0
                bounds[field, other] += highest_eigenvalue * np.abs(carried * equations.nodal[row]).max()
        if equations.system.derived:
            self._add_what_is_derived(bounds, of_reactions, highest_eigenvalue)
        if not np.isfinite(bounds).all():
            return Stiffness(np.inf, own_rates)
        for field in np.flatnonzero(taus == 0):  # A field with τ = 0 follows the others at once.
            bounds += np.outer(bounds[:, field], bounds[field]) / (bounds[field, field] or 1.0) * (taus > 0)
        slow = bounds[np.ix_(equations.evolving, equations.evolving)] / taus[equations.evolving, None]
        return Stiffness(float(np.abs(np.linalg.eigvals(slow)).max()), own_rates)

    def _add_what_is_derived(self, bounds: Array, of_reactions: Array, highest_eigenvalue: float) -> None:
        """Adjust `bounds` in place for the derived values.

        A gradient brings one more wavenumber, and a kernel passes on little of the shortest waves.
        """
        system = self._equations.system
        local = {**self._at_the_nodes(), **LENIENT}
        highest = math.sqrt(highest_eigenvalue)
        for field, equation in enumerate(system.equations):
            source = local_source(equation)
            flux = flux_of(system, field, self._equations.graph.points.shape[1])
            for part in (each for each in system.derived_for([field]) if each.function in GRADIENTS):
                drive = flux.slopes(part, local)
                through_the_flux = sum(np.abs(own).max() for own in drive.carried.values())
                for other, coefficient in drive.of_gradients.items():
                    through_the_flux += np.abs(
                        coefficient * self._equations.operators.gradient(self._state[other])
                    ).max()
                other = self._names.index(str(part.operands[0]))
                bounds[field, other] += highest_eigenvalue * through_the_flux * _OF_A_WIDE_STENCIL**2
                if source:
                    own = highest * _OF_A_WIDE_STENCIL * np.abs(source.by(part)(local)).max()
                    bounds[field, other] += own * (equation.kernel.size if equation.kernel else 1)
            if source and (kernel := equation.kernel):
                bounds[field] += [kernel.size * np.abs(source.by(name)(local)).max() for name in self._names]
        for field, kernel in system.kernels.items():
            wavenumbers, shares = kernel.envelope
            passed = (np.minimum(wavenumbers, highest) ** 2 * shares)[wavenumbers < 2 * highest].max(initial=0)
            through_fluxes = bounds[:, field] - of_reactions[:, field]
            bounds[:, field] -= through_fluxes * max(1 - passed / highest_eigenvalue, 0)


def laplacian_bound(graph: Graph) -> float:
    """Return Gershgorin's bound on the eigenvalues of the graph's Laplacian."""
    edges = graph.edges
    size = len(graph.volumes)
    reach = sum(np.bincount(end, np.maximum(edges.weights, 0), size) for end in (edges.first, edges.second))
    return 2 * float((reach / graph.volumes).max())


def as_matrices(
    graph: Graph, diagonals: dict[Pair, Array], fluxes: dict[Pair, tuple[Array, Array]], held: Array
) -> dict[Pair, sparse.csr_array]:
    """Assemble `diagonals` plus the outflow, by block. What is `held`, as (field, node), is cut off from all else."""
    size = len(graph.volumes)
    blocks = {}
    nodes, i, j = (
        np.arange(size, dtype=np.int32),
        graph.edges.first.astype(np.int32),
        graph.edges.second.astype(np.int32),
    )
    for pair in sorted(diagonals.keys() | fluxes.keys()):
        values = diagonals.get(pair, np.zeros(size))
        rows = nodes
        columns = nodes
        if pair in fluxes:
            by_i, by_j = fluxes[pair]
            values = np.concatenate([values + np.bincount(i, by_i, size) - np.bincount(j, by_j, size), by_j, -by_i])
            rows, columns = np.concatenate([nodes, i, j]), np.concatenate([nodes, j, i])
        if held.any():
            values = np.where(held[pair[0], rows] | held[pair[1], columns], 0.0, values)
            values[:size] += held[pair[0]] * (pair[0] == pair[1]) * (np.abs(values[:size]).mean() or 1.0)
        blocks[pair] = sparse.csr_array((values, (rows, columns)), shape=(size, size))
    return blocks
