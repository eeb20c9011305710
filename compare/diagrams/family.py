"""The steady states of a case on one basis, as a problem for continuation.

Its unknowns x are those of the `Balance`, flattened, over their usual sizes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np

from ...base import SolveError
from ...base.types import Array, Operator
from ...fem.linear.far import Corrected, far_part
from ...model.formulas.structure import has_steps
from ...model.steady.balance import Balance, Constraint, FreeBoundaryBalance
from ...model.steady.basis import Matrix, WeakForm
from ...model.steady.fixed_point import Linearisation
from ..steady.continuation import DirectContinuation, Point
from ..steady.family import Event, Family
from . import spectrum
from .bordered import Bordered
from .setting import TOO_SHARP, DiagramSetting
from .spectrum import Spectrum
from .walking import slope_by_differences, walk

# A motion moves a state if it changes it by this share of its unevenness in a radian.
_MOVES = 0.06
_EVEN = 1e-6
# The finest detail may be this share of a field's range, by dimension.
_ROUGHEST = {1: 0.02, 2: 0.02, 3: 0.06}
# A range counts as at least this share of the field's size.
_LEAST_RANGE = 0.05
# The finest detail may change the slope of a reaction by this many times its allowed share of the range.
_OF_A_SLOPE = 1.5
# A shift is this factor beyond every eigenvalue that grows or hardly decays.
_BEYOND = 1.2
# The shift for a single eigenvalue lies this share of the usual rate from the imaginary axis, on which the matrix may
# be singular.
_OFF_THE_AXIS = 1e-4
# Where integrals couple all places, a solve is iterated to this share.
_OF_THE_FAR_PART = 1e-8
_LONGEST_STEP = 0.05
# The states round a special point draw together by this factor on each level, so that the error of interpolating
# falls and shows in the bar.
_SHRINK = 0.4
# The states draw together more slowly where an edge makes the discrete branch rough.
_SHRINK_AT_AN_EDGE = 0.85
_LEAST_SPACING = 1.5e-4
# Under this amplitude W_excess is of the fourth order in it, and a mesh can change its sign.
_TOO_FAINT_FOR_W = 0.05


class BalanceFamily(Family):
    def __init__(self, setting: DiagramSetting, level: int, phases: int = 0) -> None:
        """`phases` is the number of ways in which the states can be turned or shifted. Each needs a constraint."""
        self.setting = setting
        self.level = level
        self.phases = phases
        self.basis = basis = setting.basis(level)
        rows = len(setting.sizes)
        self.sizes = setting.sizes.repeat(basis.size)
        shares = basis.mass.diagonal()
        constant = basis.fit(np.ones_like(basis.weights))
        self.metric = np.tile(shares / (shares @ constant**2 * rows), rows)
        self._order = (basis.ordering[:, None] + basis.size * np.arange(rows)).ravel()
        self.balance: Callable[[float], Balance] = lru_cache(4)(lambda s: setting.balance(basis, s))
        self.continuation = DirectContinuation(self)

    def unknowns(self, x: Array) -> Array:
        return (x * self.sizes).reshape(-1, self.basis.size)

    def fitted(self, values: Array) -> Array:
        """Fit x to the values of the unknowns at the points."""
        return np.concatenate([self.basis.fit(own) for own in values]) / self.sizes

    def values(self, x: Array) -> Array:
        """Return the values of the unknowns over their sizes, as (row, point)."""
        return np.array([self.basis.values(own) for own in x.reshape(-1, self.basis.size)])

    def deviations(self, x: Array) -> Array:
        values = self.values(x)
        return values - np.average(values, 1, self.basis.weights)[:, None]

    def amplitude(self, x: Array) -> float:
        return float(np.sqrt(np.average(self.deviations(x) ** 2, 1, self.basis.weights).mean()))

    def is_resolved(self, x: Array) -> bool:
        values = self.values(x)
        ranges = np.maximum(np.ptp(values, axis=1), _LEAST_RANGE)
        details = np.array([*map(self.basis.roughness, x.reshape(-1, self.basis.size))])
        allowed = _ROUGHEST[self.basis.points.shape[1]]
        if not (details <= allowed * ranges).all():
            return False
        return self.setting.has_an_edge or self._change_of_the_reactions(values, details) <= _OF_A_SLOPE * allowed

    def _change_of_the_reactions(self, values: Array, details: Array) -> float:
        """Return the share by which such details change the reactions' slopes.

        A steep reaction, such as eᵘ, magnifies the details.
        """
        system, sizes = self.setting.parameter.middle.system, self.setting.sizes[:, None]
        states = (values * sizes, (values + details[:, None]) * sizes)
        here, beside = (system.local(state - system.levels(0.0)[:, None], self.basis.points.T, 0.0) for state in states)
        shares = [0.0]
        for name, reaction in zip(system.names, system.reactions.remainders, strict=True):
            if reaction and name in reaction.names and not has_steps(reaction.by(name).expression):
                own, other = reaction.by(name)(here), reaction.by(name)(beside)
                shares.append(np.abs(other - own).max() / (np.abs(own).max() + self.setting.rate))
        return float(max(shares))

    @cached_property
    def _directions(self) -> list[Array]:
        return [motion.direction(self.basis.points, self.setting.reference.region) for motion in self.setting.motions]

    def _moved(self, x: Array) -> tuple[Array, Array]:
        """Return how much the independent motions change x, the greatest first, and the changes themselves."""
        rows = x.reshape(-1, self.basis.size)
        changes = [[self.basis.fit(self.basis.derivative(own, way)) for own in rows] for way in self._directions]
        root = np.sqrt(self.metric)
        _, sizes, changes = np.linalg.svd(np.reshape(changes, (-1, len(x))) * root, full_matrices=False)
        return sizes, changes / root

    def phases_of(self, x: Array) -> int:
        if not self.setting.motions or (amplitude := self.amplitude(x)) < _EVEN:
            return 0
        return int(np.count_nonzero(self._moved(x)[0] > _MOVES * amplitude))

    def _factors(self, matrix: Matrix, x: Array, balance: Balance, constraints: list[Constraint]) -> Operator:
        """Factorise the bordered matrix, and return a function that solves for loads given as columns."""
        moved = self._moved(x)[1][: self.phases] if self.phases else ()
        phases = [Constraint(balance.inertia @ (v * self.sizes), self.metric * v / self.sizes, 0.0) for v in moved]
        columns = np.reshape([each.column for each in (*constraints, *phases)], (-1, len(x)))
        rows = np.reshape([each.slopes for each in (*constraints, *phases)], (-1, len(x)))
        solve = Bordered(matrix, columns, rows, self.sizes, self._order).solve
        return self._with_the_far_part(solve, x, balance.far_form) if balance.far_form else solve

    def _with_the_far_part(self, solve: Operator, x: Array, form: WeakForm) -> Operator:
        unknowns = self.unknowns(x)
        sizes = np.maximum(self.setting.sizes, np.abs(unknowns).max(axis=1))[:, None]
        real = far_part(form.integrals, partial(form.residual_with, unknowns), unknowns, sizes)

        def far(change: Array) -> Array:
            if np.iscomplexobj(change):
                return far(np.real(change)) + 1j * far(np.imag(change))
            return -real(self.unknowns(change)).ravel()

        corrected = Corrected(lambda load: solve(load[:, None])[:, 0], far, 1.0, _OF_THE_FAR_PART)
        return lambda loads: np.column_stack([*map(corrected, loads.T)])

    def linearise(self, x: Array, s: float) -> Linearisation:
        unknowns, balance = self.unknowns(x), self.balance(s)
        constraints = balance.constraints(unknowns)

        def residual(at: float) -> Array:
            own = constraints if at == s else self.balance(at).constraints(unknowns)
            return np.append(self.balance(at).residual(unknowns), [each.miss for each in own])

        loads = np.column_stack(slope_by_differences(residual, s))
        correction, response = self._factors(balance.jacobian(unknowns), x, balance, constraints)(loads).T
        return Linearisation(correction, np.copy, response)

    def _shifted_inverse(self, point: Point, shift: complex) -> Operator:
        unknowns, balance = self.unknowns(point.x), self.balance(point.s)
        matrix = balance.jacobian(unknowns) - (shift if shift.imag else shift.real) * balance.inertia
        solve = self._factors(matrix, point.x, balance, balance.constraints(unknowns))
        return lambda vectors: solve(balance.inertia @ (vectors * self.sizes[:, None]))

    def spectrum(self, point: Point, near: Spectrum | None = None) -> Spectrum:
        """Return the leading eigenvalues, without the zero ones of conserved totals, turns and shifts."""
        growing = near.rates[np.real(near.rates) > -np.abs(np.imag(near.rates)) / 4] if near else np.zeros(0)
        shift = max(self.setting.rate, _BEYOND * float(np.abs(growing).max(initial=0)))
        return spectrum.leading(self._shifted_inverse(point, shift), shift, self.metric, near)

    def spectrum_near(self, point: Point, frequency: float, vector: Array) -> Spectrum:
        shift = complex(_OFF_THE_AXIS * self.setting.rate, frequency)
        inverse = self._shifted_inverse(point, shift)
        return spectrum.nearest(inverse, shift, self.metric, vector, self.setting.rate)

    def adopt(self, coarser: "BalanceFamily", x: Array) -> Array:
        if np.iscomplexobj(x):
            return self.adopt(coarser, np.real(x)) + 1j * self.adopt(coarser, np.imag(x))
        if coarser.level == self.level:
            return x
        adopter = self.setting.levels.adopter(coarser.level, self.level)
        return np.concatenate([adopter(own) for own in x.reshape(-1, coarser.basis.size)])

    def finer(self) -> Self:
        return type(self)(self.setting, self.level + 1, self.phases)

    def longest(self, point: Point) -> float:
        """Return the longest step allowed. The parameter never takes a long step, however large the pattern is."""
        size = max(1.0, 2 * self.amplitude(point.x), math.sqrt(self.metric @ point.x**2))
        return _LONGEST_STEP * min(size, 1 / (abs(point.slope) + 1e-9))

    def steps(self, point: Point) -> Iterator[Point]:
        yield from walk(self.continuation, point, self.longest)
        raise SolveError("Newton's method finds no further state")

    def resolves(self, point: Point) -> bool:
        return self.is_resolved(point.x)

    def onward(self, point: Point) -> tuple[Self, Point]:
        family = self.finer()
        if not self.setting.levels.can_trace(family.level):
            raise SolveError(TOO_SHARP)
        try:
            return family, family.continuation.advance(family.continuation.adopt(self.continuation, point), 0.0)
        except SolveError:  # This level had already gone astray.
            raise SolveError(TOO_SHARP) from None

    def levels(self, point: Point) -> Iterator[Self]:
        family = self
        yield family
        while self.setting.levels.basis(family.level + 1):
            yield (family := family.finer())

    def guess_at(self, event: Event, coarser: Self) -> Event:
        shrink = _SHRINK_AT_AN_EDGE if self.setting.has_an_edge else _SHRINK
        spacing = max(shrink * event.spacing, min(event.spacing, _LEAST_SPACING))
        vector = None if event.vector is None else self.adopt(coarser, event.vector)
        return replace(super().guess_at(event, coarser), vector=vector, spacing=spacing)

    def margin(self, point: Point) -> float:
        balance = self.balance(point.s)
        assert isinstance(balance, FreeBoundaryBalance)
        return balance.margin(self.unknowns(point.x))

    def excess(self, point: Point) -> float:
        energy = self.setting.parameter.energy_at(point.s)
        if energy is None or self.amplitude(point.x) < _TOO_FAINT_FOR_W:
            return 0.0
        return self.balance(point.s).W_excess(self.unknowns(point.x), energy)
