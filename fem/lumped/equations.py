"""The equations on the graph, continuous in time. With volumes A, weights w and the fluxes F of `fluxes`,

A_i dρ_i/dt = −Σ w F        A_i dc_i/dt = ν0 Σ w (c_j − c_i) + A_i (f0 (ρ_i − ρ0) − g0 c_i)
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from ...base.types import Array
from ...model import Model
from . import kernels
from .graph import Graph
from .kernels import CROWN, DIFFUSIVITY, LOG_DENSITY, LOWEST_NEARBY, PRESSURE
from .team import Team

# Logarithms and slopes are taken no lower than at this share of the mean density.
_THINNEST = 1e-30
_REPAYING_SWEEPS = 3
# The mobility's correction is small, so it lasts until the density has changed by this share of its peak.
_RESHAPING = 0.05
# A debt under this share of the mass is round-off, and is not followed up.
_TRACE = 1e-14


class Equations:
    def __init__(self, graph: Graph, model: Model) -> None:
        self.graph, self.model, self._law = graph, model, model.law
        self.size, self.volumes, self.volume = len(graph.volumes), graph.volumes, float(graph.volumes.sum())
        edges = graph.edges
        self.team = Team(self.size, len(edges.weights))
        self.blocks = {first: self._block(first, last) for first, last in self.team.blocks}
        self._thinnest, self._excess_energy = _THINNEST * model.rho0, model.excess_energy
        self._fitted, self._pressure0 = _has_tails(model), model.pressure0
        parameters = model.chi0, model.f0, model.g0, model.nu0, model.rho0, self._fitted, _bulge(model)
        self.terms = tuple(map(float, parameters))
        reach = sum(np.bincount(end, np.maximum(edges.weights, 0), self.size) for end in (edges.first, edges.second))
        self._fastest_of_c = 2 * model.nu0 * float((reach / graph.volumes).max()) + model.g0
        self._nodal, self.stage_nodals = np.zeros((5, self.size)), np.zeros((2, 5, self.size))
        self._shaped_to = np.zeros(self.size)

    def _block(self, first: int, last: int) -> kernels.Block:
        strips, edges = self.graph.part(first, last)
        return first, last, strips, self.volumes, tuple(edges)

    def shape_to(self, rho: Array) -> bool:
        """Fits the mobility to the curvature of this density, unless it is fitted well enough. True if it changed."""
        if not self._fitted or np.abs(rho - self._shaped_to).max() < _RESHAPING * rho.max():
            return False
        kernels.crowns(self.graph.edges, np.log(np.maximum(rho, self._thinnest)), self._nodal[CROWN])
        self.stage_nodals[:, CROWN], self._shaped_to = self._nodal[CROWN], rho
        return True

    def apply_law(self, first: int, last: int, state: Array, nodal: Array) -> None:
        rho = kernels.at_least(state[0, first:last], self._thinnest if self._fitted else 0.0)
        nodal[PRESSURE, first:last] = self._law.pressure(rho)
        if self._fitted:
            np.log(rho, out=nodal[LOG_DENSITY, first:last])
            np.multiply(rho, self._law.slope(rho), out=nodal[DIFFUSIVITY, first:last])

    def look_around(self, state: Array, nodal: Array) -> None:
        """Completes `nodal`, once the whole state is there."""
        if len(self.graph.edges.obtuse):
            arguments = self.graph.starts, self.graph.neighbours, state[0], nodal[LOWEST_NEARBY]
            self.team.each(lambda first, last: kernels.lowest_nearby(first, last, *arguments))

    def _prepared(self, state: Array) -> Array:
        self.team.each(lambda first, last: self.apply_law(first, last, state, self._nodal))
        self.look_around(state, self._nodal)
        return self._nodal

    def rate(self, state: Array) -> Array:
        nodal, out = self._prepared(state), np.zeros_like(state)
        self.team.each(lambda first, last: kernels.rates(self.blocks[first], self.terms, state, nodal, out))
        return out

    def _linearise(self, state: Array, out: Array) -> float:
        slope = np.maximum(self._law.slope(np.maximum(state[0], 1e-12 * self.model.rho0)), 0)
        terms = kernels.Terms(*self.terms)
        return kernels.linearise(self.graph.edges, self.volumes, terms, state, self._prepared(state), slope, out)

    def fastest_rate(self, state: Array) -> float:
        """A bound on the Jacobian's eigenvalues. The last term is what the coupling of ρ and c can add."""
        model = self.model
        coupling = math.sqrt(model.chi0 * model.f0 * float(state[0].max()) * self._fastest_of_c / model.nu0)
        return max(self._linearise(state, np.empty((3, 0))), self._fastest_of_c) + coupling

    def jacobian(self, state: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The derivatives of each node's outflow by ρ and by c."""
        by_i, by_j, by_c = slopes = np.empty((3, len(self.graph.edges.weights)))
        self._linearise(state, slopes)
        return self._outflow(by_i, by_j), self._outflow(-by_c, by_c)

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        return self._outflow(self.graph.edges.weights, -self.graph.edges.weights)

    def _outflow(self, by_i: Array, by_j: Array) -> sparse.csr_array:
        """The matrix of the outflow, for fluxes with these derivatives by the values at their two ends."""
        i, j = self.graph.edges.first.astype(np.int32), self.graph.edges.second.astype(np.int32)
        nodes = np.arange(self.size, dtype=np.int32)
        diagonal = np.bincount(i, by_i, self.size) - np.bincount(j, by_j, self.size)
        places = np.concatenate([nodes, i, j]), np.concatenate([nodes, j, i])
        return sparse.csr_array((np.concatenate([diagonal, by_j, -by_i]), places), shape=(self.size, self.size))

    def repay(self, state: Array) -> bool:
        """Makes ρ ≥ 0 by taking back along edges what a step overdrew. False if that does not suffice."""
        (rho, c), links = state, (self.volumes, self.graph.starts, self.graph.neighbours)
        trace = _TRACE * self.model.rho0 * self.volume
        kernels.repay(*links, rho, _REPAYING_SWEEPS)
        if -self.volumes @ np.minimum(rho, 0) > trace:
            kernels.repay_from_afar(*links, rho, c, np.argsort(c))
        owed, mass = -self.volumes @ np.minimum(rho, 0), self.model.rho0 * self.volume
        if not owed <= trace:
            return False
        np.maximum(rho, 0, out=rho)
        rho *= mass / (mass + owed)
        return True

    def W_excess(self, state: Array) -> float:
        (rho, c), volumes = state, self.volumes
        energy, weighted_c = volumes @ self._excess_energy(rho), volumes * c
        gradient = kernels.gradient_squared(self.graph.edges, c)
        return float(self.model.W_excess(energy, weighted_c @ (rho - self.model.rho0), weighted_c @ c, gradient))

    def potential(self, state: Array) -> Array:
        """Z = Π − χ0 c, less its homogeneous value."""
        pressure = self._law.pressure(np.maximum(state[0], self._thinnest))
        return pressure - self._pressure0 - self.model.chi0 * state[1]

    def dissipation(self, state: Array, rate: Array) -> float:
        weighted = self.volumes * rate
        return float(self.model.dissipation(weighted[1] @ rate[1], -weighted[0] @ self.potential(state)))


def _bulge(model: Model) -> float:
    """Any value is of second order. A linear pressure is most accurate with 0, and the paper's with about 1/2, which
    makes the mobility nearly the root mean square of the two densities."""
    at_half, at_mean = model.law.slope(model.rho0 * np.array([0.5, 1.0]))
    return float(np.clip(1.2 * np.log2(at_mean / at_half), 0, 0.5))


def _has_tails(model: Model) -> bool:
    """Whether Π' grows without bound as ρ vanishes. The limited flux would then be infinitely stiff."""
    with np.errstate(all="ignore"):
        thinner, thin = model.law.slope(model.rho0 * np.array([1e-8, 1e-4]))
    return bool(thinner > 2 * thin > 0) or not math.isfinite(model.law.vacuum_pressure)
