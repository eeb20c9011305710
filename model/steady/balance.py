"""The steady equations of a case on a basis, at one value of its parameter."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.types import Array
from ..pair.equations import Model
from ..system.energy import Energy, Quadrature
from ..system.system import System
from .basis import Basis, Matrix, WeakForm
from .edge import EdgeRamp


class Constraint(NamedTuple):
    """A condition that the equations leave open. Its multiplier adds a multiple of `column` to them."""

    column: Array
    slopes: Array
    miss: float


class Balance(ABC):
    """The steady equations, whose unknowns are an array (row, size).

    Vectors and matrices are for that array flattened.
    """

    basis: Basis

    @abstractmethod
    def residual(self, unknowns: Array) -> Array: ...

    @abstractmethod
    def jacobian(self, unknowns: Array) -> Matrix: ...

    far_form: WeakForm | None = None
    """The weak form, if the equations hold integrals. The `jacobian` then lacks the derivatives through those."""

    @property
    @abstractmethod
    def inertia(self) -> Matrix:
        """The matrix M in the dynamics M u_t = residual."""

    @abstractmethod
    def constraints(self, unknowns: Array) -> list[Constraint]: ...

    @abstractmethod
    def fields(self, unknowns: Array, values: Array) -> Array:
        """The fields as (field, place), from the `values` of the unknowns at any places.

        Each field rises with the unknown.
        """

    @abstractmethod
    def values_for(self, fields: Array) -> Array:
        """The inverse of `fields`, at the points of the basis."""

    @abstractmethod
    def W_excess(self, unknowns: Array, energy: Energy) -> float: ...


class SystemBalance(Balance):
    """A balance whose unknowns are the fields. `conserved` has the weights of the totals that never change."""

    def __init__(self, system: System, basis: Basis, conserved: Array) -> None:
        self.system = system
        self.basis = basis
        self._conserved = conserved
        self._form = basis.weak_form(system)
        self.far_form = self._form if system.has_integrals else None

    def residual(self, unknowns: Array) -> Array:
        return self._form.residual(unknowns).ravel()

    def jacobian(self, unknowns: Array) -> Matrix:
        return self._form.jacobian(unknowns)

    @property
    def inertia(self) -> Matrix:
        return self._inertia

    @cached_property
    def _inertia(self) -> Matrix:
        mass, taus = self.basis.mass, self.system.taus
        if isinstance(mass, np.ndarray):
            return np.kron(np.diag(taus), mass)
        return sparse.diags_array((taus[:, None] * ~self._form.held).ravel()) @ sparse.block_diag(
            [mass] * len(taus), "csr"
        )

    def constraints(self, unknowns: Array) -> list[Constraint]:
        shares = self.basis.load(np.ones_like(self.basis.weights)) / self.basis.weights.sum()
        rows = [
            (np.outer(weights, shares).ravel(), mean) for weights, mean in fixed_means(self.system, self._conserved)
        ]
        return [Constraint(row, row, float(row @ unknowns.ravel()) - mean) for row, mean in rows]

    def fields(self, unknowns: Array, values: Array) -> Array:
        return values

    def values_for(self, fields: Array) -> Array:
        return fields

    def W_excess(self, unknowns: Array, energy: Energy) -> float:
        basis = self.basis
        state = np.array([*map(basis.values, unknowns)])
        is_density = np.array([[each.is_density] for each in self.system.equations])
        state = np.where(is_density, np.maximum(state, 0), state)
        quadrature = Quadrature(
            basis.weights,
            basis.points.T,
            lambda field: unknowns[field] @ basis.stiffness @ unknowns[field],
            lambda field: basis.cover(self.system.kernels[field]),
        )
        return energy.excess(quadrature, state)


def fixed_means(system: System, conserved: Array) -> list[tuple[Array, float]]:
    """Weights for the fields' means, each with the sum that they must give. A floating field has the mean 0."""
    totals = [(weights, float(weights @ system.means)) for weights in conserved * system.taus]
    alone = np.eye(len(system.equations))
    return totals + [(alone[field], 0.0) for field, each in enumerate(system.equations) if each.loses_its_mean]


class FreeBoundaryBalance(Balance):
    """The balance of a model whose steady density is ρ = Π⁻¹(h₊) with h = χ0 c + μ, and so may leave a vacuum:

    ν0 ∇²h − g0 h + χ0 f0 ρ + constant = 0,        ∫ ρ = mass

    The one unknown is (h − Π(ρ0))/(ρ0 Π'(ρ0)), which near the homogeneous state is ρ/ρ0 − 1. Its dynamics are those in
    which the density follows at once. They have as many unstable directions as W has.
    """

    def __init__(self, model: Model, basis: Basis) -> None:
        self.model, self.basis = model, basis
        self._law = EdgeRamp(model, *basis.points.shape)
        self._pull, self._deposit = model.kinetics.pull, model.kinetics.deposit
        self._pressure0, self._pressure_scale = model.pressure0, model.diffusivity
        self._shares = basis.weights / basis.weights.sum()

    @cached_property
    def _damping(self) -> Matrix:
        return self.model.nu0 * self.basis.stiffness + self.model.g0 * self.basis.mass

    def _density(self, values: Array) -> Array:
        return self._law.density(self._pressure0 + self._pressure_scale * values)

    def residual(self, unknowns: Array) -> Array:
        excess = self._density(self.basis.values(unknowns[0])) - self.model.rho0
        feedback = self._pull * self._deposit / self._pressure_scale
        return feedback * self.basis.load(excess) - self._damping @ unknowns[0]

    def jacobian(self, unknowns: Array) -> Matrix:
        compliance = self._law.compliance(self._density(self.basis.values(unknowns[0])))
        return self.basis.weighted_mass(self._pull * self._deposit * compliance) - self._damping

    @property
    def inertia(self) -> Matrix:
        return self.basis.mass

    def constraints(self, unknowns: Array) -> list[Constraint]:
        basis, rho0 = self.basis, self.model.rho0
        rho = self._density(basis.values(unknowns[0]))
        volume = basis.weights.sum()
        slopes = basis.load(self._law.compliance(rho)) * self._pressure_scale / (rho0 * volume)
        return [Constraint(basis.load(np.ones_like(rho)), slopes, float(self._shares @ rho / rho0 - 1))]

    def margin(self, unknowns: Array) -> float:
        """The margin by which the lowest pressure lies above that of a vacuum."""
        above = (self._pressure0 - self.model.law.vacuum_pressure) / self._pressure_scale
        return above - self.basis.highest(-unknowns[0])

    def fields(self, unknowns: Array, values: Array) -> Array:
        excess = values[0] - self._shares @ self.basis.values(unknowns[0])
        signal = self.model.homogeneous_c() + self._pressure_scale / self._pull * excess
        return np.array([self._density(values[0]), signal])

    def values_for(self, fields: Array) -> Array:
        rho = np.maximum(fields[0], 0)
        c = fields[1]
        masses = self._shares * rho
        pressure = self.model.law.pressure(np.maximum(rho, 1e-12 * self.model.rho0))
        mu = masses @ (pressure - self._pull * c) / masses.sum()
        return (self._pull * c + mu - self._pressure0)[None] / self._pressure_scale

    def W_excess(self, unknowns: Array, energy: Energy) -> float:
        model = self.model
        values = self.basis.values(unknowns[0])
        rho = self._density(values)
        # At a steady state the attractant's own energy is half the coupling.
        density = model.excess_energy(rho) - (rho - model.rho0) * self._pressure_scale * values / 2
        return model.lam / model.D0 * float(self.basis.weights @ density)
