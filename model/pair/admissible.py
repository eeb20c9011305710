"""Checks that a model's terms can be used from a given start. They are sampled, since a formula may do anything."""

import numpy as np

from ...base import InputError
from ...base.types import Array
from ..formulas.term import NEARLY_EMPTY, TRACE, Local, NotFinite
from .equations import Model

_TIMES = 9


def require_admissible(
    model: Model, points: Array, rho: Array, c: Array | None, end: float, has_a_solution: bool
) -> None:
    """Refuse a model whose terms cannot be used from the start `rho` and `c` at the points.

    The growth is tried with the signs of c that are sure to occur. If the case `has_a_solution`, that solution shows
    that a vacuum does not matter.
    """
    highest = max(float(rho.max()), model.rho0)
    kinetics = model.kinetics
    with np.errstate(all="ignore"):
        is_usable = highest < model.law.ceiling and 1e-150 < model.slope0 < 1e150
    if not is_usable:
        raise InputError(f"model.pressure must be finite and rising up to the start's density of {highest:.4g}")
    if kinetics.are_linear:
        return
    excess = np.zeros_like(rho) if c is None else c - model.homogeneous_c()
    for t in np.linspace(0, end, _TIMES).tolist():
        start = kinetics.local(rho, excess, list(points.T), t)
        # An equilibrium is not known yet, so what depends on c is left to the solver.
        for term in (term for term in kinetics.given if model.tau or "c" not in term.names):
            try:
                for density in (rho, 0 * rho, np.full_like(rho, model.rho0), np.linspace(0, highest, len(rho))):
                    term({**start, "rho": density})
            except NotFinite as error:
                raise InputError(f"{error}; it must be finite") from None
        if not has_a_solution:
            _require_no_loss_from_a_vacuum(model, start)


def _require_no_loss_from_a_vacuum(model: Model, start: Local) -> None:
    growth = model.kinetics.G
    usual = float(np.abs(start["c"]).max()) or 1.0
    factors = (0, 1e-3, 0.1, 10, 1e3, *((-1, -1e3) if model.kinetics.loses_its_mean else ()))
    for c in (start["c"], *(factor * usual for factor in factors)):
        for density in (0.0, NEARLY_EMPTY):
            local = {**start, "rho": np.full_like(start["rho"], density), "c": c}
            if (loses := (values := growth.unchecked(local)) < -TRACE).any():
                raise InputError(
                    f"model.growth is {values[loses][0]:.4g} in a vacuum ({growth.place(local, loses)}), which would "
                    "make the density negative. A loss must vanish with rho, unless [exact] states the solution"
                )
