"""The `System` and the W of a `Model`, and the fields of the paper's form as a `Model` again."""

import math
from collections.abc import Sequence

import numpy as np

from ...base import InputError
from ..formulas.structure import summands
from ..laws.custom_pressure import with_diffusion
from ..laws.pressure import Log, PressureLaw
from ..pair.equations import Model
from .energy import Energy
from .gradient_flow import energy_of
from .system import Equation, System


def system_of_a_model(model: Model, extent: float) -> System:
    """The system of a model between closed walls, about its homogeneous state."""
    means = np.array([model.rho0, model.homogeneous_c()])
    units = model.rho0 * np.array([1.0, signal_per_density(model, extent) or 1.0])
    return System(model.kinetics.equations, means, units, model, energy=energy_of_a_model(model))


def energy_of_a_model(model: Model) -> Energy | None:
    means = np.array([model.rho0, model.homogeneous_c()])
    return energy_of(model.kinetics.equations, means, weights_in_W(model)) if model.has_W else None


def weights_in_W(model: Model) -> tuple[float, float]:
    """The fields' weights in the W of Bae and Baek (2019), which hold also where χ0 or f0 is 0."""
    kinetics = model.kinetics
    scale = abs(kinetics.pull) / (model.D0**2 * model.nu0)
    return scale * kinetics.deposit, scale * kinetics.pull


def signal_per_density(model: Model, extent: float) -> float:
    """The signal that goes with a unit of density at the scale of the domain."""
    return abs(model.dispersion.response((math.pi / extent) ** 2))


def as_a_model(equations: Sequence[Equation], mean: float) -> Model | None:
    """Return a `Model` if the equations are a density and a signal with the paper's linear terms, under any names."""
    if len(equations) != 2 or not mean > 0:
        return None
    density, signal = equations
    of_the_paper = {density.diffusion, density.taxis.get(1), signal.diffusion, signal.reaction}
    has_others = signal.drifts or not {*density.terms, *signal.terms} <= of_the_paper
    if has_others or not (density.tau == 1 and 1 in density.taxis and signal.diffusion):
        return None
    made = {density.name: 0.0, signal.name: 0.0}
    for factor, part in summands(signal.reaction.expression) if signal.reaction else ():
        if part not in made:
            return None
        made[str(part)] += factor
    law = _whole_law(density)
    numbers = {"chi0": density.taxis[1].constant, "nu0": signal.diffusion.constant, "tau": signal.tau}
    numbers |= {"f0": made[density.name], "g0": 0.0 - made[signal.name], "D0": getattr(law, "D0", 1.0), "rho0": mean}
    try:
        return Model.model_validate(numbers | {"pressure": law})
    except (ValueError, InputError):  # For example, the sensitivity is not constant, or the signal is consumed.
        return None


def _whole_law(density: Equation) -> PressureLaw | None:
    """The pressure law that includes the diffusion. A constant diffusion D is the pressure D ln u."""
    if density.diffusion is None:
        return density.law
    constant = density.diffusion.constant
    if constant is None or constant <= 0:
        return None
    return with_diffusion(density.law, constant) if density.law else Log(constant)
