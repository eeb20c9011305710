"""The full equations in time, by finite elements."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ...meshes import Mesh
from ...model import Model, Start
from ...model.cases.sections import FemSettings
from ...model.formulas.term import Local
from ...model.states.solver import Diagnostics
from ...model.system.collapse import PEAK
from ...model.system.energy import Quadrature
from ...model.system.from_model import energy_of_a_model, system_of_a_model
from ...model.system.system import System
from ..small_space import space_on
from ..stepping.integrator import Hopeless, Integrator
from ..stepping.stall import TOO_LARGE_AN_ERROR, Stall
from . import evaluate
from .control import AdaptiveControl, FixedControl
from .implicit import State
from .start import initial_state
from .stepper import Stepper

# The solver struggles only once this many steps have needed the interior-point method.
_MANY_HARD_STEPS = 10
# To count as struggling, it must also have done the work of this many factorisations of a thousand unknowns in two
# dimensions, which is about ten seconds.
_MUCH_WORK = 3000
# This default tolerance keeps the steps from being more accurate than the mesh.
_TOLERANCE = 1e-5
# The mesh is less accurate in three dimensions, with linear elements, and once it holds the kink of a vacuum's edge.
_TOLERANCE_IF_ROUGH = 1e-4
# No tolerance is tighter than this.
_TIGHTEST = 1e-13
# No tolerance is looser than this.
_LOOSEST = 0.1
# A rise of W may be what Newton's method left undone, so the next try solves this much more exactly.
_TIGHTENING = 1e-3
# Under a law with tails, a density far below fem.floor is no vacuum, and must keep its own mobility.
_FLOOR_OF_A_TAIL = 1e-7


class _Plan(NamedTuple):
    dt: float


class Solver(Integrator[_Plan]):
    """The scheme `galerkin`, a step at a time.

    It takes adaptive or fixed BDF steps. One that would raise W is taken again at first order, and then shorter.

    Args:
        model: The equations.
        mesh: The cells.
        start: The initial state.
        settings: The `fem` of a case.
        degree: That of the elements.
        coarseness: A factor on the length of the steps, for the runs behind an error bar.
        system: The same equations as general fields, if they are at hand.

    Example:
        >>> problem = compare.Problem(case)
        >>> solver = fem.Solver(problem.model, meshes.disk(), problem.start, case.fem, 3)
        >>> solver.advance(1.0), solver.t, solver.fields()
    """

    scheme, grown, adapts = "galerkin", 0.0, False
    sources: Callable[[float], tuple[Array, Array]] | None = None
    """For manufactured solutions: what is added to ρ_t and c_t at the quadrature points, by time."""

    def __init__(
        self,
        model: Model,
        mesh: Mesh,
        start: Start,
        settings: FemSettings,
        degree: int,
        coarseness: float = 1,
        system: System | None = None,
    ) -> None:
        """`coarseness` loosens the steps as much as that factor on the spacing does the mesh. `system` is the same
        model with what a case knows of it."""
        model.require_local_terms()
        self.space = space_on(mesh, degree)
        self.mesh, self.degree = mesh, degree
        self.volume, self.unknowns = self.space.volume, self.space.size
        self._settings, self._coarseness = settings, coarseness
        self.model, state, self.start_misfit = initial_state(
            self.space, model, start, float(system.means[0]) if system else None
        )
        self.system = system or system_of_a_model(self.model, mesh.extent)
        self._begin(0.0, state)

    def _begin(self, t: float, state: State) -> None:
        settings, model = self._settings, self.model
        self.t = t
        self._stall = Stall(is_watching=not settings.dt)
        self._energy = energy_of_a_model(model)
        full = model.kinetics.ceiling
        self._ceiling = min(full if state.rho.max() <= full * (1 + 1e-9) else math.inf, model.law.ceiling)
        order = settings.order or (2 if settings.dt else 5)
        floor = settings.floor if math.isfinite(model.law.vacuum_pressure) else _FLOOR_OF_A_TAIL * settings.floor
        self.stepper = Stepper(self.space, model, state, order, floor, self.system.units[1] * self.system.is_forced)
        tolerance = self._tolerance(state)
        fastest = max(model.diffusivity, model.nu0) * (np.pi / self.space.mesh.extent) ** 2 + model.g0
        self._control = (
            FixedControl(settings.dt, order)
            if settings.dt
            else AdaptiveControl(math.sqrt(tolerance) / fastest, tolerance, order)
        )
        self._latest = self._diagnose(t, state, self._W_excess(state), math.nan)

    def _tolerance(self, state: State) -> float:
        is_rough = self.mesh.dimension == 3 or self.space.degree == 1 or not state.rho.all()
        own = self._settings.tolerance or (_TOLERANCE_IF_ROUGH if is_rough else _TOLERANCE)
        return min(max(own * self._coarseness**5, _TIGHTEST), _LOOSEST)

    @property
    def gained(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        return np.array([[self.grown, math.nan]])

    def _jump_to(self, t: float) -> None:
        """The steps before a jump say nothing of those after it."""
        self._begin(t, self.stepper.state)

    def _prepare(self) -> None:
        if not self._settings.dt:
            self._control.tolerance = self._tolerance(self.stepper.state)
        self._precision = self._control.tolerance

    def _plan(self, until: float) -> _Plan:
        return _Plan(self._control.next_step(self.t, until))

    def _retreat(self, plan: _Plan) -> None:
        self._control.retreat(plan.dt, lower_order=False)

    def _local(self, state: State, t: float) -> Local:
        return self.system.local((state.rho.ravel(), self.space.values(state.c).ravel()), self.space.points.T, t)

    def _attempt(self, plan: _Plan, t: float) -> bool:
        control = self._control
        trial = self.stepper.attempt(t, plan.dt, control.order, self._precision, self.sources and self.sources(t))
        if trial is None:
            raise SolveError("the equations cannot be solved")
        if self._ceiling < math.inf and trial.state.rho.max() > self._ceiling:
            raise Hopeless(f"at t = {t:.6g} the density would pass its ceiling. The lumped scheme keeps under it")
        if not self._settings.dt and self._guarded(0.0, self.stepper.state, trial.state, t):
            raise SolveError(TOO_LARGE_AN_ERROR)
        W = self._W_excess(trial.state)
        if not self.sources and self._has_W_risen(self.volume, W):
            self._stall.cause = "W would rise"
            control.retreat(plan.dt, lower_order=True)
            self._precision = max(_TIGHTENING * self._precision, _TIGHTEST)
            return False
        if not control.judge(plan.dt, trial.errors):
            return False
        self.stepper.accept(trial)
        self.t, self.grown = t, trial.grown
        self._latest = self._diagnose(t, trial.state, W, self._dissipation(trial.state, trial.c_rate))
        return True

    def _W_excess(self, state: State) -> float:
        if self._energy is None:
            return math.nan
        space = self.space
        varying = state.c - state.c[0]  # a large mean would leave round-off in the gradient's term
        at_points = state.rho, space.values(state.c)
        quadrature = Quadrature(space.weights, space.coordinates, lambda _: varying.dot(space.stiffness_times(varying)))
        return self._energy.excess(quadrature, at_points)

    def _dissipation(self, state: State, c_rate: Array) -> float:
        if self._energy is None:
            return math.nan
        friction = self.space.gradient_squared(state.rho, state.h - self.stepper.equations.kinetics.pull * state.c)
        return self.model.dissipation(c_rate.dot(self.space.mass_times(c_rate)), friction)

    def _diagnose(self, t: float, state: State, W: float, dissipation: float) -> Diagnostics:
        rho = state.rho
        mass = self.space.integral(state.rho)
        excess = rho - mass / self.volume
        spread = math.sqrt(self.space.integral(excess * excess) / self.volume)
        return Diagnostics(t, float(W), float(dissipation), mass, float(rho.min()), float(rho.max()), spread)

    def solution(self) -> evaluate.PressureSolution:
        return evaluate.PressureSolution(self.system, self.model, self.space, self.stepper.state, self.t)

    def trouble(self) -> str | None:
        return super().trouble() if self._latest.rho_max >= PEAK * self.model.rho0 else None

    @property
    def needs_a_finer_mesh(self) -> bool:
        """Whether the peak is within a factor of two of being trouble."""
        if self.latest.rho_max < PEAK * self.model.rho0:
            return False
        return evaluate.peak_width(self.space, self.stepper.state.rho) < 2 * evaluate.cells_of_a_spike(self.space)

    @property
    def has_vacuum(self) -> bool:
        return self.latest.rho_min <= self._settings.floor * self.model.rho0

    @property
    def is_struggling(self) -> bool:
        one_factorisation = (self.unknowns / 1000) ** 1.5 * (1 if self.mesh.dimension < 3 else 5)
        work = self.stepper.equations.factorisations * max(one_factorisation, 0.5)
        return self.stepper.hard_steps >= _MANY_HARD_STEPS and work > _MUCH_WORK

    def __getstate__(self) -> dict[str, Any]:
        """Factors cannot be pickled, so a copy begins again from the state, as after `restore`."""
        return vars(self) | {"stepper": self.stepper.state}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        vars(self).update(kept)
        self._begin(self.t, kept["stepper"])
        self._latest = kept["_latest"]

    def checkpoint(self) -> Array:
        state = self.stepper.state
        return np.concatenate([[self.t, self.model.rho0], state.h, state.c, state.rho.ravel()])

    def restore(self, checkpoint: Array) -> None:
        (t, rho0), h, c, rho = np.split(checkpoint, [2, 2 + self.space.size, 2 + 2 * self.space.size])
        self.model = self.model.replace(rho0=float(rho0))
        self._begin(float(t), State(h, c, rho.reshape(self.space.weights.shape)))
