"""The key that a diagram varies, and the case at each of its values. The share s runs from 0 to 1 over its range."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...base import InputError, SolveError
from ...base.types import Array
from ...meshes.walls import sampled_wall
from ...model import Case, Model
from ...model.cases.keys import canonical_key
from ...model.cases.unused_keys import unused_keys
from ...model.system import from_model
from ...model.system.energy import Energy
from ...model.system.gradient_flow import energy_of
from ...model.system.homogeneous import conserved_totals
from ...model.system.system import Equation, System
from ..problem import Problem
from ..setup import assembly
from ..setup.region import Region

Vary = Mapping[str, Sequence[float]]
"""One key, with the two ends of its range."""

_OF_THE_EQUATIONS = ("model.", "parameters.", "fields.", "walls.", "domain.", "initial.")
_NOT_OF_THE_EQUATIONS = ("initial.noise", "initial.seed", "initial.grain")
# A range whose ends differ by this factor is covered in equal ratios.
_WIDE = 25.0
# The start's means are fitted by a polynomial of this degree, unless they are linear in the key.
_DEGREE = 12
# Their linearity is tested at this share of the range.
_BETWEEN = 0.4
_ROUND_OFF = 1e-11
_REMEMBERED = 8
_OF_THE_RANGE = 0.05


class Parameter:
    def __init__(self, problem: Problem, vary: Vary) -> None:
        self.key, self.low, self.high = _checked(vary)
        self.is_logarithmic = self.low > 0 and self.high >= _WIDE * self.low
        self.given = problem
        ends = [problem.case.updated({self.key: value}) for value in (self.low, self.high)]
        if idle := unused_keys(ends[1], [self.key]).get(self.key):
            raise InputError(f"there is nothing to vary: {idle}")
        self.moves_the_domain = ends[0].domain != ends[1].domain
        self.middle = self.problem_at(0.5)
        """The system of this problem gives the structure that the systems at all other values share."""
        if "t" in self.middle.system.named:
            raise InputError("a term depends on t, so this case has no steady states. `pks run` takes any case")
        self.conserved = conserved_totals(self.middle.system)
        self._systems: dict[float, System] = {}

    def value(self, s: float) -> float:
        if s in (0, 1):
            return self.high if s else self.low
        return self.low * (self.high / self.low) ** s if self.is_logarithmic else self.low + s * (self.high - self.low)

    def share(self, value: float) -> float:
        if self.is_logarithmic:
            return math.log(max(value, 1e-300) / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def in_words(self, s: float) -> str:
        return f"{self.key} = {self.value(s):.6g}"

    @property
    def as_an_option(self) -> str:
        return f"--vary {shlex.quote(f'{self.key}={self.low:.12g}:{self.high:.12g}')}"

    def scale_of(self, value: float) -> float:
        """Return the scale to which a value's error is relative. A value near 0 takes a share of the range."""
        return abs(value) if self.is_logarithmic else max(abs(value), _OF_THE_RANGE * (self.high - self.low))

    @cached_property
    def own_value(self) -> float | None:
        """The case's own value of the key, or None if it has none or has a formula."""
        return self.given.case.number_at(self.key)

    @cached_property
    def own_share(self) -> float:
        """The share s of the case's own value, or of the end of the range that is nearest to it."""
        return 0.0 if self.own_value is None else min(max(self.share(self.own_value), 0.0), 1.0)

    def case_at(self, s: float) -> Case:
        try:
            return self.given.case.updated({self.key: self.value(s)})
        except InputError as error:  # A step may go a little beyond the range.
            raise SolveError(str(error)) from None

    def problem_at(self, s: float) -> Problem:
        """Return the problem at s, with the case's own start."""
        problem = Problem(self.case_at(s), self.given.given_mesh)
        if not self.moves_the_domain:
            problem.region = self.given.region
        return problem

    def region_at(self, s: float) -> Region:
        return Region(self.case_at(s).domain) if self.moves_the_domain else self.given.region

    def means_at(self, s: float) -> Array:
        """Return the means of the fields at the start, which set the conserved totals."""
        coefficients, is_linear = self._means
        return np.asarray(chebyshev.chebval(self.value(s) if is_linear else 2 * s - 1, coefficients))

    @cached_property
    def _means(self) -> tuple[Array, bool]:
        """Fit a polynomial to the start's means, since integrating a start at every step takes too long."""

        def means(shares: Sequence[float]) -> Array:
            return np.array([self.problem_at(s).system.means for s in shares]) * self._change_by_the_given_start

        low, high, between = means([0.0, 1.0, _BETWEEN])
        slope = (high - low) / (self.high - self.low)
        misses = np.abs(low + slope * (self.value(_BETWEEN) - self.low) - between)
        matters = np.append(True, np.abs(self.conserved).sum(axis=0)[1:] > 0)
        if (misses <= _ROUND_OFF * np.abs(between))[matters].all():
            return np.array([low - slope * self.low, slope]), True
        places = chebyshev.chebpts2(_DEGREE + 1)
        return chebyshev.chebfit(places, means(((places + 1) / 2).clip(0, 1).tolist()), _DEGREE), False

    @cached_property
    def _change_by_the_given_start(self) -> Array | float:
        if self.given.given_start is None:
            return 1.0
        own = Problem(self.given.case, self.given.given_mesh).system.means
        return np.divide(self.given.system.means, own, out=np.ones(len(own)), where=own != 0)

    def model_at(self, s: float) -> Model:
        """Return the model at s, for a case that has the paper's two fields."""
        case = self.case_at(s)
        mean = float(self.means_at(s)[0])
        if not case.fields:
            return case.model.replace(rho0=mean).placed(self.given.region.polar)
        if model := from_model.as_a_model(assembly.equations_of_the_fields(case, self.given.region), mean):
            return model
        raise SolveError(f"at {self.in_words(s)} the fields are no longer the paper's")

    def energy_at(self, s: float) -> Energy | None:
        """Return the energy for the states of `system_at`, or None if the system has none."""
        if not self.middle.system.energy:
            return None
        system = self.system_at(s)
        weights = from_model.weights_in_W(self.model_at(s)) if self.middle.model_if_any else None
        return energy_of(system.equations, system.means, weights)

    def system_at(self, s: float) -> System:
        """Return the system at s, with all levels 0. A signal that would rise for ever loses its mean instead."""
        if s not in self._systems:
            if len(self._systems) >= _REMEMBERED:
                del self._systems[next(iter(self._systems))]
            self._systems[s] = self._made(s)
        return self._systems[s]

    def _made(self, s: float) -> System:
        case = self.case_at(s)
        middle = self.middle.system
        means = self.means_at(s)
        region = Region(case.domain) if self.moves_the_domain else self.given.region
        if case.fields or case.manufactured:
            stated = assembly.equations_of_the_fields(case, region)
        else:
            stated = case.model.replace(rho0=float(means[0]) or 1.0).placed(region.polar).kinetics.equations

        def steady(own: Equation, usual: Equation) -> Equation:
            judge = usual if case.fields or middle.walls or case.manufactured else own
            return replace(
                own,
                velocity=own.velocity[: region.dimension],
                stays_positive=usual.stays_positive and not _floats(judge),
                loses_its_mean=_floats(judge),
                level=0.0,
                level_rate=0.0,
            )

        walls = middle.walls
        if walls and (self.moves_the_domain or self.key.startswith(("walls.", "parameters.", "model."))):
            wall_points = sampled_wall(region.coarsest_mesh).points.reshape(-1, region.dimension)
            walls = tuple(assembly.walls_of(case, region, wall_points))
        equations = tuple(map(steady, stated, middle.equations))
        return replace(middle, equations=equations, walls=walls, means=means, energy=None)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_systems": {}}


def _floats(equation: Equation) -> bool:
    return equation.loses_its_mean or bool(equation.level_rate)


def _checked(vary: Vary) -> tuple[str, float, float]:
    if len(vary) != 1:
        raise InputError("a threshold or a diagram varies exactly one key. `pks sweep` takes several")
    ((given, ends),) = vary.items()
    key = canonical_key(given)
    if not key.startswith(_OF_THE_EQUATIONS) or key in _NOT_OF_THE_EQUATIONS:
        raise InputError(
            f"{key} does not change the steady states. Vary a number of the model, the walls or the domain"
        )
    try:
        low, high = sorted(map(float, ends))
    except (TypeError, ValueError):
        raise InputError(f"the range of {key} must be two numbers, its ends") from None
    if not 1e-9 * abs(high) < high - low < math.inf:
        raise InputError(f"the range of {key} must have two different, finite ends")
    return key, low, high
