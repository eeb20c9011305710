"""What both schemes watch for: a rise of W, steps that stall, and a peak that only the mesh holds up."""

import math

import numpy as np

from ..base import SolveError
from ..base.types import Array
from ..model import Model

MOST_RETREATS = 40
# A dish holds several aggregates once its diagonal is this many times 1/k, for the shortest wave k that grows.
LARGE_DISH = 16
# A peak of fewer nodes owes its shape to the mesh.
NODES_OF_A_SPIKE = 12
_ROUND_OFF = 2e-14
# A run is given up after this many steps in a row that each cover under 1e-9 of its length, and do not grow.
_MOST_TINY_STEPS = 3000


def W_rose(model: Model, volume: float, before: float, after: float) -> bool:
    if after <= before:
        return False
    scale = model.lam / model.D0 * model.rho0 * (model.diffusivity + abs(model.pressure0)) * volume
    return not after - before <= _ROUND_OFF * (scale + abs(before))


def attractant_scale(model: Model, extent: float, c: Array) -> float:
    """The attractant that goes with a unit of density at the scale of the domain."""
    produced = model.f0 / (model.g0 + model.nu0 * (math.pi / extent) ** 2)
    return produced or float(np.abs(c).max() / model.rho0) or 1.0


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
    """If the diffusivity grows no faster than ρ^(1 − 2/d), only the mesh halts a collapse: at a few nodes' width."""
    if rho_max < 3 * model.rho0 or not model.chi0 * model.f0:
        return False
    peak, beyond = model.law.slope(np.array([rho_max, 4 * rho_max]))
    return bool(4 * beyond < 1.0001 * 4 ** (1 - 2 / dimension) * peak)


def spike_message(t: float, rho_max: float, adapts: bool = False) -> str:
    advice = "No mesh can be finer" if adapts else 'With fem.adapt = true and fem.scheme = "auto", the mesh follows it'
    return f"at t = {t:.6g} the aggregate has shrunk to the size of the mesh (peak density {rho_max:.4g}). {advice}"
