"""All that the branches of one diagram share."""

import math
from functools import cached_property

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ...model.steady.balance import Balance, FreeBoundaryBalance, SystemBalance
from ...model.steady.basis import Basis
from ...model.system.edges import lacks_ordinary_diffusion
from ...model.system.homogeneous import cause_of_unevenness
from ..problem import Problem
from .levels import Levels
from .parameter import Parameter
from .symmetry import motions_of

TOO_SHARP = "it becomes too sharp to resolve; a smaller fem.size takes it further"


class DiagramSetting:
    def __init__(self, parameter: Parameter, method: str, wavenumber: float, sizes: Array) -> None:
        """`wavenumber` is the finest that grows anywhere in the range, and `sizes` are usual for the fields."""
        self.parameter, middle = parameter, parameter.middle
        self.has_an_edge = has_the_free_boundary_form(middle)
        self.has_integrals = middle.system.has_integrals
        has_coexistence = middle.system.energy is not None and not cause_of_unevenness(middle.system)
        self.landmarks = ["vacuum_onset"] * self.has_an_edge + ["coexistence"] * has_coexistence
        """Folds are not among the landmarks, since here their eigenvalues tell them from the end of a branch."""
        self.sizes = np.ones(1) if self.has_an_edge else sizes
        """The usual sizes of the unknowns."""
        self.reference: Problem = max(map(parameter.problem_at, (0.0, 1.0)), key=lambda each: each.volume)
        """Bases are made on this problem's domain, and are stretched from there."""
        self.wavenumber = max(wavenumber, 2 * math.pi / self.reference.extent)
        self.levels = Levels(self.reference, method, self.wavenumber, self.has_an_edge)
        self.motions = motions_of(middle.system, middle.region)
        self.rate = self._usual_rate()
        """Eigenvalues are looked for within about this distance of 0."""

    def _usual_rate(self) -> float:
        middle = self.parameter.middle
        eigenvalue = (self.wavenumber * self.reference.extent / middle.extent) ** 2
        if self.has_an_edge:
            return middle.model.g0 + middle.model.nu0 * (math.pi / middle.extent) ** 2
        return middle.system.theory.relaxation_rate(eigenvalue) or 1 / (middle.system.duration or 1.0)

    def balance(self, basis: Basis, s: float) -> Balance:
        parameter = self.parameter
        if parameter.moves_the_domain:
            basis = basis.stretched(*parameter.region_at(s).bounding_box)
        if self.has_an_edge:
            return FreeBoundaryBalance(parameter.model_at(s), basis)
        return SystemBalance(parameter.system_at(s), basis, parameter.conserved)

    def basis(self, level: int) -> Basis:
        if (basis := self.levels.basis(level)) is None:
            raise SolveError(TOO_SHARP)
        return basis

    @cached_property
    def with_a_vacuum(self) -> list[int]:
        """The fields at whose zeros these equations end."""
        system = self.parameter.middle.system
        positive = (field for field, each in enumerate(system.equations) if each.stays_positive)
        return [] if self.has_an_edge else [field for field in positive if lacks_ordinary_diffusion(system, field)]


def has_the_free_boundary_form(problem: Problem) -> bool:
    """Tell whether the problem's steady states are those of the paper, and can leave a vacuum."""
    model = problem.model_if_any
    return bool(model and not model.departure and model.kinetics.pull and math.isfinite(model.law.vacuum_pressure))
