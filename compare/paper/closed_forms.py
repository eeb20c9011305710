"""The paper's closed forms of the stationary W, and the direct quadrature that they are checked against."""

from collections.abc import Mapping

import numpy as np
from scipy import integrate, special

from ...base.types import Array
from ...model import Model
from ...model.modes import bessel


def z(model: Model, radius: float, p: int, m: int) -> float:
    """Return the ratio z = Q/R of a stationary mode, from Eq. (6)."""
    return (model.nu0 * bessel.zero(p, m) ** 2 / radius**2 + model.g0) / model.f0


def triple_integral(*modes: tuple[int, int]) -> float:
    """∫ x J J J dx over [0, 1]. The paper's I112 is that of (1, 1), (1, 1) and (2, 1)."""
    return integrate.quad(
        lambda x: x * np.prod([bessel.radial(p, m, np.array(x)) for p, m in modes]), 0, 1, epsabs=1e-13
    )[0]


def _quadratic_term(model: Model, radius: float, p: int, m: int) -> float:
    j = bessel.zero(p, m)
    z_pm = z(model, radius, p, m)
    shape = (1 + (p == 0)) * special.jv(p, j) ** 2 * (1 - p**2 / j**2)
    return float(model.lam / 4 * shape * z_pm * ((1 + model.kappa * model.rho0) * z_pm - model.chi0 / model.D0))


def uncoupled_W(model: Model, radius: float, R: Mapping[tuple[int, int], float]) -> float:
    """Eq. (5): W_excess/V for κ = 0."""
    return sum(_quadratic_term(model, radius, p, m) * amplitude**2 for (p, m), amplitude in R.items())


def two_mode_W(model: Model, radius: float, R11: Array, R21: Array, angle: float = np.pi / 2) -> Array:
    """Eq. (8): W_excess/V of two modes that are turned by `angle` against each other."""
    coupling = (
        model.kappa * model.lam / 4 * _I112 * np.cos(2 * angle) * z(model, radius, 1, 1) ** 2 * z(model, radius, 2, 1)
    )
    return (
        _quadratic_term(model, radius, 1, 1) * R11**2
        + _quadratic_term(model, radius, 2, 1) * R21**2
        + coupling * R11**2 * R21
    )


def radial_W(model: Model, radius: float, R01: float, R02: float) -> float:
    """Eq. (D1): W_excess/V of the first two radial modes."""
    Q1, Q2 = z(model, radius, 0, 1) * R01, z(model, radius, 0, 2) * R02
    cubic = Q1**3 * _RADIAL[0] + 3 * Q1**2 * Q2 * _RADIAL[1] + 3 * Q1 * Q2**2 * _RADIAL[2] + Q2**3 * _RADIAL[3]
    quadratic = _quadratic_term(model, radius, 0, 1) * R01**2 + _quadratic_term(model, radius, 0, 2) * R02**2
    return quadratic + model.kappa * model.lam / 3 * cubic


def printed_radial_ratio(model: Model, radius: float) -> float:
    """R02/R01² as Eq. (13) prints it."""
    stiffness = (1 + model.kappa * model.rho0) * z(model, radius, 0, 2) - model.chi0 / model.D0
    return float(
        model.kappa * z(model, radius, 0, 1) ** 2 * _RADIAL[1] / (special.j0(bessel.zero(0, 2)) ** 2 * stiffness)
    )


def W_by_quadrature(model: Model, radius: float, modes: Mapping[tuple[int, int], tuple[float, float]]) -> float:
    """Integrate Eq. (3) for W_excess/V, with neither solver. The modes are {(p, m): (R, angle)}, with Q = z R."""
    roots, weights = special.roots_legendre(80)
    x = (roots + 1) / 2
    theta = np.linspace(0, 2 * np.pi, 96, endpoint=False)[:, None]
    c0 = model.homogeneous_c()
    scale = model.chi0 / model.D0

    def mean_W(fraction: float) -> float:
        rho = model.rho0 + 0 * theta * x
        c = c0
        c_r = 0.0
        c_theta = 0.0
        for (p, m), (amplitude, angle) in modes.items():
            j = bessel.zero(p, m)
            R = fraction * amplitude
            phase = p * (theta - angle)
            rho = rho + z(model, radius, p, m) * R * special.jv(p, j * x) * np.cos(phase)
            c = c + R * special.jv(p, j * x) * np.cos(phase)
            c_r = c_r + R * j / radius * special.jvp(p, j * x) * np.cos(phase)
            c_theta = c_theta - R * p / (radius * x) * special.jv(p, j * x) * np.sin(phase)
        cells = model.lam * (model.kappa * rho**3 / 6 + rho**2 / 2 - rho * scale * c)
        attractant = scale**2 * (model.g0 * c**2 / (2 * model.nu0) + (c_r**2 + c_theta**2) / 2)
        return float((cells + attractant).mean(axis=0) @ (weights * x))

    return mean_W(1.0) - mean_W(0.0)


_I112 = triple_integral((1, 1), (1, 1), (2, 1))
_RADIAL = [triple_integral(*[(0, 1)] * (3 - k), *[(0, 2)] * k) for k in range(4)]
