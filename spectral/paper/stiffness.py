"""The stability limit on the step of Euler's scheme."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base import SolveError
from ...base.types import Array
from .galerkin import ModeEquations

_MOST_FOLLOWED_UNKNOWNS = 700
# Relaxation takes about 1000 steps. A truncation that needs more oscillates for ever, which the equations cannot.
_MOST_IMPLICIT_STEPS = 6000


def rate_bound(system: ModeEquations, rho_max: float) -> float:
    """The decay rate of the finest mode, were the density `rho_max` everywhere."""
    model = system.model
    highest = system.eigenvalues.max()
    linear = model.dispersion
    densities = np.array([model.rho0, rho_max])
    diffusivity = (densities * system.law.slope(densities)).max()
    of_rho = diffusivity * highest + abs(linear.G_rho)
    of_c = abs(linear.dampings(highest)[1])
    return float(max(of_rho, of_c / model.tau) if model.tau else of_rho + abs(linear.coupling(highest)) / of_c)


def fastest_rate(system: ModeEquations, state: Array) -> float:
    """The spectral radius of the Jacobian, by power iteration. Euler is stable for steps under 2/that."""
    vector = np.random.default_rng(0).standard_normal(len(state))
    rate = 0.0
    for _ in range(60):
        vector = system.rate_change(state, vector / np.linalg.norm(vector))
        rate = float(np.linalg.norm(vector))
    return rate


def implicit_steps(
    system: ModeEquations, state: Array, t: float, until: float, tolerance: float
) -> Iterator[tuple[float, Array]]:
    """Times and states of the same equations by an implicit method, which no step limit holds back."""
    from scipy.integrate import BDF  # This is slow to import, and most runs never need it.

    size = system.basis.size
    scale: Any = system.scales()
    with np.errstate(all="ignore"):
        stepper = BDF(
            lambda _, y: system.rate(y),
            t,
            state,
            until,
            jac=lambda _, y: system.jacobian(y),
            rtol=tolerance,
            atol=1e-6 * tolerance * scale,
        )
    for _ in range(_MOST_IMPLICIT_STEPS):
        try:
            with np.errstate(all="ignore"):
                stepper.step()
        except ValueError:  # The density has left the range of the pressure law.
            raise SolveError(BREAKDOWN) from None
        if stepper.status == "failed" or not np.abs(stepper.y[:size]).max() < 1e3 * system.level(stepper.y):
            raise SolveError(BREAKDOWN)
        yield float(stepper.t), stepper.y
        if stepper.status == "finished":
            return
    raise SolveError(BREAKDOWN)


BREAKDOWN = (
    "the truncated equations themselves break down at any step: too few modes hold so sharp an aggregate only with a "
    "negative density, where the pressure is undefined or diffusion runs backwards. The finite-element method applies"
)


def working_step(system: ModeEquations, state: Array, duration: float) -> float:
    """A round step that is stable for the rest of the run, in which an aggregate may make diffusion faster."""
    if len(state) <= _MOST_FOLLOWED_UNKNOWNS:
        states = [state, *(later for _, later in implicit_steps(system, state, 0.0, duration, 1e-4))]
        rate = max(fastest_rate(system, later) for later in [*states[:: 1 + len(states) // 20], states[-1]])
    else:
        rate = rate_bound(system, 2 * max(2 * system.model.rho0, system.density_of(state).max()))
    decade = 10.0 ** math.floor(math.log10(1.5 / rate))
    return float(f"{max(k for k in (1, 2, 5) if k * decade <= 1.5 / rate * (1 + 1e-12)) * decade:.0e}")
