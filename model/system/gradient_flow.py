"""The test of whether equations between closed walls are a gradient flow, and their `Energy` if they are.

They are one if the fields have positive weights under which each acts on another as that acts on it. A field with τ = 0
may have a weight of either sign, so a repellent counts if it is at equilibrium.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...base.types import Array
from ..formulas.expression import Expression, derivative, derived_in, names_in
from ..formulas.structure import has_steps, sum_of, summands
from ..formulas.term import Term
from ..laws.pressure import Log
from .energy import Density, Energy, Signal
from .system import Equation
from .uniform import local_source

_HIGHEST_DEGREE = 8
# The fields' actions on each other are compared at this many seeded states.
_TRIALS = 4
_ROUND_OFF = 1e-12


class _NoGradientFlow(Exception):
    pass


def energy_of(equations: Sequence[Equation], means: Array, weights: Sequence[float] | None = None) -> Energy | None:
    """The energy of a gradient flow, or None for other equations.

    `means` are the fields' means. `weights` may be given for the paper's pair, whose W is defined by them.
    """
    try:
        return _Flow(equations, means).energy(weights)
    except _NoGradientFlow:
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _NoGradientFlow


def _constant(term: Term | None) -> float:
    constant = term.constant if term else 0.0
    if constant is None:
        raise _NoGradientFlow
    return constant


class _Flow:
    def __init__(self, equations: Sequence[Equation], means: Array) -> None:
        self._equations = equations
        self._means = means
        self._names = equations[0].fields
        self._densities = [field for field, each in enumerate(equations) if each.is_density]
        self._signals = [field for field, each in enumerate(equations) if not (each.is_density or each.kernel)]
        self._kernels = {field: each.kernel for field, each in enumerate(equations) if each.kernel}
        _require(all(kernel.is_even for kernel in self._kernels.values()))
        _require(self._densities and not any(each.velocity or each.cross_diffusion for each in equations))
        _require(all(equations[field].tau and means[field] > 0 for field in self._densities))
        _require(not any(equations[field].reaction for field in self._densities))
        self._linear = np.zeros((len(equations), len(equations)))
        """The slopes of each density's attraction by the signals, and of what makes each signal."""
        self._sources = {field: self._take_the_reaction(field) for field in (*self._signals, *self._kernels)}
        self._potentials = {field: self._take_the_drift(field) for field in self._densities}

    def _take_the_reaction(self, field: int) -> float:
        """Record the linear part of a field's reaction, and return the constant part."""
        equation = self._equations[field]
        known = {self._names[other]: other for other in (field, *self._densities)}
        source = 0.0
        reaction = local_source(equation)
        for factor, part in summands(reaction.expression) if reaction else ():
            _require(isinstance(part, float) or part in known)
            if isinstance(part, float):
                source += factor * part
            else:
                self._linear[field, known[str(part)]] += factor
        return source

    def _take_the_drift(self, field: int) -> Expression:
        """Record a density's attractions to the signals, and return the rest of its potential."""
        equation = self._equations[field]
        signals = {self._names[other]: other for other in (*self._signals, *self._kernels)}
        parts = [(-_constant(term), self._names[other]) for other, term in equation.taxis.items()]
        others = []
        for factor, part in (*parts, *summands(equation.potential.expression if equation.potential else 0.0)):
            if part in signals:
                self._linear[field, signals[str(part)]] -= factor
            else:
                _require(names_in(part).isdisjoint([*signals, "t"]) and not (has_steps(part) or derived_in(part)))
                others.append((factor, part))
        return sum_of(others)

    def _degree(self) -> int:
        """The degree of the potentials in the densities. They must be polynomials."""
        names = [self._names[field] for field in self._densities]
        slopes = {*self._potentials.values()}
        for degree in range(_HIGHEST_DEGREE + 1):
            slopes = {derivative(each, name) for each in slopes for name in names} - {0.0}
            if not slopes:
                return degree
            _require(len(slopes) <= len(names) ** 2 * _HIGHEST_DEGREE)
        raise _NoGradientFlow

    def _actions(self) -> Array:
        """The amount by which the other field raises what a field climbs, as (trial, field, other field).

        Each kernel adds a trial.
        """
        is_local = ~np.isin(np.arange(len(self._linear)), [*self._kernels])
        actions = np.repeat((self._linear * np.outer(is_local, is_local))[None], _TRIALS, axis=0)
        states = self._means * np.random.default_rng(0).uniform(0.5, 2, (_TRIALS, len(self._means)))
        for field, other in itertools.permutations(self._densities, 2):
            slope = Term("", derivative(self._potentials[field], self._names[other]), self._names)
            actions[:, field, other] -= [slope.at(*state, elsewhere=0.37) for state in states]
        for expression in dict.fromkeys(kernel.expression for kernel in self._kernels.values()):
            alike = [field for field, kernel in self._kernels.items() if kernel.expression == expression]
            actions = np.vstack([actions, [self._linear[:, alike] @ self._linear[alike]]])
        return actions

    def _weights(self) -> Array:
        actions = self._actions()
        weights = np.full(len(self._equations), math.nan)
        for root in (*self._densities, *self._signals, *self._kernels):
            waiting = [root] if math.isnan(weights[root]) else []
            weights[waiting] = self._weight_of_a_root(root)
            for field in waiting:
                for trial, other in np.argwhere((actions[:, field] != 0) & (actions[:, :, field] != 0)).tolist():
                    if math.isnan(weights[other]):
                        weights[other] = weights[field] * actions[trial, field, other] / actions[trial, other, field]
                        waiting.append(other)
        weighted = weights[:, None] * actions
        _require(np.allclose(weighted, weighted.transpose(0, 2, 1), rtol=_ROUND_OFF, atol=0))
        _require(all(weight > 0 or not each.tau for weight, each in zip(weights, self._equations, strict=True)))
        return weights

    def _weight_of_a_root(self, field: int) -> float:
        """The weight of Bae and Baek (2019), summed over the signals that diffuse. Without any it is 1."""
        equation = self._equations[field]
        scale = getattr(equation.law, "D0", 1.0) if not equation.diffusion else _constant(equation.diffusion)
        couplings = np.abs(self._linear[field] * self._linear[:, field])
        diffusions = {other: _constant(self._equations[other].diffusion) for other in self._signals}
        return sum(couplings[other] / (each * scale**2) for other, each in diffusions.items() if each) or 1.0

    def energy(self, given: Sequence[float] | None) -> Energy:
        degree = self._degree()
        weights = self._weights().tolist() if given is None else given
        densities = [self._density(field, weights[field]) for field in self._densities]
        signals = [self._signal(field, weights[field]) for field in self._signals]
        return Energy(densities, signals, {field: self._made(field) for field in self._kernels}, degree)

    def _made(self, field: int) -> float:
        """The source of this field in the uniform state."""
        return self._sources[field] + float(self._linear[field, self._densities] @ self._means[self._densities])

    def _density(self, field: int, weight: float) -> Density:
        equation = self._equations[field]
        diffusion = _constant(equation.diffusion)
        _require(diffusion >= 0 and (diffusion or equation.law))
        laws = tuple(filter(None, [equation.law, Log(diffusion) if diffusion else None]))
        attractions = {other: float(self._linear[field, other]) for other in (*self._signals, *self._kernels)}
        potential = self._potentials[field]
        term = Term(f"fields.{equation.name}.pressure", potential, self._names) if names_in(potential) else None
        return Density(field, weight, laws, float(self._means[field]), attractions, term)

    def _signal(self, field: int, weight: float) -> Signal:
        equation = self._equations[field]
        decay = -float(self._linear[field, field])
        made = self._made(field)
        # A signal that does not decay has no uniform state of rest, unless its level or its mean takes up its source.
        _require(decay or equation.loses_its_mean or equation.level_rate or not made)
        rest = made / decay - equation.level if decay else 0.0
        rest *= abs(rest) > _ROUND_OFF * abs(equation.level)
        return Signal(field, weight, equation.tau, _constant(equation.diffusion), decay, equation.level, rest)
