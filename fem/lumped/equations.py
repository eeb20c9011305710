"""The equations on the graph, continuous in time. With volumes A, weights w and the fluxes F of `fluxes`,

A_i dρ_i/dt = −Σ w F + A_i G_i        τ A_i dc_i/dt = ν0 Σ w (c_j − c_i) + A_i (f0 source_i − g0 c_i)
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.types import Array
from ...model import Model
from ...model.term import Local
from ..equilibrium import Equilibrium, Forms
from ..linear import DIRECT_CONSTANT
from . import kernels
from .banded import Band
from .graph import Graph
from .kernels import CROWN, DIFFUSIVITY, GROWTH, LOG_DENSITY, LOWEST_NEARBY, PRESSURE, SENSITIVITY, SOURCE
from .team import Team

# Logarithms and slopes are taken no lower than at this share of the mean density.
_THINNEST = 1e-30
_REPAYING_SWEEPS = 3
# The mobility's correction is small, so it lasts until the density has changed by this share of its peak.
_RESHAPING = 0.05
# A debt under this share of the mass is round-off, and is not followed up.
_TRACE = 1e-14


class Reactions(NamedTuple):
    """The derivatives of what happens at each node on its own."""

    G_rho: Array | float
    G_c: Array | float
    deposit: Array | float
    decay: Array | float


class Step(NamedTuple):
    state: Array
    rate: Array | None
    """If the method has it anyway."""
    errors: Array
    grown: float


class Equations:
    def __init__(self, graph: Graph, model: Model) -> None:
        self.graph, self.model, self._law = graph, model, model.law
        self.size, self.volumes, self.volume = len(graph.volumes), graph.volumes, float(graph.volumes.sum())
        edges = graph.edges
        self.team = Team(self.size, len(edges.weights))
        self.blocks = {first: self._block(first, last) for first, last in self.team.blocks}
        self._thinnest, self._excess_energy = _THINNEST * model.rho0, model.excess_energy
        self._fitted, self._pressure0 = _has_tails(model), model.pressure0
        self.kinetics = kinetics = model.kinetics
        self._has_W, self._coordinates = model.has_W, np.ascontiguousarray(graph.points.T)
        of_c = (rate / model.tau if model.tau else 0 for rate in (kinetics.deposit, model.g0, model.nu0))
        flags = bool(kinetics.sensitivity), bool(kinetics.growth or kinetics.source)
        self.terms = tuple(map(float, (kinetics.pull, *of_c, model.rho0, self._fitted, _bulge(model), *flags)))
        reach = sum(np.bincount(end, np.maximum(edges.weights, 0), self.size) for end in (edges.first, edges.second))
        self._highest_eigenvalue = 2 * float((reach / graph.volumes).max())
        # Not np.zeros, which leaves unused rows unmapped: a vectorised loop's masked reads of those are very slow.
        nodals = np.full((3, SOURCE + 1, self.size), 0.0)
        self._nodal, self.stage_nodals = nodals[0], nodals[1:]
        self._equilibrium = None if model.tau else Equilibrium(model, self._forms())
        self._shaped_to = np.zeros(self.size)

    def _forms(self) -> Forms:
        def mass(weight: Array | float) -> sparse.csr_array:
            return sparse.csr_array(sparse.diags_array(weight * self.volumes))

        is_small = self.size <= DIRECT_CONSTANT[len(self._coordinates)]
        return Forms(self.stiffness, mass, lambda f: self.volumes * f, lambda c: c, self._coordinates, is_small)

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

    def local(self, state: Array, t: float, nodes: slice = slice(None)) -> Local:
        rho, c = state[:, nodes]
        return self.kinetics.local(kernels.at_least(rho, 0.0), c, list(self._coordinates[:, nodes]), t)

    def equilibrate(self, state: Array, t: float) -> None:
        """With τ = 0, c is no unknown of its own."""
        if self._equilibrium:
            state[1] = self._equilibrium(state[0], state[1], t)

    def apply_laws(self, first: int, last: int, state: Array, t: float, nodal: Array) -> None:
        rho = kernels.at_least(state[0, first:last], self._thinnest if self._fitted else 0.0)
        nodal[PRESSURE, first:last] = self._law.pressure(rho)
        if self._fitted:
            np.log(rho, out=nodal[LOG_DENSITY, first:last])
            np.multiply(rho, self._law.slope(rho), out=nodal[DIFFUSIVITY, first:last])
        kinetics = self.kinetics
        if not kinetics.are_linear:
            local = self.local(state, t, slice(first, last))
            for row, term in ((SENSITIVITY, kinetics.sensitivity), (GROWTH, kinetics.growth)):
                if term:
                    nodal[row, first:last] = term(local)
            source = kinetics.source(local) if kinetics.source else state[0, first:last] - self.model.rho0
            nodal[SOURCE, first:last] = source

    def growing(self, nodal: Array | None = None) -> float:
        """∫ G, by default for the state whose rate was taken last."""
        return float(self.volumes @ (self._nodal if nodal is None else nodal)[GROWTH]) if self.kinetics.growth else 0.0

    def growing_at(self, state: Array, t: float) -> float:
        growth = self.kinetics.growth
        return float(self.volumes @ growth(self.local(state, t))) if growth else 0.0

    def look_around(self, state: Array, nodal: Array) -> None:
        """Completes `nodal`, once the whole state is there."""
        if len(self.graph.edges.obtuse):
            arguments = self.graph.starts, self.graph.neighbours, state[0], nodal[LOWEST_NEARBY]
            self.team.each(lambda first, last: kernels.lowest_nearby(first, last, *arguments))

    def _prepared(self, state: Array, t: float) -> Array:
        self.team.each(lambda first, last: self.apply_laws(first, last, state, t, self._nodal))
        self.look_around(state, self._nodal)
        return self._nodal

    def rate(self, state: Array, t: float = 0.0) -> Array:
        """With τ = 0 it first brings the state's c to equilibrium."""
        self.equilibrate(state, t)
        nodal, out = self._prepared(state, t), np.zeros_like(state)
        self.team.each(lambda first, last: kernels.rates(self.blocks[first], self.terms, state, nodal, out))
        return out

    def _linearise(self, state: Array, t: float, out: Array) -> float:
        slopes, sensitivity = np.zeros_like(state), self.kinetics.sensitivity
        np.maximum(self._law.slope(np.maximum(state[0], 1e-12 * self.model.rho0)), 0, out=slopes[0])
        if sensitivity:
            slopes[1] = sensitivity.by_rho(self.local(state, t))
        terms = kernels.Terms(*self.terms)
        return kernels.linearise(self.graph.edges, self.volumes, terms, state, self._prepared(state, t), slopes, out)

    def reactions(self, state: Array, t: float) -> Reactions:
        kinetics = self.kinetics
        local = {} if kinetics.are_linear else self.local(state, t)
        G, P = kinetics.growth, kinetics.source
        of_growth = (G.by_rho(local), G.by_c(local)) if G else (0.0, 0.0)
        by_rho, by_c = (P.by_rho(local), P.by_c(local)) if P else (1.0, 0.0)
        return Reactions(*of_growth, kinetics.deposit * by_rho, self.model.g0 - kinetics.deposit * by_c)

    def fastest_rate(self, state: Array, t: float = 0.0) -> float:
        """A bound on the Jacobian's eigenvalues. The last term is what the coupling of ρ and c can add."""
        model, highest = self.model, self._highest_eigenvalue
        G_rho, G_c, deposit, decay = (float(np.abs(slope).max()) for slope in self.reactions(state, t))
        of_rho = self._linearise(state, t, np.empty((3, 0))) + G_rho
        carried = state[0] * np.abs(self._nodal[SENSITIVITY]) if self.kinetics.sensitivity else state[0]
        coupling = deposit * (abs(self.kinetics.pull) * float(carried.max()) * highest + G_c)
        if not model.tau:
            return of_rho + coupling / (model.nu0 * highest)
        return max(of_rho, (model.nu0 * highest + decay) / model.tau) + math.sqrt(coupling / model.tau)

    def flux_slopes(self, state: Array, t: float) -> Array:
        """The derivatives of each edge's weighted flux by ρ_i, ρ_j and c_j, but for that of S by c."""
        slopes = np.empty((3, len(self.graph.edges.weights)))
        self._linearise(state, t, slopes)
        return slopes

    def jacobian(self, state: Array, t: float = 0.0) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The derivatives of each node's outflow by ρ and by c."""
        by_i, by_j, by_c = self.flux_slopes(state, t)
        return self._outflow(by_i, by_j), self._outflow(-by_c, by_c)

    @cached_property
    def band(self) -> Band:
        return Band(self.graph)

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
        mass = float(self.volumes @ rho)
        trace = _TRACE * mass
        kernels.repay(*links, rho, _REPAYING_SWEEPS)
        if -self.volumes @ np.minimum(rho, 0) > trace:
            lure = math.copysign(1.0, self.kinetics.pull) * c
            kernels.repay_from_afar(*links, rho, lure, np.argsort(lure))
        owed = -self.volumes @ np.minimum(rho, 0)
        if not owed <= trace:
            return False
        np.maximum(rho, 0, out=rho)
        rho *= mass / (mass + owed)
        return True

    def W_excess(self, state: Array) -> float:
        if not self._has_W:
            return math.nan
        (rho, c), volumes = state, self.volumes
        energy, weighted_c = volumes @ self._excess_energy(rho), volumes * c
        gradient = kernels.gradient_squared(self.graph.edges, c)
        return float(self.model.W_excess(energy, weighted_c @ (rho - self.model.rho0), weighted_c @ c, gradient))

    def pressure(self, state: Array) -> Array:
        """Less its homogeneous value."""
        return self._law.pressure(np.maximum(state[0], self._thinnest)) - self._pressure0

    def dissipation(self, state: Array, rate: Array) -> float:
        if not self._has_W:
            return math.nan
        weighted, potential = self.volumes * rate, self.pressure(state) - self.kinetics.pull * state[1]
        return float(self.model.dissipation(weighted[1] @ rate[1], -weighted[0] @ potential))


def _bulge(model: Model) -> float:
    """Any value is of second order. A linear pressure is most accurate with 0, and the paper's with about 1/2, which
    makes the mobility nearly the root mean square of the two densities."""
    at_half, at_mean = model.law.slope(model.rho0 * np.array([0.5, 1.0]))
    return float(np.clip(1.2 * np.log2(at_mean / at_half), 0, 0.5)) if at_half > 0 < at_mean else 0.0


def _has_tails(model: Model) -> bool:
    """Whether Π' grows without bound as ρ vanishes. The limited flux would then be infinitely stiff."""
    with np.errstate(all="ignore"):
        thinner, thin = model.law.slope(model.rho0 * np.array([1e-8, 1e-4]))
    return bool(thinner > 2 * thin > 0) or not math.isfinite(model.law.vacuum_pressure)
