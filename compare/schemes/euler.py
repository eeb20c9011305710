"""The paper's scheme: Euler's steps on a few Fourier–Bessel modes."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ... import spectral
from ...base import InputError, limits
from ...meshes import Mesh
from ...model.modes import bessel
from ...model.states.solver import Solver
from ...spectral.paper.stiff import BudgetedSolver
from ..problem import Problem
from .scheme import REFINEMENT_RATIO, Scheme

# Up to this many modes a dense Jacobian is cheap.
_FEW_MODES = 150


class Euler(Scheme):
    name = "euler"
    method = "spectral"
    order = 1.0
    most_work = 1e9
    companions = 0
    carrier = "the modes"
    resolution_keys = "spectral.P and spectral.M"

    def solver(self, problem: Problem, kind: Callable[..., spectral.Solver] = spectral.Solver) -> spectral.Solver:
        """Return a solver at the start.

        Its own grid gives the mass of a smooth start best, but misses a sharp one's.
        """
        disk = problem.require_disk("spectral")
        model = problem.model
        start = problem.start
        modes = problem.case.spectral
        solver = None
        if start.mean is None:
            with contextlib.suppress(InputError):
                solver = kind(model, disk, start, modes)
        if solver is None or not abs(solver.model.rho0 / model.rho0 - 1) < 2e-5:
            solver = kind(model, disk, replace(start, mean=model.rho0), modes)
        solver.take_names(problem.system)
        return solver

    def elements(self, problem: Problem, solver: Solver) -> tuple[Mesh | None, int]:
        return problem.given_mesh, 1

    def at_level(self, problem: Problem, level: int) -> Problem:
        """Return the problem at a refinement level, which has more modes and a shorter step."""
        if not level:
            return problem
        modes = problem.case.spectral
        P, M = (min(max(count + 2 * level, round(count * 1.25**level)), limits.MODES) for count in (modes.P, modes.M))
        more = problem.updated({"spectral.P": P, "spectral.M": M, "spectral.dt": None})
        return more.updated({"spectral.dt": min(self.solver(more).dt, self.solver(problem).dt / 2**level)})

    def cost_of_a_level(self, problem: Problem) -> float:
        return REFINEMENT_RATIO**4

    def reference(self, finer: Problem) -> Solver:
        """The implicit method stands for the shortest step, as long as it is cheap."""
        modes = finer.case.spectral
        return self.solver(finer, partial(BudgetedSolver, budget=0 if modes.P * modes.M < _FEW_MODES else 1e9))

    def how_to_refine(self, solver: Solver) -> str:
        return f"Raise {self.resolution_keys}"

    def notes_on_the_end(self, problem: Problem, solver: Solver) -> list[str]:
        negative = "the density is negative somewhere. More modes do not converge then, so the error bars are no bounds"
        return [*filter(None, [lack_of_modes(problem), negative if solver.extremes()[0] < 0 else None])]


def lack_of_modes(problem: Problem) -> str | None:
    """Return a note if spectral.P and spectral.M leave out modes of the disk that grow at the case's f0."""
    modes = problem.case.spectral
    highest = problem.model.shortest_growing_wave * problem.require_disk("spectral").radius
    if min(bessel.zero(modes.P, 1), bessel.zero(1, modes.M + 1)) >= highest:
        return None
    return (
        f"P = {modes.P} and M = {modes.M} are too few for this dish: at f0 = {problem.model.f0:.6g}, modes grow up to "
        f"about p = {math.floor(highest)} and m = {math.ceil(highest / math.pi)}"
    )
