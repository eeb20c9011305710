"""Slips in print. None changes a result of the paper. That of Appendix D is in `radial`."""

import numpy as np

from ...model import Model
from ...model.modes import bessel
from ...spectral.bases.bessel import basis_of
from ...spectral.paper.galerkin import ModeEquations
from ..protocols.first_mode import measured_rate
from .claim import Claim
from .setting import Setting


def rescaling(setting: Setting) -> list[Claim]:
    """Check Appendix A on a state whose rates are computed in both the original and the rescaled variables."""
    # With D0 = 1 or χ0 = D0 the printed and the right factors coincide, so the model is moved away from both.
    D0, chi0 = 3.0, 7.0
    model = setting.model.replace(D0=D0, chi0=chi0)
    basis = basis_of(3, 3)
    Q, R = 0.02 * model.rho0 * np.random.default_rng(0).standard_normal((2, basis.size))
    original = ModeEquations(model, setting.radius, basis)
    rho_t, c_t, _ = original.split(original.rate(np.concatenate([Q, R, [0.0]])))
    # The right-hand sides of Eqs. (A1) are the original ones with these parameters, and c̃ for c.
    unit = Model(chi0=1.0, D0=1.0, nu0=1.0, f0=model.lam, g0=model.g0 / model.nu0, rho0=model.rho0, kappa=model.kappa)
    rescaled = ModeEquations(unit, setting.radius, basis)
    rho_side, c_side, _ = rescaled.split(rescaled.rate(np.concatenate([Q, chi0 / D0 * R, [0.0]])))
    tau_per_t = float(rho_t @ rho_side / (rho_side @ rho_side))
    c_tau = chi0 / D0 * c_t / tau_per_t
    factor = float(c_side @ c_tau / (c_tau @ c_tau))
    printed_factor = chi0 / model.nu0
    return [
        Claim(
            "slip: the rescaled time, Appendix A",
            1 / D0,
            tau_per_t,
            abs(tau_per_t * D0 - 1) < 1e-9,
            f"τ/t at D0 = {D0:g}. It is τ = D0 t, not t/D0.",
        ),
        Claim(
            "slip: the factor of ∂c̃/∂τ, Appendix A",
            printed_factor,
            factor,
            abs(factor / printed_factor - 1) < 1e-9,
            f"At D0 = {D0:g} and χ0 = {chi0:g}. It is D0/ν0, not χ0/ν0. W falls either way.",
        ),
    ]


def dispersion(setting: Setting) -> list[Claim]:
    model = setting.model
    eigenvalue = (bessel.zero(1, 1) / setting.radius) ** 2
    a = eigenvalue * model.diffusivity
    b = model.g0 + model.nu0 * eigenvalue
    printed = float(np.roots([1, 0, a + b + a * b]).real.max())
    measured = measured_rate(setting.problem, "fem", model.f0)[1]
    rates = [measured_rate(setting.problem, "fem", setting.threshold * k)[1] for k in (0.999, 1.001)]
    return [
        Claim(
            "slip: the equation for η, Appendix C",
            printed,
            measured,
            abs(printed / measured - 1) < 1e-2,
            f"The real part of its root, and the rate in a FEM run at f0 = {model.f0:.4g}. With the missing factor η, "
            f"the coupling term and '= 0', it gives {model.growth_rate(eigenvalue):.5g}.",
        ),
        Claim(
            "the stability condition of Appendix C",
            "η changes sign there",
            f"η = {rates[0]:.3g} just below, {rates[1]:.3g} just above",
            rates[0] < 0 < rates[1],
        ),
    ]


def descent_unknowns(setting: Setting) -> list[Claim]:
    modes = setting.problem.case.spectral
    random = np.random.default_rng(0)
    r = np.sqrt(random.random(20 * modes.P * modes.M))
    theta = 2 * np.pi * random.random(20 * modes.P * modes.M)
    functions = [
        bessel.radial(p, m, r) * wave(p * theta)
        for p in range(modes.P)
        for m in range(1, modes.M + 1)
        for wave in (np.cos, np.sin)
    ]
    rank = int(np.linalg.matrix_rank(np.array(functions)))
    note = "The rank of the 2PM functions: the M sine terms of p = 0 vanish."
    return [Claim("slip: the number of unknowns of the descent", len(functions), rank, rank == len(functions), note)]
