"""The case as the paper's figures and claims need it."""

from functools import cached_property

from ...base import InputError
from ...model import Case, Model
from ...model.modes import bessel
from ..parallel import Pool
from ..problem import Problem, as_problem
from ..protocols.standard_runs import from_noise
from ..steady.branches import Branch, branch

_PRINTED_THRESHOLD = 2.195


class Setting:
    def __init__(self, case: Case | Problem | None, pool: Pool | None = None) -> None:
        given = as_problem(case)
        self.pool = pool or Pool()
        self.radius = given.require_disk("paper's").radius
        model = given.require_a_stated_model("paper")
        if model.departure or (model.tau, model.kinetics.pull, model.kinetics.deposit) != (1, model.chi0, model.f0):
            raise InputError(
                "the paper's figures and claims are about the model of Bae and Baek (2019): an attractant, with "
                "model.tau, sensitivity, growth and production at their defaults"
            )
        if model.pressure != "virial":
            raise InputError("model.pressure: the paper's figures and claims are about the virial law")
        if not model.kappa > 0 or not model.g0 > 0:
            raise InputError(
                "the paper's figures need model.kappa and model.g0 above 0; they set κ = 0 where they need to"
            )
        self.threshold = model.threshold((bessel.zero(1, 1) / self.radius) ** 2)
        modes = given.case.spectral
        self.is_the_papers = model.replace(f0=Model().f0) == Model() and (self.radius, modes.P, modes.M) == (1, 3, 3)
        if modes.P < 2:
            raise InputError("spectral.P must be at least 2 here: the mode that grows first has p = 1")
        self.problem = from_noise(given, self.f0(2.26))
        self.model = self.problem.model

    def f0(self, printed: float) -> float:
        """The f0 that lies relative to this threshold as `printed` does to the paper's."""
        return printed if self.is_the_papers else printed * self.threshold / _PRINTED_THRESHOLD

    def time(self, printed: float) -> float:
        """Return the time that is as many relaxation times as `printed` is in the paper's case."""
        eigenvalue = bessel.zero(1, 1) ** 2
        return printed * Model().relaxation_rate(eigenvalue) / self.model.relaxation_rate(eigenvalue / self.radius**2)

    def at(self, f0: float) -> Problem:
        return from_noise(self.problem, f0)

    @cached_property
    def converged(self) -> Branch:
        return branch(self.problem, "fem")


def as_setting(case: Case | Problem | Setting | None) -> Setting:
    return case if isinstance(case, Setting) else Setting(case)
