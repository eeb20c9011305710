"""The equations, their Lyapunov functional W and their linear theory.

    ρ_t = ∇·(ρ ∇Π(ρ) − χ0 ρ S ∇c) + G        τ c_t = f0 P + ν0 ∇²c − g0 c

Solvers carry c as its *excess* over the homogeneous value. That spares W_excess a large cancellation, and in the
paper's model it obeys c_t = f0 (ρ − ρ0) + ν0 ∇²c − g0 c whether or not g0 is zero.
"""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.
from pydantic import Field, field_validator, model_validator

from ...base import InputError
from ...base.types import Operator
from ..cases.section import NonNegative, Positive, Real, Section, Table
from ..formulas.expression import VOLUME, Expression, derived_in, substituted
from ..formulas.names import OF_THE_MODEL
from ..formulas.parser import parse
from ..formulas.structure import polar_coordinates
from ..formulas.term import PLACE_AND_TIME
from ..laws.custom_pressure import CustomPressure
from ..laws.formula_pressure import law_of
from ..laws.pressure import Log, Power, PressureLaw, Virial
from .dispersion import Dispersion
from .kinetics import FIELDS, Kinetics

LAW_NAMES = ("virial", "power", "log")
VARIABLES = (*FIELDS, *PLACE_AND_TIME, "r", "theta")
TERMS = ("sensitivity", "growth", "production")
_POLAR = polar_coordinates((0.0, 0.0), is_ball=False)
# Where the terms depend on c, the threshold is sought within this many decades of its value for a fixed c.
_DECADES = 6
_IN_A_DECADE = 10


class Model(Section):
    """The numbers and terms of `[model]`. A case makes its own.

    Attributes:
        chi0: The strength of chemotaxis. Each other key of `[model]` is an attribute too.
        pressure: A law's name, a formula, a `PressureLaw`, or an increasing function Π(ρ).
        growth_rate: A method that gives the growth rate of a wave, from its k².

    Example:
        >>> case.model.growth_rate(3.39)
    """

    chi0: Real = 4.0
    f0: NonNegative = 2.26
    g0: NonNegative = 1.0
    nu0: NonNegative = 1.0
    D0: Positive = 1.0
    rho0: Positive = 1.0
    pressure: Any = "virial"
    kappa: NonNegative = 1.0
    exponent: Positive = 2.0
    tau: NonNegative = 1.0
    sensitivity: float | str = 1.0
    growth: float | str = 0.0
    production: float | str = "rho"
    parameters: Any = Field(default=Table(), exclude=True)
    """The user's own constants."""
    context: Any = Field(default=Table(), exclude=True, repr=False)
    """The other values that formulas may name: the sizes of the domain, rho0 as the case gave it, r and theta."""

    @field_validator("pressure")
    @classmethod
    def _known_law(cls, law: Any) -> Any:
        if isinstance(law, str):
            return law.strip().lower() if law.strip().lower() in LAW_NAMES else law
        if isinstance(law, PressureLaw):
            return law
        if callable(law):
            function: Any = law
            return CustomPressure(function)
        raise ValueError(f"should be one of {', '.join(LAW_NAMES)}, or a formula in rho")

    @field_validator(*TERMS, mode="before")
    @classmethod
    def _number_or_formula(cls, value: Any) -> Any:
        if not isinstance(value, str) and (type(value) not in (int, float) or not abs(value) < 1e100):
            raise ValueError("should be a finite number, or a formula in quotes")
        return value

    @field_validator("parameters", "context")
    @classmethod
    def _hashable(cls, values: Any) -> Table:
        return Table(values)

    @model_validator(mode="after")
    def _terms_are_usable(self) -> Self:
        for key in ("pressure", *TERMS):
            try:
                _ = self.law if key == "pressure" else _expression(getattr(self, key), VARIABLES, self._numbers)
            except InputError as error:
                laws = f". The built-in laws are {', '.join(LAW_NAMES)}" if key == "pressure" else ""
                raise ValueError(f"model.{key} = {getattr(self, key)[:80]!r}: {error}{laws}") from None
        if isinstance(self.pressure, str) and self.pressure not in LAW_NAMES:
            return self  # A formula's law rises over its whole range, and the start decides how far that must reach.
        law = self.law
        with np.errstate(all="ignore"):
            usable = 1e-150 < self.slope0 < 1e150
        if not usable or (isinstance(law, CustomPressure) and law.highest_density <= self.rho0):
            raise ValueError(f"model.pressure must be finite and increasing from 0 to rho0 = {self.rho0:g}")
        return self

    def replace(self, **changes: float) -> Self:
        """Return a copy with some numbers changed. In formulas, rho0 keeps its value."""
        names_it = any("rho0" in str(getattr(self, key)).lower() for key in ("pressure", *TERMS))
        context = Table({"rho0": self.rho0, **self.context}) if names_it else self.context
        return self.model_copy(update={**changes, "context": context})

    def placed(self, polar: Mapping[str, Expression]) -> Self:
        """The same model with r and theta about another centre, and with the volume that a total needs."""
        polar = polar if self.derives_values else {**polar, VOLUME: 1.0}
        return self if polar == _POLAR else self.model_copy(update={"context": Table({**self.context, **polar})})

    def model_copy(self, *, update: Any = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("_kinetics", None)
        return copy

    @property
    def _numbers(self) -> Table:
        return Table(_POLAR | {name: getattr(self, name) for name in OF_THE_MODEL} | self.context | self.parameters)

    @property
    def law(self) -> PressureLaw:
        match self.pressure:
            case "virial":
                return Virial(self.D0, self.kappa)
            case "power":
                return Power(self.D0, self.exponent)
            case "log":
                return Log(self.D0)
            case str(text):
                return _law(text, self._numbers)
            case law:
                return law

    @property
    def kinetics(self) -> Kinetics:
        return self._kinetics

    @cached_property
    def _kinetics(self) -> Kinetics:
        # A user's own law may have no hash.
        made = _kinetics if isinstance(self.pressure, str) else _kinetics.__wrapped__
        return made(self.law, self.sensitivity, self.growth, self.production, self.rho0, self._numbers)

    @property
    def derives_values(self) -> bool:
        """Whether a term holds a gradient, a total or a mean. The paper's pair of fields has none."""
        return any(term.derived for term in self.kinetics.given)

    def require_local_terms(self) -> None:
        if keys := [term.key for term in self.kinetics.given if term.derived]:
            raise InputError(f"{keys[0]} holds a gradient, a total or a mean, which this solver does not take")

    @property
    def has_formulas(self) -> bool:
        return (isinstance(self.pressure, str) and self.pressure not in LAW_NAMES) or not self.kinetics.are_linear

    @property
    def has_W(self) -> bool:
        """Whether the model has a Lyapunov functional W. With a repellent it has one only if that is at equilibrium."""
        kinetics = self.kinetics
        return kinetics.are_linear and (kinetics.pull >= 0 or not self.tau)

    @property
    def departure(self) -> str | None:
        """The reason, if any, why steady states lack the paper's form Π(ρ) = χ0 c + constant."""
        kinetics = self.kinetics
        causes = {
            "model.growth is not 0, so a steady state has a flux": kinetics.growth,
            "model.sensitivity is not a constant": kinetics.sensitivity,
            "model.production is not proportional to rho": kinetics.source,
            "model.chi0 makes c a repellent": kinetics.pull < 0,
        }
        return next((cause for cause, holds in causes.items() if holds), None)

    @property
    def pressure0(self) -> float:
        """The pressure Π(ρ0)."""
        return float(self.law.pressure(np.array([self.rho0]))[0])

    @property
    def slope0(self) -> float:
        """The derivative Π'(ρ0)."""
        return float(self.law.slope(np.array([self.rho0]))[0])

    @property
    def diffusivity(self) -> float:
        """The diffusivity ρ0 Π'(ρ0), which is also the scale of pressure differences."""
        return self.rho0 * self.slope0

    def homogeneous_c(self, t: float = 0.0) -> float:
        """The attractant of the homogeneous state. Without degradation it grows for ever."""
        return self.kinetics.homogeneous_c(t)

    @property
    def lam(self) -> float:
        """The coupling λ = f0 χ0/(D0 ν0), or its absolute value for a repellent."""
        kinetics = self.kinetics
        return kinetics.deposit * abs(kinetics.pull) / (self.D0 * self.nu0)

    def W_homogeneous(self, volume: float) -> float:
        energy = float(self.law.energy(np.array([self.rho0]))[0])
        return self.lam / self.D0 * volume * (energy - self.kinetics.pull * self.rho0 * self.homogeneous_c() / 2)

    @property
    def excess_energy(self) -> Operator:
        """The function D0 Ψ(ρ) less its tangent at ρ0. The tangent integrates to the homogeneous value."""
        energy, rho0, pressure0 = self.law.energy, self.rho0, self.pressure0
        energy0 = float(energy(np.array([rho0]))[0])
        return lambda rho: energy(rho) - energy0 - pressure0 * (rho - rho0)

    def W_excess(self, energy: Any, rho_c: Any, c_squared: Any, gradient_squared: Any) -> Any:
        """Compute W_excess from the integrals of `excess_energy`, (ρ − ρ0) c, c² and |∇c|², with c the excess."""
        kinetics = self.kinetics
        pull = kinetics.pull
        weight = abs(kinetics.pull) / self.D0**2
        attractant = pull * (self.g0 / self.nu0 * c_squared + gradient_squared) / 2
        return weight * (kinetics.deposit / self.nu0 * (energy - pull * rho_c) + attractant)

    def dissipation(self, c_rate_squared: Any, friction: Any) -> Any:
        """Compute −dW/dt from the integrals of c_t² and ρ |∇(Π − χ0 c)|²."""
        kinetics = self.kinetics
        weight = abs(kinetics.pull) / (self.D0**2 * self.nu0)
        return weight * (self.tau * kinetics.pull * c_rate_squared + kinetics.deposit * friction)

    @property
    def dispersion(self) -> Dispersion:
        return self.kinetics.dispersion

    def growth_rate(self, eigenvalue: float) -> float:
        """The growth rate of a Neumann mode with eigenvalue k²."""
        return self.dispersion.root(eigenvalue).real

    @property
    def shortest_growing_wave(self) -> float:
        """The wavenumber k above which nothing grows, or 0. The edge of an aggregate is about 1/k wide."""
        return self.dispersion.shortest_growing_wave

    def finest_wave(self, mean_square: float, extent: float) -> float:
        """The k that a mesh must resolve, for a density with this mean square.

        A pressure that is flat at a thin mean density would make very short waves grow there, but a colony is far
        denser; that k counts only up to a few times the attractant's own.
        """
        with np.errstate(all="ignore"):
            where_the_mass_is = self.replace(rho0=max(mean_square / self.rho0, self.rho0)).shortest_growing_wave
        of_the_attractant = max(math.sqrt(self.g0 / self.nu0), 2 * math.pi / extent)
        of_growth = math.sqrt(abs(self.dispersion.G_rho) / self.dispersion.diffusivity) / 2
        return max(min(self.shortest_growing_wave, max(where_the_mass_is, 3 * of_the_attractant)), of_growth)

    def relaxation_rate(self, eigenvalue: float) -> float:
        """The derivative dη/d(ln f0) at a mode's threshold, which is the natural rate of everything slow."""
        return self.dispersion.relaxation_rate(eigenvalue)

    def require_homogeneous_state(self) -> None:
        kinetics = self.kinetics
        if uneven := [term.key for term in kinetics.given if term.names - {"rho", "c"}]:
            raise InputError(f"{uneven[0]} depends on the place or the time, so there is no homogeneous steady state")
        if kinetics.rest is None:
            keys = "model.growth" if kinetics.growth else "model.production and model.g0"
            raise InputError(f"under this {keys} there is no homogeneous steady state with a density above 0")

    def threshold(self, eigenvalue: float) -> float:
        """The f0 above which a Neumann mode with eigenvalue k² grows. It is infinite if the mode never does."""
        if self.chi0 == 0:
            raise InputError("model.chi0 is 0: without chemotaxis nothing aggregates, so there is no threshold")
        unit = self.replace(f0=1.0).dispersion
        if self.kinetics.are_linear:
            coupling = unit.deposit * unit.drift
            return unit.diffusivity * (self.g0 + self.nu0 * eigenvalue) / coupling if coupling > 0 else math.inf
        (a, b), coupling = unit.dampings(eigenvalue), unit.coupling(eigenvalue)
        if not any("c" in term.names for term in self.kinetics.given):
            return max(0.0, a * b / coupling) if coupling > 0 else math.inf

        def rate(f0: float) -> float:
            return self.replace(f0=f0).growth_rate(eigenvalue)

        # All modes try the same values, whose homogeneous states are then found only once.
        middle = round(_IN_A_DECADE * math.log10(abs(a * b / coupling))) if a * b * coupling else 0
        stable = 0.0
        for step in range(middle - _DECADES * _IN_A_DECADE, middle + _DECADES * _IN_A_DECADE + 1):
            f0 = 10 ** (step / _IN_A_DECADE)
            if rate(f0) > 0:
                return float(scipy.optimize.brentq(rate, stable, f0, xtol=1e-300, rtol=1e-14)) if stable else 0.0
            stable = f0
        return math.inf


def _expression(given: float | str, variables: tuple[str, ...], numbers: Table) -> Expression:
    if not isinstance(given, str):
        return float(given)
    constants = [name for name, value in numbers.items() if isinstance(value, int | float) and name not in variables]
    return substituted(parse(given, (*variables, *constants), of_a_term=True), numbers)


@lru_cache(maxsize=256)
def _law(text: str, numbers: Table) -> PressureLaw:
    expression = _expression(text, ("rho",), numbers)
    if derived_in(expression):
        raise InputError("this pressure is a function of rho alone. One with a total or a mean needs [fields]")
    return law_of(expression)


@lru_cache(maxsize=512)
def _kinetics(
    law: PressureLaw, S: float | str, G: float | str, P: float | str, rho0: float, numbers: Table
) -> Kinetics:
    sensitivity, growth, production = (_expression(given, VARIABLES, numbers) for given in (S, G, P))
    return Kinetics(law, sensitivity, growth, production, rho0, numbers)
