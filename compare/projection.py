"""Any solver's density on the Fourier–Bessel modes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.types import Array
from ..meshes.geometry import Disk
from ..model.states.solution import Fields
from ..model.states.solver import Solver
from ..spectral.bases.bessel import BesselBasis, basis_of
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Projection:
    basis: BesselBasis
    coefficients: Array
    missed_share: float
    """The norm of what the modes miss, over that of ρ less its mean."""

    @property
    def amplitudes(self) -> dict[str, float]:
        return self.basis.amplitudes(self.coefficients)

    @property
    def angle(self) -> float:
        """The angle at which the first mode points."""
        return float(np.angle(self.basis.complex_form(self.coefficients)[1, 0])) if self.basis.P > 1 else 0.0

    def aligned(self) -> Array:
        """Return the coefficients with the first mode turned to θ = 0."""
        return self.basis.rotated(self.coefficients, -self.angle)


def project(solver: Solver, disk: Disk, basis: BesselBasis) -> Projection:
    points, weights, rho = solver.quadrature()
    excess = rho - weights @ rho / weights.sum()
    shares = weights / disk.volume
    coefficients = basis.project(*disk.polar(points), shares * excess)
    total, held = shares @ excess**2, basis.mean_squares @ coefficients**2
    flat = total < (1e-12 * np.abs(rho).max() + 1e-150) ** 2
    return Projection(basis, coefficients, 0.0 if flat else math.sqrt(max(0.0, 1 - held / total)))


def on_the_case_modes(problem: Problem, solver: Solver) -> Projection | None:
    """Project the density on the case's modes, or return None if the domain is not a disk."""
    modes = problem.case.spectral
    return project(solver, problem.disk, basis_of(modes.P, modes.M)) if problem.disk else None


def aligned_fields(solver: Solver, disk: Disk) -> Fields:
    """Return the solver's fields, turned so that the aggregate lies at θ = 0."""
    angle = project(solver, disk, basis_of(2, 1)).angle
    fields = solver.fields()
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return replace(fields, points=(fields.points - disk.centre) @ turn + disk.centre, flux=fields.flux @ turn)
