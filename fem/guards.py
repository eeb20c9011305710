"""What both schemes watch for: a rise of W, steps that stall, and a peak that only the mesh holds up."""

import math

import numpy as np

from ..base import SolveError, limits
from ..base.types import Array
from ..model import Model

MOST_RETREATS = 40
# A dish holds several aggregates once its diagonal is this many times 1/k, for the shortest wave k that grows.
LARGE_DISH = 16
# A peak of fewer nodes owes its shape to the mesh.
NODES_OF_A_SPIKE = 12
# Under this multiple of the mean density, no peak is called a spike or a collapse.
PEAK = 3
_ROUND_OFF = 2e-14
# A run is given up after this many steps in a row that each cover under 1e-9 of its length, and do not grow.
_MOST_TINY_STEPS = 3000


def require_few_steps(until: float, dt: float) -> None:
    limits.require_at_most(until / dt, limits.FIXED_STEPS, "the number of steps", "Raise fem.dt.")


def end_of_step(t: float, dt: float, until: float) -> float:
    """Exactly `until`, if the step is meant to land there."""
    return until if dt >= (until - t) * (1 - 1e-9) else t + dt


def W_rose(model: Model, volume: float, before: float, after: float) -> bool:
    if after <= before or not model.has_W:
        return False
    scale = model.lam / model.D0 * model.rho0 * (model.diffusivity + abs(model.pressure0)) * volume
    return not after - before <= _ROUND_OFF * (scale + abs(before))


def attractant_scale(model: Model, extent: float, c: Array) -> float:
    """The attractant that goes with a unit of density at the scale of the domain."""
    produced = abs(model.dispersion.response((math.pi / extent) ** 2))
    given = float(np.abs(c).max() / model.rho0)
    return (max(produced, given) if model.kinetics.source else produced or given) or 1.0


def ceiling_over(model: Model, rho: Array) -> float:
    """The density that the equations keep this one under."""
    full = model.kinetics.ceiling
    return min(full if rho.max() <= full * (1 + 1e-9) else math.inf, model.law.ceiling)


def way_to_rest(model: Model, mean: float) -> float:
    """How far growth has yet to move the mean density, up to that density. Errors count against this too."""
    kinetics = model.kinetics
    if not kinetics.growth:
        return 0.0
    return min(abs(mean - kinetics.rest[0]), mean) if kinetics.rest and kinetics.are_uniform else mean


class Stall:
    def __init__(self) -> None:
        self._tiny_steps, self._first_dt = 0, 0.0
        self.cause = "the error is above fem.tolerance"
        """Why a step was last refused."""

    def watch(self, t: float, dt: float, until: float) -> None:
        if dt >= 1e-9 * until or dt > 10 * self._first_dt:
            self._tiny_steps, self._first_dt = 0, dt
        self._tiny_steps += 1
        if self._tiny_steps > _MOST_TINY_STEPS:
            raise SolveError(
                f"at t = {t:.6g} the steps have stayed near {dt:.1g}, so t = {until:g} is out of reach. "
                f"In a longer step {self.cause}. Lower time.end, or set time.settle"
            )

    def failure(self, t: float) -> SolveError:
        return SolveError(f"no step from t = {t:.6g} succeeds, however short: {self.cause}")


def may_collapse(model: Model, rho_max: float, dimension: int) -> bool:
    """If the diffusivity grows no faster than S P/ρ^(2/d), and growth does not cut the peak down, only the mesh halts a
    collapse: at a few nodes' width."""
    if rho_max < PEAK * model.rho0:
        return False
    kinetics = model.kinetics
    (S, S_beyond), (G, G_beyond), (P, P_beyond) = (
        [term.at(rho, model.homogeneous_c() or 1.0) for rho in (rho_max, 4 * rho_max)] for term in kinetics.given
    )
    if G_beyond > 4.5 * G > 0:  # growth that is faster than linear ends in a finite time on its own
        return True
    # A quadratic loss, 16 times as large there, halts a collapse in two dimensions. In three it must be steeper.
    is_culled = G < 0 and G_beyond < (15.9 if dimension < 3 else 17) * G
    if is_culled or not (model.chi0 * model.f0 * S * (P_beyond - P) > 0 and S * S_beyond > 0):
        return False
    drive = S_beyond / S * (P_beyond / P if kinetics.source and P else 4)
    peak, beyond = model.law.slope(np.array([rho_max, 4 * rho_max]))
    return bool(4 * beyond < 1.0001 * drive * 4 ** (-2 / dimension) * peak)


def spike_message(t: float, rho_max: float, adapts: bool = False) -> str:
    advice = "No mesh can be finer" if adapts else 'With fem.adapt = true and fem.scheme = "auto", the mesh follows it'
    return f"at t = {t:.6g} the aggregate has shrunk to the size of the mesh (peak density {rho_max:.4g}). {advice}"
