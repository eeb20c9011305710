"""Exact solutions on the unit disk, and the finite-element error against each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.
from scipy import special

from ... import fem, meshes
from ...base.types import Array
from ...meshes.geometry import Disk
from ...model import Model, Start
from ...model.cases.sections import FemSettings
from ...model.modes import bessel
from ...spectral.bases.bessel import basis_of

_DISK = Disk(1.0)


def _solver(
    model: Model, rings: int, degree: int, fields: Callable[[Array], tuple[Array, Array]], **settings: float
) -> fem.Solver:
    mesh = meshes.disk(1.0, 1 / rings)
    return fem.Solver(model, mesh, Start(fields), FemSettings.model_validate(settings), degree)


def _advance(solver: fem.Solver, end: float) -> None:
    while solver.t < end:
        solver.advance(end)


def _distance(solver: fem.Solver, density: Callable[[Array], Array], power: int = 2) -> float:
    points, weights, rho = solver.quadrature()
    exact = density(points)
    return float((weights @ np.abs(rho - exact) ** power / (weights @ exact**power)) ** (1 / power))


def growth_rate_error(rings: int, degree: int, **settings: float) -> float:
    """The relative error of the first mode's growth rate at f0 = 3, over one e-fold."""
    model = Model(f0=3.0)
    eigenvalue = bessel.zero(1, 1) ** 2
    rate = model.growth_rate(eigenvalue)

    def fields(points: Array) -> tuple[Array, Array]:
        r, theta = _DISK.polar(points)
        excess = 1e-5 * bessel.radial(1, 1, r) * np.cos(theta)
        return 1 + excess, model.homogeneous_c() + model.f0 / (rate + model.g0 + eigenvalue) * excess

    solver = _solver(model, rings, degree, fields, **settings)
    spreads = []
    for t in (1.0, 2.0):
        _advance(solver, t)
        spreads.append(solver.latest.spread)
    return abs(math.log(spreads[1] / spreads[0]) / rate - 1)


def manufactured_error(rings: int, degree: int, **settings: float) -> float:
    """The relative L² error of ρ at t = 1, with sources that make ρ = 1 + A(t) φ11 and c = 2.26 + B(t) φ21."""
    model = Model()
    basis = basis_of(3, 1)
    first, second = (np.eye(basis.size)[basis.index(p, 1)] for p in (1, 2))
    k1, k2 = bessel.zero(1, 1) ** 2, bessel.zero(2, 1) ** 2

    def amplitudes(t: float) -> tuple[float, float, float, float]:
        """Return A, dA/dt, B and dB/dt."""
        return 0.5 + 0.4 * math.sin(2 * t), 0.8 * math.cos(2 * t), 0.3 * math.cos(3 * t), -0.9 * math.sin(3 * t)

    def exact(points: Array, t: float) -> tuple[Array, Array]:
        (A, _, B, _), polar = amplitudes(t), _DISK.polar(points)
        return 1 + A * basis.at(first, *polar), model.homogeneous_c() + B * basis.at(second, *polar)

    solver = _solver(model, rings, degree, lambda points: exact(points, 0.0), **settings)
    r, theta = _DISK.polar(solver.space.points)
    u, v = basis.at(first, r, theta), basis.at(second, r, theta)
    du, dv = (
        np.array([basis.at(w, r, theta, d_r=True), basis.at(w, r, theta, d_theta=True) / r]) for w in (first, second)
    )

    def sources(t: float) -> tuple[Array, Array]:
        A, A_rate, B, B_rate = amplitudes(t)
        rho = 1 + A * u
        spreading = -(rho + rho**2) * k1 * A * u + (1 + 2 * rho) * A**2 * (du * du).sum(axis=0)
        attraction = model.chi0 * B * (A * (du * dv).sum(axis=0) - rho * k2 * v)
        return A_rate * u - spreading + attraction, (B_rate + (1 + k2) * B) * v - model.f0 * A * u

    solver.sources = sources
    _advance(solver, 1.0)
    return _distance(solver, lambda points: exact(points, 1.0)[0])


def barenblatt_error(rings: int, degree: int, **settings: float) -> float:
    """The relative L¹ error of ρ = (C/√t − r²/8t)₊ as its edge moves from r = 0.5 to 0.71."""
    start, end = 1 / 32, 1 / 8

    def density(points: Array, t: float) -> Array:
        return np.maximum(math.sqrt(start / t) - (points**2).sum(axis=1) / (8 * t), 0)

    model = Model(chi0=0.0, kappa=0.0)
    solver = _solver(model, rings, degree, lambda points: (density(points, start), np.zeros(len(points))), **settings)
    _advance(solver, end - start)
    return _distance(solver, lambda points: density(points, end), power=1)


def radial_bump(model: Model) -> Callable[[Array], tuple[Array, Array]]:
    """The steady central aggregate for κ = 0 (Chen, Kong and Wang, arXiv:1911.02193): J0 inside, I0, K0 outside."""
    q = math.sqrt(model.g0 / model.nu0)
    omega = math.sqrt(model.f0 * model.chi0 / (model.D0 * model.nu0) - q**2)

    def outside(r: Any) -> tuple[Any, Any]:
        """The attractant that has no flux through the wall, and its slope."""
        i1, k1 = special.i1(q), special.k1(q)
        return special.i0(q * r) * k1 + special.k0(q * r) * i1, q * (special.i1(q * r) * k1 - special.k1(q * r) * i1)

    def inside(r: Any, edge: float) -> Any:
        return model.D0 / model.chi0 * special.j0(omega * r) - model.f0 / model.g0 * special.j0(omega * edge)

    def mismatch(edge: float) -> float:
        value, slope = outside(edge)
        return float(inside(edge, edge) * slope + model.D0 / model.chi0 * omega * special.j1(omega * edge) * value)

    edge = float(
        scipy.optimize.brentq(mismatch, special.jn_zeros(0, 1)[0] / omega, bessel.zero(0, 1) / omega, xtol=1e-15)
    )
    height = model.rho0 / (edge**2 * special.jv(2, omega * edge))

    def fields(points: Array) -> tuple[Array, Array]:
        r = np.linalg.norm(points, axis=1)
        rho = np.where(r < edge, special.j0(omega * r) - special.j0(omega * edge), 0)
        beyond = outside(np.maximum(r, edge))[0] * inside(edge, edge) / outside(edge)[0]
        return height * rho, height * np.where(r < edge, inside(r, edge), beyond)

    return fields


def radial_bump_error(rings: int, degree: int, **settings: float) -> float:
    """The relative L² distance from the bump at f0 = 6, after a run from it has relaxed to the mesh's own."""
    model = Model(kappa=0.0, f0=6.0)
    exact = radial_bump(model)
    solver = _solver(model, rings, degree, exact, **settings)
    _advance(solver, 1.0)
    return _distance(solver, lambda points: exact(points)[0])
