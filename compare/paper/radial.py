"""Claims about the radially symmetric problem: the Discussion and Appendix D."""

import math

import numpy as np
from scipy import optimize

from ...model import Model
from ...model.modes import bessel
from ...model.steady.fixed_point import FreeBoundary
from ...spectral.pointwise import ModeDiscretisation
from ..steady.in_f0 import FamilyInF0, Station
from .claim import Claim
from .closed_forms import printed_radial_ratio, radial_W, z
from .setting import Setting

_CUTOFF = 28


def radial_state(model: Model, radius: float, amplitude: float) -> Station:
    """The full radial problem's steady state of this relative amplitude. A positive one peaks at the centre."""
    family = FamilyInF0(FreeBoundary(model, ModeDiscretisation(model, radius, _CUTOFF, 2.0, radial=True)))
    return Station(family, family.continuation.advance(family.continuation.origin(), amplitude))


def _R(state: Station, m: int) -> float:
    model = state.problem.model
    return float(state.point.x[m - 1] * model.diffusivity * math.exp(state.point.s) / model.chi0)


def _slope(state: Station) -> float:
    """Return dQ01/df0, as the slope of the chord from the threshold."""
    model = state.problem.model
    return float(model.rho0 * state.point.x[0] / (state.f0 - state.problem.threshold))


def two_mode_minimum(model: Model, radius: float, R01: float) -> float:
    """The R02 that minimises Eq. (D1) at this R01."""
    scale = abs(printed_radial_ratio(model, radius)) * R01**2
    floor = radial_W(model, radius, R01, 0.0)
    found = optimize.minimize_scalar(
        lambda k: radial_W(model, radius, R01, k * scale) - floor, bounds=(-5, 5), options={"xatol": 1e-6}
    )
    return float(found.x * scale)


def radial_symmetry(setting: Setting) -> list[Claim]:
    model, radius = setting.model, setting.radius
    near, further = radial_state(model, radius, 1e-3), radial_state(model, radius, 2e-3)
    doubled = radial_state(model.replace(kappa=2 * model.kappa), radius, 1e-3)
    ratio = _slope(doubled) / _slope(near)
    exponent = math.log(_R(further, 2) / _R(near, 2)) / math.log(_R(further, 1) / _R(near, 1))

    at_onset = model.replace(f0=near.f0)
    R01 = _R(near, 1)
    two_mode_slope = _two_mode_slope(at_onset, radius)
    printed = printed_radial_ratio(at_onset, radius)
    two_mode = two_mode_minimum(at_onset, radius, R01) / R01**2
    full = _R(near, 2) / R01**2
    return [
        Claim(
            "under radial symmetry the transition is continuous",
            "continuous",
            f"dQ01/df0 = {two_mode_slope:.4g} with two modes, and {_slope(near):.4g} in the full radial problem",
            _slope(near) > 0 and near.is_stable() and abs(two_mode_slope / _slope(near) - 1) < 0.02,
            "For an aggregate at the centre, as the paper assumes. A ring at the wall branches backwards instead.",
        ),
        Claim(
            "its slope is proportional to 1/κ",
            0.5,
            ratio,
            abs(ratio - 0.5) < 0.01,
            "The slope at 2κ over that at κ, in the full radial problem.",
        ),
        Claim(
            "R02 grows as the square of R01",
            2.0,
            exponent,
            abs(exponent - 2) < 0.02,
            "The exponent, in the full radial problem.",
        ),
        Claim(
            "slip: the sign of R02, Eq. (13) and Appendix D",
            printed,
            full,
            abs(printed / full - 1) < 0.02,
            f"R02/R01². Its size is right, and its sign is minus: minimising Eq. (D1) gives {two_mode:.4g}.",
        ),
        _instability(setting),
    ]


def _two_mode_slope(model: Model, radius: float) -> float:
    """dQ01/df0 at the minimum of Eq. (D1), for a model just above the radial threshold."""
    z01 = z(model, radius, 0, 1)
    found = optimize.minimize_scalar(
        lambda k: radial_W(model, radius, R := k * model.rho0 / z01, two_mode_minimum(model, radius, R)),
        bounds=(1e-4, 2e-2),
        options={"xatol": 1e-9},
    )
    return float(found.x * model.rho0 / (model.f0 - model.threshold((bessel.zero(0, 1) / radius) ** 2)))


def _instability(setting: Setting) -> Claim:
    model, radius = setting.model, setting.radius
    state = radial_state(model, radius, 0.2)
    whole = FreeBoundary(model, ModeDiscretisation(model, radius, _CUTOFF, 1.0))
    x = np.zeros(len(whole.metric))
    # Each problem scales its unknowns by its own threshold.
    x[: len(state.point.x)] = state.point.x * whole.threshold / state.problem.threshold
    radially = state.is_stable()
    wholly = whole.is_stable(x, math.log(state.f0 / whole.threshold))
    words = {True: "stable", False: "unstable"}
    return Claim(
        "the radial aggregate is unstable to non-radial modes",
        "implied: it needs the wall suppressed",
        f"at f0 = {state.f0:.4g} it is {words[radially]} among radial states, and {words[wholly]} among all",
        radially and not wholly,
        "From the eigenvalues of the second variation of W.",
    )
