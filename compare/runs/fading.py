"""The check for a run that has lost a pattern that would have grown again.

A pattern that fades is not followed for ever. If the even state turns unstable later, what is left of the pattern
decides the end, and runs that have all lost it agree on an even state.
"""

from dataclasses import replace

import numpy as np

from ...model.formulas.expression import substituted
from ...model.formulas.term import Term
from ...model.modes.eigenmodes import eigenmodes
from ...model.system.accuracy import FADED
from ...model.system.homogeneous import Waves
from ...model.system.system import Equation, System
from ..problem import Problem
from .result import Run

# A mean that has changed by this share may have changed the stability of the even state.
_CHANGED = 1e-3
# No more than about this many modes of a domain are tested.
_MOST_MODES = 20_000
_WAVES_OF_A_MESH = 200


def has_lost_a_pattern(problem: Problem, run: Run) -> bool:
    system = problem.system
    if system.tells_places_apart or run.blow_up:
        return False
    spans = np.array([own["max"] - own["min"] for own in run.history.values.values()])
    widest = np.nanmax(spans, axis=1)
    means = np.array([own["total"].value for own in run.values.values()]) / problem.volume
    sizes = np.maximum(np.abs(means), system.units)
    had_a_pattern = (spans[:, 0] > 1e-12 * sizes).any()
    has_changed = "t" in system.named or (np.abs(means - system.means) > _CHANGED * sizes).any()
    has_faded = (spans[:, -1] < FADED * widest + 1e-12 * sizes).all()
    was_round_off = (spans < 1e-12 * sizes[:, None]).all(axis=0).any()
    if not (had_a_pattern and has_changed and (has_faded or was_round_off)):
        return False
    waves = Waves(_frozen(system, run.t), means).without_the_absent()
    lowest = np.pi / problem.extent
    highest = min(waves.reach(problem.extent), np.pi * (_MOST_MODES / problem.region.span) ** (1 / problem.dimension))
    if problem.given_mesh:
        eigenvalues = np.geomspace(lowest, max(highest, lowest), _WAVES_OF_A_MESH) ** 2
    else:
        eigenvalues = eigenmodes(problem.case.domain, highest).eigenvalues
    # A wave that grows as slowly as the mean itself stays as faint beside it.
    rates = np.real(waves.leading_rates(np.append(0.0, eigenvalues[eigenvalues > 0])))
    return bool(rates[1:].max(initial=-np.inf) > max(rates[0], 0) + 1 / run.t)


def _frozen(system: System, t: float) -> System:
    """Return the system with each term but the velocity fixed at this time."""

    def term(own: Term | None) -> Term | None:
        return own and Term(own.key, substituted(own.expression, {"t": t}), own.fields)

    def equation(own: Equation) -> Equation:
        single = {name: term(getattr(own, name)) for name in ("diffusion", "potential", "reaction")}
        several = {
            name: {field: term(each) for field, each in getattr(own, name).items()}
            for name in ("cross_diffusion", "taxis")
        }
        return replace(own, **single, **several)

    return replace(system, equations=tuple(map(equation, system.equations)))
